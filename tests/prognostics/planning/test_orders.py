import numpy as np
from scipy.stats import poisson

from prognostics.life import RemainingLife
from prognostics.maintenance.spares import at_age, forecast_spares
from prognostics.planning.orders import plan_orders


def test_orders_keep_the_stock_at_the_quantile_of_a_poisson_demand():
    unit = at_age(RemainingLife.from_cdf(lambda t: -np.expm1(-t / 100), 100))
    forecast = forecast_spares([unit] * 10, unit, period=20, periods=3, runs=20_000)

    orders = plan_orders(forecast.runs, period=20, lead_time=15, in_stock=4, service_level=0.9)

    assert poisson.ppf(0.9, [2, 4, 6]).tolist() == [4, 7, 9]
    assert [(o.quantity, o.order_by, o.needed_from) for o in orders] == [(3, 5, 20), (2, 25, 40)]
