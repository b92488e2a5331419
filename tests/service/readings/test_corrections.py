import numpy as np
import pyarrow as pa
import pytest
from sqlalchemy import select

import prognostics
from service.fleets.tables import Fleet
from service.readings.tables import Summary
from tests.prognostics.conditioning.gateways import KNOWN, LIMIT, dirty, wear
from tests.service.wear import gamma_rows
from tests.services import ok


def gateway_fleet(api, **settings):
    fleet = api.fleet(time_unit="days", signals={"value": {"fail_above": LIMIT}}, **settings)
    api.run(f"{fleet}/models", KNOWN)
    return fleet


def post(api, fleet, times, values):
    lines = (f"A,{t!r},{v!r}\n" for t, v in zip(times.tolist(), values.tolist(), strict=True))
    return api.upload(f"{fleet}/readings", "asset,time,value\n" + "".join(lines))


@pytest.mark.parametrize("seed", range(2))
def test_summaries_answer_as_all_the_data_would_in_any_order_of_arrival(service, api, seed):
    rng = np.random.default_rng(seed)
    times, values = wear(rng, days=249, a_day=48)
    values = dirty(rng, times, values)
    late = rng.random(times.size) < 0.002
    parts = np.split(np.flatnonzero(~late), np.sort(rng.choice(times.size - 99, 4)) + 1)
    fleet, sent, events = gateway_fleet(api), np.zeros(times.size, dtype=bool), None

    for step, rows in enumerate([*(parts[i] for i in rng.permutation(5)), np.flatnonzero(late)]):
        post(api, fleet, times[rows], values[rows])
        sent[rows] = True
        if step == 3:
            event = {"asset": "A", "time": 60.0, "kind": "replaced"}
            api.upload(f"{fleet}/events", [event])
            events = pa.Table.from_pylist([event])
        table = pa.table({"asset": ["A"] * sent.sum(), "time": times[sent], "value": values[sent]})
        model = prognostics.fit(table, events, fail_above=LIMIT, time_unit="days", **KNOWN)
        served, expected = api.fresh(f"{fleet}/assets/A/rul"), model.predict()["A"]
        for member in ("status", "as_of", "quantiles", "last_reading", "warnings"):
            assert served[member] == expected[member]

    own = select(Summary.until).join(Fleet).where(Fleet.name == fleet.rpartition("/")[2])
    with service.database().read() as session:
        assert session.scalar(own) > times[-2560]
    assert sum(life["readings"] for life in ok(api.get(f"{fleet}/assets/A"))["lives"]) == times.size


def test_what_was_set_aside_is_shown_and_can_be_overruled_excluded_and_deleted(api):
    times, values = wear(np.random.default_rng(0), days=20)
    values[240] = 9
    fleet = gateway_fleet(api)
    post(api, fleet, times, values)

    def state():
        found = ok(api.get(f"{fleet}/assets/A/conditioning"))
        return api.fresh(f"{fleet}/assets/A/rul")["status"], found["totals"]

    spike = {"reason": "spike", "signal": "value", "time": 10, "until": 10, "readings": 1}
    assert ok(api.get(f"{fleet}/assets/A/conditioning"))["set_aside"] == [spike]
    for kind, expected in (("kept", ("failed", {})), ("excluded", ("ok", {"excluded": 1}))):
        note = ok(api.post(f"{fleet}/annotations", json={"asset": "A", "kind": kind, "time": 10}))
        assert state() == expected
        ok(api.delete(f"{fleet}/annotations/{note['id']}"))
    assert ok(api.delete(f"{fleet}/readings?asset=A&time=10")) == {"deleted": 1}
    assert state() == ("ok", {})
    assert ok(api.delete(f"{fleet}/readings?asset=A&since=15")) == {"deleted": 120}
    assert len(api.items(f"{fleet}/readings")) == 359
    ok(api.delete(f"{fleet}/readings?asset=A&time=10"), 404)
    ok(api.delete(f"{fleet}/readings?asset=A"), 422)


def test_a_last_reading_past_the_limit_calls_for_an_inspection_at_once(embedded_api):
    times, values = wear(np.random.default_rng(0))
    values[-1] = 12
    fleet = gateway_fleet(embedded_api)
    post(embedded_api, fleet, times, values)

    [advice] = embedded_api.items(f"{fleet}/recommendations")
    assert (advice["action"], "past its limit" in advice["reason"]) == ("inspect", True)


def test_a_file_from_a_meter_that_rolled_over_lands_alike_when_sent_again(embedded_api):
    fleet = gateway_fleet(embedded_api, meter={"rolls_over_at": 100})
    shown, values = np.array([10.0, 50, 90, 30, 70]), np.arange(5.0)

    assert post(embedded_api, fleet, shown, values)["accepted"] == 5
    assert post(embedded_api, fleet, shown, values)["duplicates"] == 5
    post(embedded_api, fleet, np.array([5.0]), np.array([5.0]))
    times = [row["time"] for row in embedded_api.items(f"{fleet}/readings")]
    assert times == [10, 50, 90, 130, 170, 205]


def test_a_correction_has_an_automatic_model_fitted_again(embedded_api):
    fleet = embedded_api.fleet(signals={"wear": {"fail_above": 30}})
    embedded_api.upload(f"{fleet}/readings", gamma_rows(units=2))
    embedded_api.fresh(f"{fleet}/predictions")
    note = {"asset": "u0", "kind": "excluded", "time": 5}

    ok(embedded_api.post(f"{fleet}/annotations", json=note))
    embedded_api.fresh(f"{fleet}/predictions")
    assert len(embedded_api.items(f"{fleet}/models")) == 2
