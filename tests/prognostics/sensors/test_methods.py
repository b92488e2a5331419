"""What all four many-sensor methods promise."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from prognostics.errors import CannotFit
from prognostics.history import History, Life
from prognostics.methods import METHODS, method_named
from prognostics.storage import jsonable
from tests.prognostics.sensors.fleets import (
    WEARING,
    changed,
    cuts,
    error,
    fleet,
    medians,
    rows_kept,
    scrambled,
)

NAMES = ["bayes_curve", "boosted", "hmm", "hsmm"]
each_method = pytest.mark.parametrize("name", NAMES)


def fit(name, lives):
    method = method_named(name)
    return method.fit(History(lives), method.Options())


@cache
def fitted(name):
    return fit(name, fleet().lives)


def unseen():
    return fleet(20, seed=1).lives


@each_method
def test_it_beats_age_alone_on_unseen_units(name):
    running, truth = cuts(unseen())
    ends = np.array([life.age for life in fleet().lives])
    by_age = [np.median(np.append(ends[ends > x.age] - x.age, 1)) for x in running]

    assert error(fitted(name), unseen()) < 0.8 * np.sqrt(np.mean((by_age - truth) ** 2))


@each_method
def test_scrambling_the_columns_leaves_the_accuracy(name):
    other = fit(name, changed(fleet().lives, scrambled))

    found = error(other, changed(unseen(), scrambled))

    assert found == pytest.approx(error(fitted(name), unseen()), rel=0.02)


@each_method
def test_another_unit_of_time_changes_only_the_unit(name):
    def in_seconds(lives):
        return [Life.of(x.unit, 3600 * x.ages, x.signals, failed=x.failed) for x in lives]

    running, _ = cuts(unseen()[:4])

    found = medians(fit(name, in_seconds(fleet().lives)), in_seconds(running))

    assert_allclose(found / 3600, medians(fitted(name), running), rtol=0.02)


@each_method
def test_missing_values_and_uneven_steps_cost_little(name):
    rng = np.random.default_rng(3)

    def spoiled(lives):
        thin = [rows_kept(life, rng.random(life.ages.size) < 0.7) for life in lives]
        return changed(
            thin,
            lambda x: {
                k: np.where(rng.random(v.size) < 0.15, np.nan, v) for k, v in x.signals.items()
            },
        )

    found = error(fit(name, spoiled(fleet().lives)), spoiled(unseen()))

    assert found < 1.5 * error(fitted(name), unseen())


@each_method
def test_running_lives_count_as_censored(name):
    lives = [life.until(min(life.age, 78)) for life in fleet(60, seed=2).lives]
    young = [life.until(10) for life in unseen()]
    truth = np.median([life.age for life in fleet(60, seed=2).lives]) - 10

    censored = np.median(medians(fit(name, lives), young))
    failures_alone = np.median(medians(fit(name, [x for x in lives if x.failed]), young))

    assert failures_alone < 0.88 * truth
    assert censored > 1.12 * failures_alone
    assert censored == pytest.approx(truth, rel=0.3)


@each_method
def test_the_details_of_a_forecast_are_small(name):
    (forecast,) = fitted(name).predict(cuts(unseen()[:2])[0][-1:])

    assert len(json.dumps(jsonable(forecast.details))) < 10_000


@each_method
def test_the_drivers_are_the_sensors_of_the_fault_that_is_growing(name):
    for life in unseen()[:6]:
        valve = life.signals["oil_pressure"][-5:].mean() > 2.8
        drivers = fitted(name).predict([life.until(life.age - 2)])[0].details["drivers"]

        expected = (
            {"discharge_pressure", "discharge_temperature"}
            if valve
            else {"vibration", "bearing_temperature"}
        )
        assert drivers[0]["sensor"] in expected
        assert {driver["sensor"] for driver in drivers} == WEARING
        assert sum(abs(driver["share"]) for driver in drivers) == pytest.approx(1, abs=1e-3)


@each_method
def test_odd_lives_get_a_finite_answer_or_a_reason(name):
    life = unseen()[0]
    stuck = {k: np.resize(v[:10], 400) for k, v in life.signals.items()}
    empty, new, silent, ancient = fitted(name).predict(
        [
            life.until(0.5),
            life.until(1),
            replace(life.until(20), age=60.0),
            Life.of("old", np.arange(1, 401), stuck),
        ]
    )

    assert empty.law is None
    assert "no usable reading" in empty.warnings[0]
    assert 40 < new.law.median < 160
    assert silent.law.median < fitted(name).predict([life.until(20)])[0].law.median
    assert 0 < ancient.law.mean < np.inf
    assert any("extrapolation" in text for text in ancient.warnings)


@each_method
def test_three_failures_give_a_wide_answer_and_none_a_refusal(name):
    running, truth = cuts(unseen())
    forecasts = fit(name, fleet().lives[:3]).predict(running[:1])

    assert "only 3 failed lives" in " ".join(forecasts[0].warnings)
    assert forecasts[0].law.quantile(0.01) < truth[0] < forecasts[0].law.quantile(0.99)
    with pytest.raises(CannotFit, match="failed"):
        fit(name, running)
    assert method_named(name).candidates(History(running)) == []


def test_checking_options_loads_no_heavy_library():
    modules = ", ".join(METHODS[name] for name in NAMES)
    heavy = "{'numba', 'lightgbm', 'sklearn', 'scipy.stats'}"
    code = f"import sys, {modules}; print({heavy} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
