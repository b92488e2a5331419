"""From a forecast of replacements to "order this many by this date"."""

from dataclasses import dataclass

import numpy as np

from prognostics.arrays import Ints


@dataclass(frozen=True)
class Order:
    """Times count from now. An order that should have been placed already has `order_by` < 0."""

    quantity: int
    order_by: float
    needed_from: float


def plan_orders(
    cumulative: Ints, *, period: float, lead_time: float, in_stock: int, service_level: float
) -> list[Order]:
    """The fewest and latest parts that cover each period with the chance `service_level`.

    `cumulative` is (runs, periods): simulated replacements from now to each period's end. A
    period's parts must be there when it begins.
    """
    needed = np.quantile(cumulative, service_level, axis=0, method="inverted_cdf")
    quantities = np.diff(np.maximum(needed - in_stock, 0), prepend=0).tolist()
    return [
        Order(int(quantity), index * period - lead_time, index * period)
        for index, quantity in enumerate(quantities)
        if quantity
    ]
