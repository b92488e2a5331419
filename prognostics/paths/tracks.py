"""One life's readings of a signal, as wear that rises to 0 at its limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.history import Life, Limit

_MOST_POINTS = 200  # smoothing costs their square; more readings are averaged in runs
_FEWEST_TO_SMOOTH = 8
_BANDWIDTHS = (0.8, 1.5, 3.0, 6.0, 12.0)  # in usual gaps between readings
_RECENCY = 1.3  # with a power above 1, the latest runs of readings are the shortest


@dataclass(frozen=True, eq=False)
class Track:
    """`wear` is negative until the limit. Each point is the mean of `counts` readings."""

    ages: Floats
    wear: Floats
    counts: Ints

    @classmethod
    def of(cls, life: Life, limit: Limit) -> Self:
        ages, values = life.observed(limit.signal)
        return cls(ages, limit.sign * (values - limit.level), np.ones(ages.size, np.int64))

    def until(self, age: float) -> Self:
        """Up to the first reading at or after `age`."""
        count = int(np.searchsorted(self.ages, age)) + 1
        return type(self)(self.ages[:count], self.wear[:count], self.counts[:count])

    def summed_up(self, most: int) -> Self:
        """In at most so many points."""
        if self.ages.size <= most:
            return self
        shares = 1 - np.linspace(1, 0, most + 1) ** _RECENCY
        edges = np.unique(np.round(self.ages.size * shares).astype(np.int64))
        counts = np.diff(edges)
        ages, wear = (np.add.reduceat(each, edges[:-1]) / counts for each in (self.ages, self.wear))
        return type(self)(ages, wear, counts)

    def smoothed(self) -> Self:
        """By local lines, of the width that best predicts each point from the others."""
        short = self.summed_up(_MOST_POINTS)
        if short.ages.size < _FEWEST_TO_SMOOTH:
            return short
        apart = short.ages - short.ages[:, None]
        gap = np.median(np.diff(short.ages))
        widths = [gap * each for each in _BANDWIDTHS if each < 1 or gap * each < apart[0, -1] / 4]
        kernels = [np.exp(-0.5 * (apart / width) ** 2) + 1e-300 for width in widths]
        others = 1 - np.eye(len(apart))
        misses = [
            np.abs(_local_lines(apart, kernel * others, short.wear) - short.wear)[1:-1].mean()
            for kernel in kernels
        ]
        wear = _local_lines(apart, kernels[int(np.argmin(misses))], short.wear)
        return type(self)(short.ages, wear, short.counts)


def _local_lines(apart: Floats, weights: Floats, values: Floats) -> Floats:
    weights = weights / weights.sum(axis=1, keepdims=True)
    centre, mean = (weights * apart).sum(axis=1), weights @ values
    variance = (weights * apart**2).sum(axis=1) - centre**2
    floor = 1e-6 * np.diagonal(apart, 1).mean() ** 2  # a lone point has no slope
    return mean - centre * ((weights * apart) @ values - centre * mean) / (variance + floor)
