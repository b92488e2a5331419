import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import History, Life
from prognostics.lifetimes import weibull
from prognostics.storage import pack, unpack


def life(age, failed=False, unit="u"):
    return Life(unit, np.empty(0), {}, float(age), float(age) if failed else None)


def fit(failures, running=(), **options):
    lives = [life(age, True) for age in failures] + [
        life(age, unit=f"r{n}") for n, age in enumerate(running)
    ]
    return weibull.fit(History(lives), weibull.Options(**options))


def test_remaining_life_counts_from_the_age_reached():
    model = weibull.given(weibull.Parameters(2, 100), weibull.Options(), {})

    law = model.predict([life(80)])[0].law

    assert_allclose(law.survival(20.0), np.exp(0.64 - 1), rtol=1e-5)  # 0.698
    assert_allclose(law.median, np.sqrt(6400 + 1e4 * np.log(2)) - 80, rtol=1e-5)  # 35.5


def test_censored_fit_matches_scipy():
    rng = np.random.default_rng(0)
    lives, stops = 50 * rng.weibull(2.5, 60), rng.uniform(10, 80, 60)
    failures, running = lives[lives <= stops], stops[lives > stops]
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(failures, right=running), floc=0)
    law = stats.weibull_min(shape, scale=scale)

    found = fit(failures, running).describe()

    assert_allclose(list(found["parameters"].values()), [shape, scale], rtol=1e-4)
    expected = law.logpdf(failures).sum() + law.logsf(running).sum()
    assert_allclose(found["log_likelihood"], expected, rtol=1e-7)
    for name, (low, high) in found["parameter_intervals"].items():
        assert low < found["parameters"][name] < high


def test_intervals_hold_with_five_failures_where_the_plain_fit_does_not():
    rng = np.random.default_rng(1)
    truth = stats.weibull_min(3, scale=10)
    held = {True: [], False: []}
    for _ in range(120):
        failures = truth.rvs(5, random_state=rng)
        for uncertain, shares in held.items():
            model = fit(failures, parameter_uncertainty=uncertain)
            lower, upper = model.predict([life(0)], quick=True)[0].law.interval()
            shares.append(truth.cdf(upper) - truth.cdf(lower))

    assert 0.87 < np.mean(held[True]) < 0.93
    assert np.mean(held[False]) < 0.8


def test_a_unit_older_than_all_gets_a_finite_answer_marked_as_extrapolation():
    young, old = fit(100 * np.random.default_rng(2).weibull(2, 30)).predict([life(50), life(900)])

    assert not young.warnings
    assert "extrapolation" in old.warnings[0]
    assert 0 < old.law.median < old.law.quantile(0.95) < np.inf
    assert np.isfinite(old.law.mean)


def test_the_more_overdue_a_unit_the_less_life_it_has_left():
    model = fit(100 * np.random.default_rng(4).weibull(3.5, 14), [20, 40, 60, 80])

    forecasts = model.predict([life(age) for age in (0, 80, 150, 300, 900)])

    assert (np.diff([forecast.law.median for forecast in forecasts]) < 0).all()
    assert all(one.bounds[0].median < one.law.median < one.bounds[1].median for one in forecasts)


def test_running_units_of_unknown_age_are_pointed_out():
    (warning,) = fit(np.arange(1, 9), [0, 0, 0]).describe()["warnings"]

    assert warning.startswith("3 running unit(s) have no known age")


def test_bounds_surround_the_law_and_close_in_with_more_failures():
    def gap(count):
        forecast = fit(100 * np.random.default_rng(3).weibull(2, count)).predict([life(40)])[0]
        early, late = forecast.bounds
        assert early.median < forecast.law.median < late.median
        return late.median - early.median

    assert gap(800) < gap(8) / 5


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=6),
    st.lists(st.floats(0, 1e3), max_size=6),
    st.floats(0, 1e5),
)
def test_any_lives_give_a_law_that_survives_storage(failures, running, age):
    model = fit(failures, running)

    law = model.predict([life(age)])[0].law
    again = weibull.restore(unpack(pack(model.state()))).predict([life(1), life(age)])[1].law

    assert 0 < law.median < np.inf
    assert_allclose(again.interval(), law.interval(), rtol=1e-9)


def test_the_unit_of_time_changes_only_the_unit_of_the_answer():
    failures, running = np.array([3.0, 5, 6, 9]), np.array([4.0, 7])

    hours = fit(failures, running).predict([life(4)])[0].law
    seconds = fit(3600 * failures, 3600 * running).predict([life(4 * 3600)])[0].law

    assert_allclose(seconds.interval(), 3600 * np.array(hours.interval()), rtol=1e-5)


def test_no_failure_is_refused_with_the_remedy():
    with pytest.raises(CannotFit, match="`failed` events"):
        fit([], [10, 20])


@pytest.mark.parametrize(("shape", "scale"), [(0, 1), (1, -1), (np.nan, 1), (1, np.inf)])
def test_impossible_parameters_are_refused(shape, scale):
    with pytest.raises(InvalidInput):
        weibull.Parameters(shape, scale)
