import numpy as np
import pytest
from scipy import stats

from prognostics.degradation import wiener
from prognostics.degradation._regression import positive_slope
from prognostics.history import History, Life, Signal

LIMIT = {"wear": Signal(fail_above=100)}


def fleet(rates, volatility=0.05):
    rng, ages = np.random.default_rng(0), np.arange(21.0)
    paths = (np.append(0, rng.normal(rate, volatility, 20).cumsum()) for rate in rates)
    return History([Life.of(f"u{i}", ages, {"wear": x}) for i, x in enumerate(paths)], LIMIT)


@pytest.mark.parametrize(("information", "own"), [(0, 0), (3, -1), (3, 2), (4000, 0.2), (400, 30)])
def test_the_posterior_of_a_log_normal_slope_is_that_of_brute_force(information, own):
    width = np.sqrt(np.log(1 + 0.8**2))
    logs = np.linspace(-12, 6, 200_001)
    height = (
        stats.norm.logpdf(logs, -(width**2) / 2, width)
        - information * (np.exp(logs) - own) ** 2 / 2
    )
    weights = np.exp(height - height.max())
    mean = np.average(logs, weights=weights)
    one = np.ones((1, 1))

    centre, spread = positive_slope(information * one, information * own * one, one, 0.8 * one, 0.0)

    deviation = np.sqrt(np.average((logs - mean) ** 2, weights=weights))
    assert centre.item() == pytest.approx(mean, abs=0.05 * deviation)
    assert spread.item() == pytest.approx(deviation, rel=0.1)


def test_a_new_unit_of_a_varied_fleet_no_longer_may_last_for_ever():
    rates = stats.lognorm(0.7)
    history, new = fleet(rates.ppf((np.arange(30) + 0.5) / 30)), Life.of("new", [0], {"wear": [0]})

    normal, positive = (
        wiener.fit(history, wiener.Options(positive_rate=on)).predict([new])[0].law
        for on in (False, True)
    )

    assert normal.never_fails > 0.05
    assert positive.never_fails < 1e-4
    levels = np.array([0.05, 0.5, 0.95])
    assert positive.quantile(levels) == pytest.approx(100 / rates.ppf(1 - levels), rel=0.2)


@pytest.mark.parametrize(("slowest", "positive"), [(0.2, True), (-0.5, False)])
def test_auto_rules_out_a_negative_rate_unless_it_has_seen_one(slowest, positive):
    candidates = wiener.candidates(fleet([slowest, 0.7, 1, 1.2, 2]))
    assert {each.options.positive_rate for each in candidates} == {positive}
