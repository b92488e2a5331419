from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from prognostics.chain.resolution import training_history
from prognostics.chain.time_axis import TimeAxis
from prognostics.chain.timeline import build_timeline
from prognostics.conditioning import saving
from prognostics.conditioning.rules import Break, Correction, Rules
from prognostics.conditioning.series import Readings
from prognostics.conditioning.stream import Conditioner, condition
from prognostics.history import Signal
from tests.prognostics.conditioning.gateways import (
    DRIFT,
    LIMIT,
    RULES,
    codes,
    conditioned,
    dirty,
    model_of,
    predicted,
    wear,
)


def stream(seed):
    rng = np.random.default_rng(seed)
    a_day = [24, 48, 144][seed % 3]
    return rng, *wear(rng, 7 * int(rng.integers(12, 36)) + 4, a_day, rng.uniform(0.03, 0.15))


@pytest.mark.parametrize("seed", range(18))
def test_spikes_stops_and_cycles_move_the_median_little(seed):
    rng, times, values = stream(seed)
    size, length = rng.uniform(0, 0.5), [1, 1, 7][seed // 3 % 3]
    cycle = size * (np.cos(2 * np.pi * (times - 2) / length) - 1)  # its crest is the clean level

    found = predicted(times, dirty(rng, times, values + cycle))

    assert found["status"] == "ok"
    assert found["median"] == pytest.approx(365 - times[-1], rel=0.12)


@pytest.mark.parametrize("seed", range(18))
def test_a_real_step_past_the_limit_is_always_caught(seed):
    rng, times, values = stream(seed)
    values = dirty(rng, times, values)
    lasts = [1, 2, 3, 7, 30, 2000][seed // 3]
    running = np.flatnonzero(times % 7 < 5)[-min(lasts, times.size // 2) :]
    values[running] = LIMIT + rng.uniform(0.6, 20) + rng.normal(0, 0.1, running.size)

    model = model_of(times, values)
    found, advice = model.predict()["A"], model.advise()["A"]

    assert found["status"] == "failed" or (lasts < 3 and "past_limit" in codes(found))
    assert advice["time_left"] == 0


@pytest.mark.parametrize("seed", range(6))
def test_saved_progress_gives_the_very_same_answer(seed):
    rng, times, values = stream(seed)
    other = np.where(rng.random(times.size) < 0.3, rng.normal(50, 1, times.size), np.nan)
    rest = Readings.of(times, {"value": dirty(rng, times, values), "other": other})
    told = {
        "breaks": [Break(time, seed % 2 == 0) for time in np.sort(rng.uniform(0, 60, 2)).tolist()],
        "corrections": [Correction("retuned", 70, 70), Correction("excluded", 30, 33)],
    }
    whole, found = condition(rest, RULES, **told)

    saved = saving.to_bytes(Conditioner(RULES).progress)
    for end in [*np.sort(rng.choice(times, 5)), np.inf]:
        conditioner = Conditioner(RULES, **told, progress=saving.from_bytes(saved))
        conditioner.feed(rest.split(conditioner.progress.until)[1].split(end)[0])
        saved = saving.to_bytes(conditioner.progress)
    resumed, found_again = conditioner.finish()

    assert_array_equal(resumed.times, whole.times)
    np.testing.assert_equal(resumed.columns(), whole.columns())
    assert found_again == found


def test_a_life_cut_at_a_reading_is_what_was_known_then():
    rng = np.random.default_rng(0)
    times, values = wear(rng, days=100)
    values = dirty(rng, times, values)
    whole = conditioned(times, values)[0].signals["value"]

    for cut in rng.choice(whole.times[100:], 25):
        then = conditioned(times[times <= cut], values[times <= cut])[0].signals["value"]
        assert_array_equal(then.values, whole.values[whole.times <= cut])


@pytest.mark.parametrize("a_day", [4, 24, 1440])
def test_clean_wear_gives_its_last_reading_however_dense(a_day):
    times, values = wear(np.random.default_rng(0), days=60, a_day=a_day, noise=0)
    found, findings = conditioned(times, values)
    own = found.signals["value"]

    assert (own.times[-1], findings.totals) == (times[-1], {})
    assert len(own) <= 4000
    assert_allclose(own.values, 2 + DRIFT * own.times, rtol=1e-6)


def test_sparse_inspections_are_used_as_they_are():
    times, values = 30.0 * np.arange(50), np.linspace(2, 5, 50)
    values[[10, 20]] = 9, 0

    assert_array_equal(conditioned(times, values)[0].signals["value"].values, values)
    assert predicted(times, values)["status"] == "failed"


def test_counters_flags_grades_and_regimes_are_signal_not_dirt():
    rng, count = np.random.default_rng(0), 1500
    regime = rng.choice(3, count, p=[0.9, 0.05, 0.05])
    columns = {
        "errors": rng.poisson(0.01, count) * 40.0,
        "flag": (np.arange(count) // 50 % 2).astype(float),
        "grade": 1.0 + (rng.random(count) < 0.02) * 3,
        "meter": 9000.0 + np.arange(count),
        "speed": np.array([500, 2300, 90])[regime] + rng.normal(0, 0.5, count),
        "altitude": np.array([42, 0, 20])[regime] + rng.normal(0, 0.002, count),
    }
    signals = {"grade": Signal(grades=5, fail_above=5), "errors": Signal(fail_above=500)}
    for declared in ({}, signals):
        rules = Rules(TimeAxis("number", "cycles"), declared)
        found, _ = condition(Readings.of(np.arange(count, dtype=float), columns), rules)
        np.testing.assert_equal(found.columns(), columns)


def test_summaries_keep_the_rate_of_a_rare_count():
    errors = np.random.default_rng(0).poisson(0.002, 24 * 400).astype(float)
    rows = Readings.of(np.arange(errors.size) / 24, {"errors": errors})
    found, findings = condition(rows, Rules(RULES.axis))

    assert findings.period == 1
    assert_allclose(
        24 * found.signals["errors"].values, errors.reshape(-1, 24).sum(axis=1), atol=1e-9
    )


def test_the_user_can_overrule_a_spike():
    times, values = wear(np.random.default_rng(0), days=20)
    values[200] = 9

    assert conditioned(times, values)[1].set_aside == [
        ("spike", "value", times[200], times[200], 1)
    ]
    kept = [Correction("kept", times[200], times[200])]
    assert 9 in conditioned(times, values, corrections=kept)[0].signals["value"].values
    [span] = model_of(times, values).set_aside()
    note = {"asset": "A", "kind": "kept", "time": span["time"], "until": span["until"]}
    assert predicted(times, values, annotations=[note])["status"] == "failed"
    assert predicted(times, values, limit_rule="first_reading")["status"] == "failed"


def test_a_stuck_sensor_is_set_aside_and_named():
    times, values = wear(np.random.default_rng(0), days=60)
    values[-300:] = values[-300]

    assert conditioned(times, values)[1].totals == {"stuck": 288}
    assert "stuck_sensor" in codes(predicted(times, values))


def test_a_pressure_that_rests_as_usual_has_stopped_and_one_that_stays_down_has_failed():
    times = np.arange(24 * 69) / 24  # ends on a Saturday
    values = np.where(times % 7 >= 5, 0, np.random.default_rng(0).normal(5, 0.05, times.size))

    usual = predicted(times, values, fail_below=3)
    assert (usual["status"], "seems_stopped" in codes(usual)) == ("ok", True)
    assert predicted(times, np.where(times > 63, 0, values), fail_below=3)["status"] == "failed"
    assert (
        predicted(times[:110], np.where(times > 4, 0, values)[:110], fail_below=3)["status"]
        == "failed"
    )
    assert predicted(times[125:], values[125:], fail_below=3)["status"] == "ok"


def test_shift_work_is_a_stop_each_night():
    times, values = wear(np.random.default_rng(0), a_day=48)
    values[times % 1 >= 1 / 3] = 0.03

    assert predicted(times, values)["median"] == pytest.approx(115.7, rel=0.06)


@pytest.mark.parametrize("stray", [0.0, 4.07e9], ids=["1970", "2099"])
def test_a_row_from_a_wrong_clock_is_set_aside(stray):
    times = 1.75e9 + 86_400.0 * np.arange(10)
    rules = replace(RULES, axis=TimeAxis("timestamp", "days"))
    found, findings = conditioned(np.sort([*times, stray]), np.full(11, 3.0), rules)

    assert_array_equal(found.times, times)
    assert findings.totals == {"wrong_clock": 1}


def test_a_retuning_takes_out_the_step_and_leaves_the_wear():
    times = 10.0 * np.arange(25)
    values = times / 50 - 2 * (times > 95) + 0.5 * (times > 135)
    retunings = [Correction("retuned", time, time) for time in (95, 135)]

    found, _ = conditioned(times, values, corrections=retunings)
    assert_allclose(found.signals["value"].values, times / 50, atol=1e-12)


def test_a_fit_sees_young_and_old_lives_at_one_period():
    timelines = []
    for days in (40, 200, 250):
        found, findings = conditioned(*wear(np.random.default_rng(days), days))
        columns = found.times, found.columns(), RULES.axis
        timelines.append(build_timeline(f"u{days}", *columns, findings=findings))
    history = training_history(timelines, RULES)

    assert history.period == 1
    assert sorted(life.observed("value")[0].size for life in history.lives) == [40, 200, 250]
