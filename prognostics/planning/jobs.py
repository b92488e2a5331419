"""What a schedule is made from: jobs with a price for each day, and the window that holds them.

With g the long-run cost rate of the asset's place, replacing a unit after d more costs

    c(d) = Cp S(d) + Cf (1 - S(d)) - g * (integral of S from 0 to d),

the replacement and the risk, less the service had meanwhile (Wildeman, Dekker and Smit, 1997).
Days are numbered from 0. The number after the last day stands for "after the window".
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife
from prognostics.maintenance.age import Lifetimes, age_replacement
from prognostics.maintenance.costs import Costs

UNPRICED = Costs(preventive=1.0, failure=1.0)
"""For an asset with no costs. Only the life given up then counts, within the accepted risk."""

_FAILED_WEIGHT = 10  # days late of a running asset for each of one that stands still
_LEVELS = np.geomspace(1e-6, 1, 48)  # of the accepted risk: the times tried after the window
_ROUNDING = 1e-9  # days


@dataclass(frozen=True, eq=False)
class Job:
    """One replacement.

    Attributes
    ----------
    costs : for each day, and last for after the window.
    earliest : the first day that the lead time allows.
    latest : the last day within the accepted risk. It may lie before or after the window.
    location : jobs of one location share a stop.
    part : the name of its stock.
    pinned : the only day allowed.
    agreed : its day in the plan that stands. Any other must gain `gain_to_move`.
    """

    costs: Floats
    hours: float = 1.0
    earliest: int = 0
    latest: float = math.inf
    location: str | None = None
    part: str | None = None
    pinned: int | None = None
    agreed: int | None = None
    gain_to_move: float = 0.0
    failed: bool = False

    @cached_property
    def lateness(self) -> Floats:
        """For each choice, the days past the accepted risk that could have been avoided."""
        if self.pinned is not None:
            return np.zeros(self.costs.size)
        late = np.maximum(np.arange(self.costs.size) - max(self.latest, self.earliest), 0.0)
        return late * (_FAILED_WEIGHT if self.failed else 1)

    @cached_property
    def prices(self) -> Floats:
        """`costs`, with the gain that a move must bring."""
        if self.agreed is None:
            return self.costs
        return self.costs + self.gain_to_move * (np.arange(self.costs.size) != self.agreed)


@dataclass(frozen=True, eq=False)
class Window:
    """The days to plan.

    Attributes
    ----------
    crew_hours : for each day.
    stop_cost : of each day and location with a job, outside a shutdown.
    shutdowns : by location, the days on which it stands still anyway.
    stock : by part, how many have been delivered by each day. Other parts are never short.
    """

    crew_hours: Floats
    stop_cost: float = 0.0
    shutdowns: Mapping[str | None, Bools] = field(default_factory=dict)
    stock: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def days(self) -> int:
        return self.crew_hours.size

    def stop_costs(self, location: str | None) -> Floats:
        """For each day, and 0 for after the window."""
        shut = self.shutdowns.get(location, np.zeros(self.days, bool))
        return np.append(self.stop_cost * ~shut, 0.0)

    def check(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            if job.costs.shape != (self.days + 1,) or not np.isfinite(job.costs).all():
                raise InvalidInput(f"a job needs {self.days + 1} finite costs", field="costs")
            if job.pinned is not None and not 0 <= job.pinned < self.days:
                raise InvalidInput(f"day {job.pinned} is outside the window", field="pinned")


def long_run_cost_rate(new: RemainingLife, costs: Costs) -> float:
    """g under the best replacement by age, from the life of a `new` unit."""
    if new.never_fails >= 1:
        return 0.0
    best = age_replacement(Lifetimes.of(new), preventive=costs.preventive, failure=costs.failure)
    return float(best.cost_rate[0])


def last_safe_day(law: RemainingLife, risk: float, *, start: float, per_day: float) -> float:
    """The last day that begins within the `risk`. Day 0 begins after the usage `start`."""
    safe = law.quantile(risk) if risk > 0 else 0.0
    if math.isinf(safe):
        return math.inf
    if safe <= 0:
        return -1
    return float(math.floor((safe - start) / per_day - _ROUNDING))


def day_costs(
    law: RemainingLife,
    costs: Costs,
    cost_rate: float,
    *,
    days: int,
    start: float = 0.0,
    per_day: float = 1.0,
    risk: float = 0.05,
) -> Floats:
    """c at the start of each day, and then the least c after the window within the `risk`."""
    usage = np.maximum(start + per_day * np.arange(days + 1), 0.0)
    beyond = law.quantile(min(max(risk, 0.0), 1.0) * _LEVELS)
    # Whole days, or a job due on the last day would always seem cheaper a moment after it.
    beyond = start + per_day * np.floor((beyond[np.isfinite(beyond)] - start) / per_day)
    usage = np.append(usage, beyond[beyond > usage[-1]])
    spent = costs.preventive + (costs.failure - costs.preventive) * law.cdf(usage)
    each = spent - cost_rate * law.restricted_mean(usage)
    return np.append(each[:days], each[days:].min())
