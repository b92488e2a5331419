"""How cycles differ from their fleet's curve: in pace, and in the level at which they end.

Profiles or increments of one cycle say nothing of this, so intervals without it are too narrow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from prognostics.arrays import Floats
from prognostics.caution_kinds import SMALL_SAMPLE
from prognostics.health.levels import Series, window_of
from prognostics.history import Life

# A Fibonacci lattice covers the unit square evenly with few points, and needs no seed.
_NODES = 55
_LATTICE = (np.outer([1, 34], np.arange(_NODES)) % _NODES + 0.5) / _NODES
_WIDEST = np.log(10)

ONE_CYCLE = SMALL_SAMPLE(
    "The fit rests on one cycle, so the interval leaves out how much cycles differ. "
    "It will be too narrow until a second one has ended."
)


@dataclass(frozen=True)
class Variation:
    """A cycle's pace is the logarithm of its rise over the rise that the fleet's curve expects.

    Attributes
    ----------
    cycles : how many were compared. Under two there is no variation.
    pace : the deviation of the part of the pace that lasts all through a cycle.
    wander : the deviation of the part that changes between a cycle's two halves.
    threshold : the deviation of the level at which cycles fail.
    half_rise : the usual rise over half a cycle.
    """

    cycles: int = 0
    pace: float = 0.0
    wander: float = 0.0
    threshold: float = 0.0
    half_rise: float = 0.0

    def scenarios(self, rise: float, expected: float, noise: float) -> tuple[Floats, Floats]:
        """Equally likely factors on the future pace, and shifts of the threshold, for a cycle
        that has risen by `rise`, give or take `noise`, where the curve `expected` another rise."""
        if self.cycles < 2:
            return np.ones(1), np.zeros(1)
        weight = own = 0.0
        if expected > 0 and self.pace > 0:
            # The pace seen over a short stretch wanders more than that of half a cycle.
            doubt = self.wander**2 * self.half_rise / expected + (noise / expected) ** 2
            weight = self.pace**2 / (self.pace**2 + doubt)
            reach = 2 * np.hypot(self.pace, self.wander)
            own = float(np.clip(np.log(max(rise / expected, 1e-9)), -reach, reach))
        spread = np.sqrt((1 - weight) * self.pace**2 + self.wander**2)
        draws = stdtrit(max(self.cycles - 1, 2), _LATTICE) * np.sqrt(1 + 1 / self.cycles)
        pace = np.clip(weight * own + spread * draws[0], -_WIDEST, _WIDEST)
        return np.exp(pace), self.threshold * draws[1]


def fit_variation(cycles: Sequence[tuple[Life, Series, Floats]]) -> Variation:
    """Compare each life's series with the fleet's expected level at its ages, up to a constant."""
    halves, ends, sizes = [], [], []
    for life, series, expected in cycles:
        lived = series.until(life.duration)
        count, width = lived.ages.size, window_of(lived.ages.size)
        if count < 2 * width:
            continue
        if life.failed:
            ends.append(lived.end)
        middle = int(np.searchsorted(expected, (expected[0] + expected[count - 1]) / 2))
        middle = int(np.clip(middle - width // 2, 1, count - width - 1))
        windows = [slice(at, at + width) for at in (0, middle, count - width)]
        rises, due = (np.diff([x[w].mean() for w in windows]) for x in (lived.values, expected))
        if (due > 0).all():
            halves.append(np.log(np.clip(rises / due, 0.2, 5)))
            sizes.append(rises.mean())
    if len(halves) < 2:
        return Variation(len(halves))
    early, late = np.array(halves).T
    wander = np.mean((early - late) ** 2) / 2
    total = np.var((early + late) / 2, ddof=1) + wander / 2
    # A few cycles cannot split the total reliably: two imaginary ones split it evenly.
    wander = (len(halves) * wander + total) / (len(halves) + 2)
    pace, wander = np.sqrt([max(total - wander, 0), wander]).tolist()
    threshold = float(np.std(ends, ddof=1)) if len(ends) > 1 else 0.0
    return Variation(len(halves), pace, wander, threshold, max(float(np.median(sizes)), 0.0))
