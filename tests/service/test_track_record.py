from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from prognostics.methods import traits_of
from tests.service.wear import gamma_rows, known_fleet
from tests.services import ok

WEIBULL = {"method": "weibull", "parameters": {"shape": 2, "scale": 100}}


def median_left(age):
    return np.sqrt(age**2 + 1e4 * np.log(2)) - age


def weibull_fleet(api):
    fleet = api.fleet()
    api.run(f"{fleet}/models", WEIBULL)
    return fleet


def running(api, fleet, time, *assets):
    api.upload(f"{fleet}/readings", [{"asset": each, "time": time, "load": 1} for each in assets])
    api.fresh(f"{fleet}/predictions")


def ending(api, fleet, time, *assets, kind="failed"):
    api.upload(f"{fleet}/events", [{"asset": each, "time": time, "kind": kind} for each in assets])
    return api.fresh(f"{fleet}/track-record")


def test_a_failure_scores_the_predictions_that_came_before_it(api):
    fleet = weibull_fleet(api)
    for time in (10, 50, 89):
        running(api, fleet, time, "a", "b")
    assert api.fresh(f"{fleet}/track-record")["coverage"] is None

    record = ending(api, fleet, 90, "a")

    assert (record["failures"], record["censored"], record["predictions"]) == (1, 1, 5)
    assert [one["true"] for one in record["sample"]] == [80, 40, 1]
    medians = [one["median"] for one in record["sample"]]
    assert medians == pytest.approx(median_left(np.array([10, 50, 89])), rel=1e-4)
    (life,) = record["lives"]
    assert (life["asset"], life["failed_at"], life["predictions"], life["held"]) == ("a", 90, 3, 2)
    assert not record["stale"]
    assert ending(api, fleet, 90, "a") == record


def test_a_failure_reported_late_voids_what_was_predicted_after_it(api):
    fleet = weibull_fleet(api)
    for time in (10, 50, 70):
        running(api, fleet, time, "a")
    ending(api, fleet, 90, "a")

    ok(api.delete(f"{fleet}/events", params={"asset": "a", "time": 90, "kind": "failed"}))
    assert api.fresh(f"{fleet}/track-record")["failures"] == 0
    record = ending(api, fleet, 50, "a")

    assert [one["true"] for one in record["sample"]] == [40]


def test_reaching_the_limit_is_a_failure_and_a_new_model_cannot_rewrite_the_past(api):
    fleet = known_fleet(api, limit=10)
    api.upload(f"{fleet}/readings", "asset,time,wear\nu0,0,0\nu0,5,4\n")
    first = api.fresh(f"{fleet}/assets/u0/rul")
    api.run(f"{fleet}/models", {"method": "gamma", "parameters": {"shape": 4, "rate": 3}})
    api.fresh(f"{fleet}/predictions")

    api.upload(f"{fleet}/readings", "asset,time,wear\nu0,13,12\n")

    record = api.fresh(f"{fleet}/track-record")
    (scored,) = record["sample"]
    assert (scored["true"], scored["median"]) == pytest.approx((6, first["median"]), rel=1e-4)
    assert [each["model"] for each in record["models"]] == [first["model"]["id"]]


def test_a_replay_of_history_is_not_passed_off_as_foresight(embedded_api):
    api, today = embedded_api, datetime.now(UTC)
    fleet = weibull_fleet(api)
    for asset, start in (("replayed", -900), ("live", -20)):
        times = [(today + timedelta(hours=start + age)).isoformat() for age in (0, 20, 70)]
        ending(api, fleet, times[0], asset, kind="installed")
        running(api, fleet, times[1], asset)
        record = ending(api, fleet, times[2], asset)

    assert [life["asset"] for life in record["lives"]] == ["live"]
    assert [one["true"] for one in record["sample"]] == pytest.approx([70, 50])
    assert record["after_the_fact"]["predictions"] == 2


def test_a_model_that_keeps_missing_says_so_in_its_predictions(embedded_api):
    api, doomed = embedded_api, [f"a{i}" for i in range(8)]
    fleet = weibull_fleet(api)
    running(api, fleet, 1, "spare", *doomed)

    record = ending(api, fleet, 2, *doomed)

    assert record["coverage"] == 0
    warnings = api.fresh(f"{fleet}/assets/spare/rul")["warnings"]
    assert any("Poor track record" in text for text in warnings)


def test_the_record_is_open_only_to_keys_of_its_fleet(embedded_api):
    fleet = embedded_api.fleet()

    ok(embedded_api.get("/v1/fleets/nowhere/track-record", headers={"Prefer": "wait=1"}), 404)
    with embedded_api.with_key("read", ["another"]) as outsider:
        ok(outsider.get(f"{fleet}/track-record"), 403)


