"""What the records show with no law assumed: the share surviving, and failures a machine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from prognostics.arrays import Floats
from prognostics.lifetimes.data import LifeData

_MOST_ROUNDS = 500
_SETTLED = 1e-6  # the change in a survival probability at which Turnbull's rounds stop


@dataclass(frozen=True, eq=False)
class Steps:
    """A curve that steps to `values` at `ages`, its bounds, and how many were watched there."""

    ages: Floats
    values: Floats
    lower: Floats
    upper: Floats
    at_risk: Floats


def survival_steps(data: LifeData, rounds: int = _MOST_ROUNDS) -> tuple[Floats, ...]:
    """Ages, the survival just after each, and the numbers failing and at risk there.

    This is the estimate of Kaplan and Meier (1958), in which a unit is at risk only from its entry.
    A failure in a window is shared among the ages in it, in proportion to the estimate itself
    (Turnbull, 1976).
    """
    exact, running, windowed, _ = data.terms
    ages = np.unique(data.high[data.failed])
    weight, size = data.weight, ages.size + 1

    def placed(values: Floats, weights: Floats) -> Floats:
        """By the first of `ages` that is beyond each value."""
        return np.bincount(np.searchsorted(ages, values, "right"), weights, size).astype(np.float64)

    watched = np.cumsum(placed(data.entry, weight) - placed(data.low[running], weight[running]))
    known = placed(data.low[exact], weight[exact])[1:]
    first, last = (np.searchsorted(ages, at[windowed], "right") for at in (data.low, data.high))
    survival = 1 - np.arange(size) / size
    for _ in range(rounds if windowed.size else 1):
        share = weight[windowed] / np.maximum(survival[first] - survival[last], 1e-12)
        open_ = np.cumsum(np.bincount(first, share, size) - np.bincount(last, share, size))
        failing = known - np.diff(survival) * np.maximum(open_[:-1], 0)
        at_risk = np.maximum(watched[:-1] - np.cumsum(failing) + failing, failing)
        before = survival
        survival = np.append(1.0, np.cumprod(1 - failing / np.maximum(at_risk, 1e-300)))
        if np.abs(survival - before).max() < _SETTLED:
            break
    return ages, survival[1:], failing, at_risk


def kaplan_meier(data: LifeData, level: float) -> Steps:
    """With Greenwood's variance, on the log-log scale that keeps the bounds within 0 and 1."""
    ages, survival, failing, at_risk = survival_steps(data)
    with np.errstate(all="ignore"):
        variance = np.cumsum(failing / (at_risk * (at_risk - failing)))
        factor = np.exp(ndtri(0.5 + level / 2) * np.sqrt(variance) / -np.log(survival))
        lower, upper = (np.where(survival > 0, survival**p, 0.0) for p in (factor, 1 / factor))
    kept = failing > 1e-3
    return Steps(ages[kept], survival[kept], lower[kept], upper[kept], at_risk[kept])


@dataclass(frozen=True, eq=False)
class Breakdowns:
    """The ages at which one machine failed, each `weights` times, from `since` to `until`."""

    ages: Floats
    weights: Floats
    since: float
    until: float
    units: float = 1.0


def mean_cumulative(machines: Sequence[Breakdowns], level: float, most: int) -> Steps:
    """The mean number of failures a machine by each age (Nelson, 1988), at `most` of the ages.

    The variance is that of Lawless and Nadeau (1995), which allows machines to differ. It is never
    taken below a Poisson count's: from a few machines it can be 0.
    """
    ages, place = np.unique(np.concatenate([one.ages for one in machines]), return_inverse=True)
    failing = np.bincount(place, np.concatenate([one.weights for one in machines]))
    units = np.array([one.units for one in machines])
    first, last = np.searchsorted(ages, [(one.since, one.until) for one in machines], "right").T
    size = ages.size + 1
    at_risk = np.cumsum(np.bincount(first, units, size) - np.bincount(last, units, size))[:-1]
    shown = np.unique(np.linspace(0, ages.size - 1, most).round().astype(np.int64))
    mean = np.cumsum(failing / at_risk)[shown]
    expected = np.append(0.0, np.cumsum(failing / at_risk**2))
    variance = np.zeros(shown.size)
    for one, start, stop in zip(machines, first, last, strict=True):
        own = np.append(0.0, np.cumsum(one.weights / at_risk[np.searchsorted(ages, one.ages)]))
        due = expected[np.clip(shown + 1, start, stop)] - expected[start]
        variance += (own[np.searchsorted(one.ages, ages[shown], "right")] - one.units * due) ** 2
    error = np.sqrt(np.maximum(variance, expected[shown + 1]))
    factor = np.exp(ndtri(0.5 + level / 2) * error / mean)
    return Steps(ages[shown], mean, mean / factor, mean * factor, at_risk[shown])
