"""Time passes, and no data come."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from prognostics.chain.drafting import draft_predictions
from prognostics.chain.today import DAY
from prognostics.history import limits_of
from service import wiring
from service.core.tables import now
from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.lives.loading import load_timelines
from service.models import operations as models
from service.predictions import watching
from service.predictions.issuing import issue
from service.predictions.operations import assets_by_id, stale_assets
from tests.service.advised import advice, happen, known_fleet, name_of, news, read
from tests.services import unique


def day(days):
    return (datetime.now(UTC) + timedelta(days=days)).isoformat()


def dated_fleet(api):
    return known_fleet(api, time_unit="days", costs=None)


def lived(name, last, level):
    """Read three times, ten days apart, and last on the day `last`."""
    return [(name, day(last - 10 * back), level - 6 * back) for back in (2, 1, 0)]


def test_assets_are_ranked_and_advised_as_of_today(api):
    fleet = dated_fleet(api)
    rows = *lived("gone", -185, 30), *lived("quiet", -40, 20), *lived("live", -1, 80)

    found = read(api, fleet, *rows)

    ranked = api.items("/v1/predictions", fleet=name_of(fleet))
    assert [(each["asset"], each["attention"]) for each in ranked] == [
        ("gone", "overdue"),
        ("live", None),
        ("quiet", "silent"),
    ]
    gone, _, quiet = ranked
    assert gone["median"] == pytest.approx(105, rel=0.01)
    assert gone["today"]["failed_probability"] > 0.99
    assert quiet["today"]["median_if_running"] == pytest.approx(80, rel=0.01)
    assert [each["asset"] for each in api.items(f"{fleet}/predictions", attention="silent")] == [
        "quiet"
    ]
    assert next(iter(found)) == "gone"
    assert (found["gone"]["action"], found["quiet"]["action"]) == ("replace", "inspect")


def test_a_date_that_passes_is_told_with_no_new_data(api, service, monkeypatch):
    fleet = dated_fleet(api)
    first = read(api, fleet, *lived("a", 0, 30))["a"]
    later = watching.today() + 200 * DAY
    monkeypatch.setattr(watching, "today", lambda: later)
    wiring.connect()

    # The workers keep the real time, so the refresh that a review asks for is made here.
    with closing(service.database()) as db, db.write() as session:
        own = fleets.lock(session, name_of(fleet))
        assert own.id in watching.fleets_to_review(session)
        watching.review(session, own.id)
        [asset] = assets_by_id(session, stale_assets(session, own.id))
        model_id, trained = models.load_active(session, own)
        timelines = list(load_timelines(session, own, {asset.id: "a"}).values())
        [draft] = draft_predictions(
            timelines, TimeAxis.of(own), limits_of(trained.signals), trained
        )
        issue(session, own, model_id, {asset.id: draft}, {asset.id: asset.version}, now())
        assert own.id not in watching.fleets_to_review(session)

    assert (first["action"], advice(api, fleet)["a"]["action"]) == ("inspect", "replace")
    told = [each["data"]["attention"] for each in news(api, fleet, "prediction.changed")]
    assert told == [None, "overdue"]


def test_recent_usage_is_learnt_from_a_week_of_readings_and_not_from_loading(monkeypatch):
    start, usage = now(), None
    for days, meter in ((0, 100), (0.1, 5000), (3, 5030), (7.1, 5070)):
        assert "recent" not in (usage or {})
        monkeypatch.setattr(watching, "now", lambda days=days: start + timedelta(days=days))
        usage = watching._usage(usage, meter, None)
    assert usage["recent"] == pytest.approx(10)


def test_history_raises_no_flood_and_needs_no_spares(embedded_api):
    api, fleet = embedded_api, dated_fleet(embedded_api)
    read(api, fleet, *lived("failed", -2000, 90), *lived("forgotten", -2000, 50))

    found = happen(api, fleet, "failed", day(-1990), "failed")

    assert "failed" not in found
    assert news(api, fleet, "recommendation.*") == news(api, fleet, "prediction.*") == []
    read(api, fleet, *lived("new", -1, 15))
    spares = api.run(f"{fleet}/spares", {"period": 30, "periods": 1, "runs": 100})
    assert (spares["assets"], spares["periods"][0]["replacements"]["mean"]) == (1, 0)


def test_usage_becomes_dates(embedded_api):
    api, fleet = embedded_api, known_fleet(embedded_api)
    assert read(api, fleet, ("a", 30, 20))["a"]["due_date"] is None

    api.upload(f"{fleet}/assets", [{"asset": "a", "usage_per_day": 4}])

    item, rul = advice(api, fleet)["a"], api.fresh(f"{fleet}/assets/a/rul")
    for date, span in ((item["due_date"], item["time_left"]), (rul["dates"]["median"], 120)):
        assert (datetime.fromisoformat(date) - now()) / timedelta(days=1) == pytest.approx(
            span / 4, abs=0.1
        )
    assert rul["today"]["failed_probability"] < 1e-9


def test_a_system_counts_the_time_gone_by_and_a_renewed_members_life(embedded_api):
    api, fleet = embedded_api, dated_fleet(embedded_api)
    read(api, fleet, *lived("quiet", -185, 30), *lived("live", -1, 20))
    system = f"/v1/systems/{unique('line')}"
    member = {"kind": "asset", "fleet": name_of(fleet)}
    parts = {name: {"prognoses": [member | {"asset": name}]} for name in ("quiet", "live")}
    assert api.put(system, json={"components": parts}).is_success

    def assess(part, days, **more):
        plan = {"tasks": [{"duration": days, "needs": [part]}]}
        return api.run(f"{system}/assessments", {"plan": plan, **more})

    week = assess("quiet", 7)
    assert (week["feasible"], week["maintenance"][0]["component"]) == (False, "quiet")
    assert any("more likely failed" in note for note in week["notes"])
    assert assess("live", 100, what_if={"live": "renew"})["feasible"]
    assert not assess("live", 365, what_if={"live": "renew"})["feasible"]
