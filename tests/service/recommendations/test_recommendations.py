import numpy as np
import pytest

from service.recommendations.operations import Proposal, Target, publish, withdraw
from tests.service.advised import answer, current, happen, known_fleet, name_of, news, read
from tests.services import ok, unique


def test_each_asset_gets_advice_and_the_most_urgent_comes_first(api):
    fleet = known_fleet(api, lead_time=2)

    found = read(api, fleet, ("young", 15, 10), ("old", 135, 90), ("gone", 140, 101))

    assert [(name, item["action"]) for name, item in found.items()] == [
        ("gone", "replace"),
        ("old", "replace"),
        ("young", "inspect"),
    ]
    old, young = found["old"], found["young"]
    assert 135 < old["due"] <= 135 + api.fresh(f"{fleet}/assets/old/rul")["interval"]["lower"] - 2
    assert old["expected_saving"] > 0
    assert "lead time of 2 cycles" in old["reason"]
    assert young["as_of"] < young["due"] < young["outlook"]
    assert [item["id"] for item in api.items(f"{fleet}/recommendations", asset="old")] == [
        old["id"]
    ]
    by_date = api.items(f"{fleet}/recommendations", sort="due", limit=1)
    assert [item["asset"] for item in by_date] == ["young", "gone", "old"]


def test_with_timestamps_it_is_due_on_a_date(embedded_api):
    fleet = known_fleet(embedded_api, time_unit="days", costs=None)
    rows = ("a", "2026-01-01T00:00:00Z", 0), ("a", "2026-05-16T00:00:00Z", 90)

    item = read(embedded_api, fleet, *rows)["a"]

    assert item["due"].startswith("2026-05-26T08")  # a little before the 5 % point, 10.9 days on
    assert item["expected_saving"] is None


def test_noise_does_not_make_it_flap(embedded_api):
    api, rng = embedded_api, np.random.default_rng(0)
    fleet = known_fleet(api, {"method": "wiener", "parameters": {"drift": 1, "volatility": 0.6}})

    # These readings hover around the level at which inspecting gives way to replacing.
    seen = [read(api, fleet, ("a", 72 + i / 10, 72 + rng.normal(0, 2)))["a"] for i in range(15)]

    actions = [item["action"] for item in seen]
    assert actions == sorted(actions)
    assert len({item["id"] for item in seen}) <= 2
    assert len(news(api, fleet, "recommendation.*")) <= 4


def test_accepted_advice_follows_the_asset_until_it_is_replaced(api):
    fleet = known_fleet(api)
    item = read(api, fleet, ("a", 130, 85))["a"]

    accepted = answer(api, item, "accept", work_order="WO-1")
    assert answer(api, item, "accept", work_order="WO-1") == accepted
    assert "WO-1" in answer(api, item, "accept", 409, work_order="WO-2")["detail"]
    sooner = read(api, fleet, ("a", 131, 95))["a"]
    happen(api, fleet, "a", 132, "replaced")
    fresh = read(api, fleet, ("a", 133, 1))["a"]

    assert (sooner["id"], sooner["status"], sooner["work_order"]) == (
        item["id"],
        "accepted",
        "WO-1",
    )
    assert sooner["due"] < item["due"]
    assert (fresh["status"], fresh["action"]) == ("open", "inspect")
    told = [
        n["data"] for n in news(api, fleet, "recommendation.*") if n["data"]["id"] == item["id"]
    ]
    assert [(each["revision"], each["status"]) for each in told] == [
        (1, "open"),
        (2, "accepted"),
        (3, "accepted"),
        (4, "done"),
    ]


def test_dismissed_advice_comes_back_only_when_things_get_worse(api):
    fleet = known_fleet(api)
    item = read(api, fleet, ("a", 130, 85))["a"]
    answer(api, item, "dismiss", 422)

    answer(api, item, "dismiss", reason="It is being retired.")

    assert read(api, fleet, ("a", 131, 86)) == {}
    assert read(api, fleet, ("a", 132, 98))["a"]["id"] != item["id"]
    assert current(api, item)["note"] == "It is being retired."
    assert "dismissed" in answer(api, item, "accept", 409)["detail"]
    assert len(api.items(f"{fleet}/recommendations", status="all")) == 2


def test_an_inspection_is_superseded_by_a_replacement_or_done_by_a_reading(embedded_api):
    api = embedded_api
    fleet = known_fleet(api)
    first = read(api, fleet, ("a", 15, 10), ("b", 15, 10))
    answer(api, first["b"], "accept")

    assert read(api, fleet, ("b", 16, 10.6))["b"]["status"] == "accepted"
    later = read(api, fleet, ("a", 135, 90), ("b", 60, 40))

    assert (current(api, first["a"])["status"], later["a"]["action"]) == ("superseded", "replace")
    assert (current(api, first["b"])["status"], later["b"]["status"]) == ("done", "open")


def test_done_with_a_time_records_the_replacement_once(api):
    fleet = known_fleet(api)
    found = read(api, fleet, ("a", 135, 90), ("b", 15, 10))
    answer(api, found["a"], "done", 422, time="yesterday")
    answer(api, found["b"], "done", 422, time=20)

    for _ in range(2):
        assert answer(api, found["a"], "done", time=138)["status"] == "done"

    assert [(e["time"], e["kind"]) for e in api.items(f"{fleet}/events")] == [(138, "replaced")]
    assert read(api, fleet, ("a", 140, 1))["a"]["action"] == "inspect"


def test_new_costs_move_the_date(embedded_api):
    fleet = known_fleet(embedded_api)
    before = read(embedded_api, fleet, ("a", 135, 90))["a"]
    settings = {"time_unit": "cycles", "signals": {"x": {"fail_above": 100}}}

    ok(embedded_api.put(fleet, json=settings | {"costs": {"preventive": 1, "failure": 1e5}}))

    assert embedded_api.items(f"{fleet}/recommendations")[0]["due"] < before["due"] - 2


@pytest.fixture
def system_advice(service):
    db = service.database()

    def write(function, *arguments):
        with db.write() as session:
            return function(session, *arguments)

    yield write
    db.close()


def test_a_key_needs_every_fleet_of_a_recommendation(api, system_advice):
    ours, theirs = known_fleet(api), known_fleet(api)
    own, other = (read(api, fleet, ("a", 135, 90))["a"] for fleet in (ours, theirs))
    target = Target("system", subject=unique("line"), fleets=[name_of(ours), name_of(theirs)])
    shared = system_advice(publish, target, Proposal("maintain", "The plan is at risk."))

    with api.with_key("operate", [name_of(ours)]) as limited, api.with_key("read") as reader:
        listed = [item for item in limited.items("/v1/recommendations") if item["fleets"]]
        assert [item["id"] for item in listed] == [own["id"]]
        answer(limited, other, "accept", 403)
        answer(limited, {"id": shared.id}, "accept", 403)
        answer(reader, own, "accept", 403)
        assert (
            ok(reader.get("/v1/recommendations", params={"subject": target.subject}))["total"] == 1
        )


def test_other_causes_publish_and_withdraw(api, system_advice):
    target = Target("system", subject=unique("line"))
    first, again, other = (
        system_advice(publish, target, Proposal("maintain", "Fix it.", signature=part))
        for part in ("pump", "pump", "valve")
    )

    system_advice(withdraw, target, "The plan is safe.")

    assert first.id == again.id != other.id
    listed = api.items("/v1/recommendations", subject=target.subject, status="all")
    assert [(item["status"], item["revision"]) for item in listed] == [("superseded", 2)] * 2
