import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife
from prognostics.maintenance.spares import at_age, forecast_spares

MEMORYLESS = RemainingLife.from_cdf(stats.expon(scale=100).cdf, 100)


def test_memoryless_units_give_poisson_demand():
    unit = at_age(MEMORYLESS)

    forecast = forecast_spares([unit] * 20, unit, period=50, periods=4, runs=4000)

    each = forecast.replacements
    assert (np.abs(each.mean - 10) < 4 * each.standard_error).all()
    assert_allclose(each.lower, stats.poisson(10).ppf(0.05), atol=1)
    assert_allclose(each.upper, stats.poisson(10).ppf(0.95), atol=1)
    assert_allclose(forecast.cumulative.upper, stats.poisson([10, 20, 30, 40]).ppf(0.95), atol=1)
    assert_array_equal(forecast.failures.mean, each.mean)


def test_planned_replacements_fall_in_their_own_periods():
    sound = RemainingLife.never()
    fleet = [at_age(sound, 5), at_age(sound, -3), at_age(RemainingLife.failed())]

    forecast = forecast_spares(fleet, at_age(sound, 27), period=10, periods=4, runs=10)

    assert_array_equal(forecast.replacements.mean, [3, 0, 2, 1])
    assert_array_equal(forecast.failures.mean, [0, 0, 0, 0])  # the one that failed is past


def test_a_horizon_of_countless_lives_is_refused():
    with pytest.raises(InvalidInput, match="too many"):
        forecast_spares([at_age(MEMORYLESS)], at_age(MEMORYLESS), period=1e9, periods=12)
