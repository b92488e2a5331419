"""Which equipment repays its monitoring, within a budget.

yearly gain = failures a year * avoidable share * (Cf - Cp) - monitoring cost
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from prognostics.errors import CannotFit

_SECONDS = 60  # a knapsack of a thousand items takes a fraction of one


@dataclass(frozen=True)
class Item:
    """`avoided_cost` is Cf - Cp, for one failure. `monitoring_cost` is for a year."""

    failures_a_year: float
    avoidable_share: float
    avoided_cost: float
    monitoring_cost: float
    safety_critical: bool = False

    @property
    def gain(self) -> float:
        avoided = self.failures_a_year * self.avoidable_share * self.avoided_cost
        return avoided - self.monitoring_cost


def worth_monitoring(items: Sequence[Item], budget: float | None = None) -> list[bool]:
    """Every safety-critical item, and the others that gain most with what they leave."""
    chosen = [item.safety_critical or item.gain > 0 for item in items]
    if budget is None:
        return chosen
    left = max(budget - sum(item.monitoring_cost for item in items if item.safety_critical), 0)
    optional = [i for i, item in enumerate(items) if chosen[i] and not item.safety_critical]
    costs = np.array([items[i].monitoring_cost for i in optional], float)
    if costs.sum() <= left:
        return chosen
    gains, unit = np.array([items[i].gain for i in optional]), costs.max() / 1e6
    found = milp(
        -gains / gains.max() * 1e6,
        integrality=np.ones(gains.size),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(costs / unit, ub=left / unit),
        options={"mip_rel_gap": 0, "time_limit": _SECONDS},
    )
    if not found.success:
        raise CannotFit(f"the best choice was not found in {_SECONDS} s; list fewer items")
    for i, taken in zip(optional, found.x > 0.5, strict=True):
        chosen[i] = bool(taken)
    return chosen