def test_a_fleet_with_only_events_gets_answers(api):
    fleet = api.fleet()
    lives = 100 * np.random.default_rng(0).weibull(2, 30)
    events = [{"asset": f"u{i}", "time": age, "kind": "failed"} for i, age in enumerate(lives)]
    api.upload(f"{fleet}/events", [*events, {"asset": "new", "time": 0, "kind": "installed"}])
    api.upload(f"{fleet}/readings", "asset,time\nveteran,900\n")

    new, veteran = (api.fresh(f"{fleet}/assets/{name}/rul") for name in ("new", "veteran"))

    assert not traits_of(new["model"]["method"]).reads_sensors
    assert new["interval"]["lower"] < np.median(lives) < new["interval"]["upper"]
    assert new["details"]["uncertainty"]["lack_of_data"] > 0
    assert veteran["interval"]["upper"] > 0


def test_auto_shows_its_evidence_and_is_refitted_after_a_failure(embedded_api):
    api = embedded_api
    fleet = api.fleet(signals={"wear": {"fail_above": 10}})
    api.upload(f"{fleet}/readings", gamma_rows(8, 22) + gamma_rows(1, 6, seed=1, prefix="v"))
    prediction = api.fresh(f"{fleet}/assets/v0/rul")

    record = ending(api, fleet, 12, "v0")

    refit, first = api.items(f"{fleet}/models")
    backtest = first["backtest"]
    assert prediction["details"]["calibration"]["coverage"] == backtest["coverage"]
    assert backtest["crps"] < backtest["baseline"]["crps"]
    assert first["ranking"][0]["status"] == "chosen"
    assert refit["active"] == ("no worse" in refit["reason"])
    assert record["failures"] == 1


def departures(api, fleet):
    told = api.items("/v1/notifications", fleet=fleet.rpartition("/")[2])
    return [each["data"] for each in told if each["type"] == "wearcast.track_record.departed"]


def test_forecast_failures_that_do_not_come_are_a_departure_too(api):
    fleet, sturdy = weibull_fleet(api), [f"a{i}" for i in range(6)]
    for time in (10, 100, 160):
        running(api, fleet, time, *sturdy)

    record = ending(api, fleet, 200, *sturdy, kind="replaced")

    assert (record["failures"], record["seen_failures"]) == (0, 0)
    assert record["forecast_failures"] == pytest.approx(6 * (2.0**2 - 0.1**2), rel=1e-3)
    (told,) = departures(api, fleet)
    assert (told["action"], told["method"]) == ("none", "weibull")
    assert "0 failures came where 23.9 were forecast" in told["reason"]
    codes = [each["code"] for each in api.fresh(f"{fleet}/assets/a0/rul")["cautions"]]
    assert "poor_track_record" in codes


def test_a_model_that_is_right_is_left_alone(embedded_api):
    api, lives = embedded_api, 100 * np.sqrt(-np.log1p(-(np.arange(40) + 0.5) / 40))
    fleet = weibull_fleet(api)
    running(api, fleet, 1, *map(str, range(40)))
    ends = [{"asset": str(i), "time": life, "kind": "failed"} for i, life in enumerate(lives)]

    api.upload(f"{fleet}/events", ends)

    record = api.fresh(f"{fleet}/track-record")
    assert record["forecast_failures"] == pytest.approx(record["seen_failures"], rel=0.02)
    assert record["departures"] == departures(api, fleet) == []


def test_auto_is_refitted_when_it_departs_and_falls_back_when_it_does_again(embedded_api):
    api, methods = embedded_api, {"options": {"methods": ["gamma", "wiener"], "pool": False}}
    source, fleet = (api.fleet(signals={"wear": {"fail_above": 10}}) for _ in range(2))
    api.upload(f"{source}/readings", gamma_rows(8, 22))
    first = api.run(f"{fleet}/models", {"training_fleet": source.rpartition("/")[2], **methods})
    api.upload(f"{fleet}/readings", gamma_rows(1, 3, prefix="spare"))

    def sudden_failures(prefix):
        rows = gamma_rows(8, 3, prefix=prefix)
        api.upload(f"{fleet}/readings", rows)
        api.fresh(f"{fleet}/predictions")
        ending(api, fleet, rows[-1]["time"] + 0.5, *{row["asset"] for row in rows})
        return api.fresh(f"{fleet}/assets/spare0/rul")

    refitted, fallen_back = sudden_failures("a"), sudden_failures("b")

    assert [each["action"] for each in departures(api, fleet)] == ["refit", "fallback"]
    assert refitted["model"] != {"id": first["id"], "method": first["method"]}
    assert any("still unproven" in text for text in refitted["warnings"])
    assert {fallen_back["model"]["method"], first["method"]} == {"gamma", "wiener"}
