"""Each setting declares what it invalidates, and a change invalidates that much and no more."""

from contextlib import closing
from typing import Annotated

import pytest
from sqlalchemy import select

from service.assets.tables import Asset
from service.fleets.invalidation import Invalidates, declared, invalidating
from service.fleets.operations import model_digest
from service.fleets.schemas import FleetSettings, SignalSettings
from service.fleets.tables import Fleet
from tests.service.advised import known_fleet, name_of, read
from tests.service.wear import gamma_rows
from tests.services import ok

LIMIT = {"x": {"fail_above": 100.0}}


def digest(derived=None, rewrites=0, **settings):
    settings = {"signals": LIMIT} | settings
    return model_digest(Fleet(settings=settings, derived_signals=derived or {}, rewrites=rewrites))


@pytest.mark.parametrize("settings", [FleetSettings, SignalSettings])
def test_every_setting_declares_what_it_invalidates(settings):
    assert [name for name, field in settings.model_fields.items() if declared(field) is None] == []


def test_a_setting_that_is_added_later_counts_only_once_it_is_used():
    class Later(FleetSettings):
        limit_rule: Annotated[str, Invalidates.MODEL] = "level"

    today = invalidating(FleetSettings(signals=LIMIT), Invalidates.MODEL)

    assert invalidating(Later(signals=LIMIT, limit_rule="level"), Invalidates.MODEL) == today
    assert invalidating(Later(signals=LIMIT, limit_rule="first"), Invalidates.MODEL) != today


def test_the_digest_follows_what_a_model_depends_on_and_nothing_else():
    same = [
        digest(time_unit="hours", end_of_life="failure", lead_time=3, description="new"),
        digest(signals={"x": {"fail_above": 100.0, "unit": "mm", "initial": None}}),
        digest(signals=LIMIT | {"rpm": {"unit": "1/min"}, "load": {}}),
        digest(signals={}, derived=LIMIT),
        digest(derived={"x": {"fail_above": 5.0}}),
    ]
    different = [
        digest(time_unit="cycles"),
        digest(end_of_life="maintenance"),
        digest(signals={"x": {"fail_above": 99.0}}),
        digest(signals={"x": {"fail_above": 100.0, "initial": 0.0}}),
        digest(signals=LIMIT | {"load": {"stress": "log"}}),
        digest(derived={"health": {"fail_above": 5.0}}),
        digest(rewrites=1),
    ]

    assert set(same) == {digest()}
    assert len({digest(), *different}) == len(different) + 1


def test_a_change_invalidates_what_it_declares(service):
    api = service.api
    fleet = known_fleet(api)
    read(api, fleet, ("a", 0, 0), ("a", 30, 20))
    policy = api.run(f"{fleet}/policies", {"kind": "age_replacement", "adopt": True})["id"]

    def state():
        model = api.fresh(f"{fleet}/assets/a/rul")["model"]["id"]
        with closing(service.database()) as db, db.read() as session:
            own = select(Asset.version).join(Fleet).where(Fleet.name == name_of(fleet))
            return session.scalar(own), model, ok(api.get(f"{fleet}/policies/{policy}"))["adopted"]

    def changed_by(**settings):
        before = state()
        ok(api.patch(fleet, json=settings))
        return [old != new for old, new in zip(before, state(), strict=True)]

    assert changed_by(description="Pumps", signals=LIMIT | {"rpm": {"unit": "1/min"}}) == [0, 0, 0]
    assert changed_by(lead_time=5) == [1, 0, 0]
    assert changed_by(signals={"x": {"fail_above": 90}}) == [1, 1, 1]


def test_a_label_does_not_hide_what_the_training_fleet_declares(embedded_api):
    api, source = embedded_api, embedded_api.fleet(signals={"wear": {"fail_above": 20}})
    api.upload(f"{source}/readings", gamma_rows())
    request = {"method": "gamma", "training_fleet": name_of(source), "calibrate": False}

    plain, labelled = (
        api.run(f"{api.fleet(signals=signals)}/models", request)
        for signals in ({}, {"wear": {"unit": "mm"}})
    )

    assert labelled["parameters"] == plain["parameters"]
