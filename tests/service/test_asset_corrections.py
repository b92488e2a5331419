"""Deleting, renaming, merging and retiring an asset, and all that rests on it."""

import pytest

from tests.service.batches.tables import chamber, wafers
from tests.service.health.test_health import health, trained
from tests.service.loops import drill
from tests.service.systems.test_live_members import fleet_of_new_parts, system_on
from tests.service.wear import gamma_rows, known_fleet
from tests.services import ok

WEIBULL = {"method": "weibull", "calibrate": False}


def names(api, path, **params):
    return sorted(item.get("asset") or item["name"] for item in api.items(path, **params))


def told(api, fleet, kind):
    feed = ok(api.get("/v1/notifications", params={"fleet": fleet.rpartition("/")[2]}))["items"]
    return [each["data"] for each in feed if each["type"] == f"wearcast.{kind}"]


def fleet_of_lives(api, failures):
    fleet = api.fleet()
    events = [{"asset": a, "time": time, "kind": "failed"} for a, time in failures.items()]
    api.upload(f"{fleet}/events", events)
    api.upload(f"{fleet}/readings", [{"asset": "old", "time": 150}, {"asset": "new", "time": 10}])
    api.run(f"{fleet}/models", WEIBULL)
    return fleet


def median(api, fleet, asset="new"):
    return api.fresh(f"{fleet}/assets/{asset}/rul")["median"]


LIVES = {f"u{i}": 80 + 10 * i for i in range(5)}


def test_after_a_deletion_the_model_is_as_if_the_asset_had_never_been(api):
    clean, fleet = (fleet_of_lives(api, lives) for lives in (LIVES, LIVES | {"typo": 2}))
    assert median(api, fleet) != pytest.approx(median(api, clean), rel=0.01)

    ok(api.delete(f"{fleet}/assets/typo"))

    assert median(api, fleet) == pytest.approx(median(api, clean))
    assert "typo" not in names(api, f"{fleet}/recommendations", status="all")
    assert told(api, fleet, "recommendation.changed")[0]["note"] == "The asset was deleted."
    assert [each["change"] for each in told(api, fleet, "asset.corrected")] == ["deleted"]
    ok(api.delete(f"{fleet}/assets/typo"), 404)


def test_a_retired_asset_teaches_the_model_and_gets_nothing(api):
    fleet = fleet_of_lives(api, LIVES)
    before = median(api, fleet)

    assert ok(api.patch(f"{fleet}/assets/old", json={"retired": True}))["status"] == "retired"

    api.run(f"{fleet}/models", WEIBULL)
    assert (median(api, fleet), median(api, fleet, "old")) == (pytest.approx(before), None)
    assert "old" not in names(api, f"{fleet}/predictions") + names(api, f"{fleet}/recommendations")
    assert names(api, f"{fleet}/predictions", status="retired") == ["old"]
    ok(api.patch(f"{fleet}/assets/old", json={"retired": False}))
    assert "old" in names(api, f"{fleet}/recommendations")


def test_merged_assets_are_predicted_as_one(api):
    whole, fleet, rows = known_fleet(api), known_fleet(api), gamma_rows(units=1, steps=8)
    installed = [{"asset": "u0", "time": -1, "kind": "installed"}]
    api.upload(f"{whole}/readings", rows)
    api.upload(f"{whole}/events", installed)
    mistyped = [row | {"asset": "uO"} for row in (*rows[5:], rows[4] | {"wear": 9})]
    api.upload(f"{fleet}/readings", rows[:5] + mistyped)
    api.upload(f"{fleet}/events", [installed[0] | {"asset": "uO"}])
    api.upload(f"{fleet}/assets", "asset,make,site\nu0,Acme,\nuO,Bolt,Lyon\n")

    refused = ok(api.post(f"{fleet}/assets/uO/merge", json={"into": "u0"}), 409)
    assert "'wear' is 9.0 for 'uO'" in refused["detail"]
    assert len(api.items(f"{fleet}/readings", asset="uO")) == len(mistyped)
    kept = ok(api.post(f"{fleet}/assets/uO/merge", json={"into": "u0", "on_conflict": "keep"}))

    assert kept["attributes"] == {"make": "Acme", "site": "Lyon"}
    assert names(api, f"{fleet}/assets") == names(api, f"{fleet}/recommendations") == ["u0"]
    ours, theirs = (api.fresh(f"{each}/assets/u0/rul") for each in (fleet, whole))
    assert (ours["age"], ours["median"]) == (theirs["age"], theirs["median"])


