from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from prognostics.errors import CannotFit
from prognostics.history import History, Life
from prognostics.learned import bayes_curve, boosted, hazard
from prognostics.learned.attributes import Attributes
from prognostics.learned.exposure import Exposure, Landmarks
from prognostics.learned.landmarks import Inputs
from prognostics.sensors.simulation import compressors, drives


@cache
def fitted():
    return hazard.fit(History(drives(1000, np.random.default_rng(0))), hazard.Options())


def drive(errors, make="A"):
    ages = 500 + np.arange(len(errors), dtype=float)
    signals = {"errors": errors, "hours": 24 * ages, "heat": 30 + 0 * ages}
    return replace(Life.of("d", ages, signals), entry=500.0, attributes={"make": make})


def codes(forecast):
    return {warning.code for warning in forecast.warnings}


def test_a_short_log_forecasts_as_many_failures_as_come():
    later = drives(1500, np.random.default_rng(1))
    running = [life for life in later if life.duration > life.entry + 20]

    forecasts = fitted().predict([life.until(life.entry + 20) for life in running], quick=True)

    came = sum(life.failed and life.duration <= life.entry + 34 for life in running)
    assert_allclose(sum(one.law.cdf(14.0) for one in forecasts), came, rtol=0.3)


def test_a_counter_that_starts_to_move_raises_the_risk_and_is_named():
    quiet, sick = fitted().predict([drive([0] * 20), drive([0] * 15 + [2, 4, 7, 8, 10])])

    assert quiet.law.cdf(7.0) < 0.03
    assert sick.law.cdf(7.0) > 0.6
    assert sick.details["why"][0] | {"share": 1} == {
        "name": "errors",
        "kind": "signal",
        "value": 10,
        "share": 1,
    }


def test_each_column_gets_its_role():
    screening = fitted().describe()["diagnostics"]["screening"]

    roles = {row["signal"]: row["role"] for row in screening}
    assert roles == {"errors": "counter", "hours": "clock", "heat": "sensor", "make": "attribute"}
    assert screening[0]["signal"] == "errors"


def test_the_tail_beyond_the_log_is_said_to_come_from_a_law():
    [forecast] = fitted().predict([drive([0] * 20)])

    assert 30 < forecast.details["watched_ahead"] <= 40 < forecast.law.median
    assert "tail_from_law" in codes(forecast)


def test_a_life_without_readings_or_an_attribute_is_answered_with_a_caution():
    unread, nameless = fitted().predict(
        [Life("new", np.empty(0), {}, 0.0), replace(drive([0] * 9), attributes={})]
    )

    assert "few_readings" in codes(unread)
    assert "missing_signal" in codes(nameless)


@pytest.mark.parametrize("grouped", [False, True], ids=["one-by-one", "grouped"])
def test_attributes_alone_give_each_kind_its_exponential_law(grouped):
    rng, lives = np.random.default_rng(0), []
    for site, mean in (("dry", 400.0), ("wet", 100.0)):
        ends = rng.exponential(mean, 1500)
        ages = [(end, end, 1) for end in ends[ends < 100]]
        ages += [(100.0, None, (ends >= 100).sum() // 30)] * 30 if grouped else []
        ages += [] if grouped else [(100.0, None, 1)] * (ends >= 100).sum()
        lives += [
            Life(f"{site}{i}", np.empty(0), {}, age, end, quantity=n, attributes={"site": site})
            for i, (age, end, n) in enumerate(ages)
        ]

    model = hazard.fit(History(lives), hazard.Options())

    dry, wet = model.predict([lives[0].until(0), lives[-1].until(20)])
    chances = dry.law.cdf(50.0), wet.law.cdf(50.0)
    assert_allclose(chances, -np.expm1([-50 / 400, -50 / 100]), rtol=0.2)
    assert [reason["name"] for reason in wet.details["why"]] == ["site"]
    assert dry.details["why"] == []


def test_sampled_exposure_gives_each_piece_the_rate_of_all_the_rows():
    lives = drives(3000, np.random.default_rng(2))
    marks = Landmarks.of(lives, [life.ages for life in lives])
    edges = marks.edges(1.0)

    rows = Exposure.of(marks, edges, np.random.default_rng(0))

    events, times = (np.bincount(rows.pieces, rows.weights * x) for x in (rows.events, rows.times))
    all_events = np.histogram(marks.left[marks.failed], edges)[0]
    all_times = np.diff(np.minimum(marks.left[:, None], edges).sum(axis=0))
    assert_allclose(events / times, all_events / all_times, rtol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_a_line_knows_nothing_of_later_readings(seed):
    rng = np.random.default_rng(seed)
    ages, values = np.cumsum(rng.uniform(0.5, 2, 30)), rng.normal(size=(30, 2))
    values[rng.random(values.shape) < 0.3] = np.nan
    inputs = Inputs(Attributes(), ("a", "b"), windows=(2.0, 7.0), step=1.0)

    together = inputs.lines(np.empty(0), ages, values, np.arange(30))

    for row in range(30):
        alone = inputs.lines(np.empty(0), ages[: row + 1], values[: row + 1], np.array([row]))
        assert_allclose(alone[0], together[row])


def test_too_few_failures_and_unknown_sensors_are_refused():
    lives = drives(200, np.random.default_rng(0))

    with pytest.raises(CannotFit, match="needs 3 lives that failed"):
        hazard.fit(History([life for life in lives if not life.failed]), hazard.Options())
    with pytest.raises(CannotFit, match="no reading of smoke"):
        hazard.fit(History(lives), hazard.Options(sensors=("smoke",)))


def test_methods_that_would_guess_the_ends_of_running_lives_stay_out_of_auto():
    whole = compressors(24, np.random.default_rng(0))
    half_running = History([*whole[:12], *(life.until(60) for life in whole[12:])])

    assert boosted.candidates(History(whole))
    assert not boosted.candidates(half_running)
    assert not bayes_curve.candidates(History(drives(500, np.random.default_rng(0))))
    [warning] = boosted.fit(half_running, boosted.Options(trees=5)).describe()["warnings"]
    assert "Use `hazard`" in warning


@pytest.mark.parametrize("method", [bayes_curve, boosted, hazard], ids=lambda one: one.__name__)
def test_a_heavy_duty_shortens_the_life_of_a_unit_that_still_looks_new(method):
    rng = np.random.default_rng(0)
    lives = [
        replace(life, unit=duty + life.unit, attributes={"duty": duty})
        for duty, typical in (("light", 120), ("heavy", 50))
        for life in compressors(20, rng, typical_life=typical)
    ]
    young = lives[0].until(6)

    model = method.fit(History(lives), method.Options())

    light, heavy = model.predict([young, replace(young, attributes={"duty": "heavy"})])
    assert light.law.median > 1.3 * heavy.law.median
    assert "duty" in [reason["name"] for reason in heavy.details["why"]]