def test_a_system_follows_a_new_name_and_keeps_its_asset(api):
    fleet = fleet_of_new_parts(api)
    system = system_on(api, fleet)
    api.upload(f"{fleet}/assets", "asset\nB\n")
    api.fresh(f"{fleet}/recommendations")

    assert "/merge" in ok(api.patch(f"{fleet}/assets/A", json={"name": "B"}), 409)["detail"]
    ok(api.patch(f"{fleet}/assets/A", json={"name": "C"}))

    assert names(api, f"{fleet}/recommendations") == ["C"]
    [member] = api.run(f"{system}/assessments")["members"]
    assert (member["asset"], member["status"]) == ("C", "ok")
    for refused in (
        api.delete(f"{fleet}/assets/C"),
        api.patch(f"{fleet}/assets/C", json={"retired": True}),
        api.post(f"{fleet}/assets", content="asset,retired\nC,yes\n"),
        api.post(f"{fleet}/assets/C/merge", json={"into": "B"}),
    ):
        assert system.rpartition("/")[2] in ok(refused, 409)["detail"]


def test_a_loop_follows_a_new_name_and_keeps_its_actuator(api):
    fleet = drill.servos(api, S1=50)
    loop = drill.put_loop(api, actuators=drill.seats(fleet, "S1"))

    ok(api.patch(f"{fleet}/assets/S1", json={"name": "S2"}))

    assert '"asset":"S2"' in api.get(loop).text
    assert loop.rpartition("/")[2] in ok(api.delete(f"{fleet}/assets/S2"), 409)["detail"]


def test_batches_follow_a_merger_and_an_index_unlearns_a_deleted_asset(api):
    fleet, unseen = trained(api, seeds=(0, 1)), chamber(9)
    api.upload(f"{fleet}/batches", wafers("C9", unseen, slice(10)))
    api.upload(f"{fleet}/batches", wafers("C 9", unseen, slice(10, 20)))

    ok(api.post(f"{fleet}/assets/C 9/merge", json={"into": "C9"}))

    assert len(health(api, fleet, "C9")) == 20
    before = api.fresh(f"{fleet}/assets/C9/rul")
    ok(api.delete(f"{fleet}/assets/C1"))
    after = api.fresh(f"{fleet}/assets/C9/rul")
    assert (after["age"], after["health_index"]["id"] > before["health_index"]["id"]) == (20, True)
    assert "health index" in ok(api.delete(f"{fleet}/assets/C0"), 409)["detail"]


def test_components_follow_their_machine(api):
    fleet = api.fleet()
    orders = [{"asset": a, "time": 9, "kind": "failed", "component": "seal"} for a in "ABCD"]
    api.upload(f"{fleet}/readings", [{"asset": a, "time": 12} for a in "ABCD"])
    api.upload(f"{fleet}/events", orders)
    seals = f"{fleet}.seal"

    assert "part of a machine" in ok(api.delete(f"{seals}/assets/A"), 409)["detail"]
    ok(api.delete(f"{fleet}/assets/A"))
    ok(api.post(f"{fleet}/assets/B/merge", json={"into": "C"}))
    ok(api.patch(f"{fleet}/assets/D", json={"name": "E", "retired": True}))

    assert names(api, f"{seals}/assets") == names(api, f"{seals}/events") == ["C", "E"]
    assert names(api, f"{seals}/assets", retired=True) == ["E"]
