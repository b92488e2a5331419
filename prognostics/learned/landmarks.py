"""Landmarks, the moments from which a hazard looks ahead, and what is known of a life at each.

Landmarking is due to van Houwelingen (2007). Every reading of a signal that moves is a landmark.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.history import Life
from prognostics.learned.attributes import Attributes, constants_of
from prognostics.sensors.screening import MAX_SENSORS, clocks, counters
from prognostics.sensors.table import Table, column_spreads, group_means, rows_of

_WINDOW_RATIO = 3.0  # from one window to the next
_MOST_WINDOWS = 3
_FINEST_STEP = 1 / 300  # of the time for which a life is watched; denser readings add only cost


@dataclass(frozen=True, eq=False)
class Inputs:
    """How a life is described at a landmark.

    Attributes
    ----------
    signals : those described by their level, their change, and their mean and change in `windows`.
    meters : signals that advance with age. They are ages of a kind, so only their level counts.
    counters : those of `signals` that seldom move.
    step : the usual time between landmarks; 0 where no signal moves.
    """

    attributes: Attributes
    signals: tuple[str, ...] = ()
    meters: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()
    windows: tuple[float, ...] = ()
    step: float = 0.0

    @classmethod
    def of(cls, lives: Sequence[Life], names: Sequence[str]) -> Self:
        """From training `lives`, of whose signals only `names` may be used."""
        constants = constants_of(lives)
        named = {name for life in lives for name in life.attributes}.union(names)
        attributes = Attributes.of(lives, [name for name in constants if name in named])
        moving = [name for name in names if name not in constants]
        if not moving:
            return cls(attributes)
        table = Table.of(lives, moving)
        gaps = table.steps(table.ages)
        if not gaps.size:
            return cls(attributes)
        spans = np.array([table.ages[at.stop - 1] - table.ages[at.start] for at in table.spans])
        watched = float(np.median(spans[table.owner]))
        step = max(float(np.median(gaps)), _FINEST_STEP * watched)
        longest = max(watched / 3, 2 * step)
        count = min(1 + round(np.log(longest / (2 * step)) / np.log(_WINDOW_RATIO)), _MOST_WINDOWS)
        meter, counter, kept = clocks(table), counters(table), _most_telling(table)
        signals, meters, rare = (
            tuple(moving[i] for i in np.flatnonzero(chosen & kept))
            for chosen in (~meter, meter, counter & ~meter)
        )
        windows = tuple(np.geomspace(2 * step, longest, count).tolist())
        return cls(attributes, signals, meters, rare, windows, step)

    @property
    def sources(self) -> list[str]:
        """For each column of `lines`, the attribute or signal that it comes from."""
        each = 2 + 2 * len(self.windows)
        return [*self.attributes.names, *self.meters, *self.signals * each]

    def read(self, life: Life) -> tuple[Floats, Floats]:
        """The ages of the landmarks of `life`, and the readings there.

        Where no signal moves, nothing is learnt after installation, which is the one landmark.
        """
        if not self.step:
            return np.zeros(1), np.empty((1, 0))
        return rows_of(life, self.meters + self.signals)

    def lines(self, fixed: Floats, ages: Floats, values: Floats, rows: Ints) -> Floats:
        """A line for each of `rows` of one life, from that row and those before it alone."""
        fixed = np.broadcast_to(fixed, (rows.size, fixed.size))
        if not self.step:
            return fixed
        values = _carried(values)
        meters, values = values[:, : len(self.meters)], values[:, len(self.meters) :]
        present = ~np.isnan(values)
        sums, counts = np.zeros((2, len(values) + 1, values.shape[1]))
        np.cumsum(np.where(present, values, 0), axis=0, out=sums[1:])
        np.cumsum(present, axis=0, out=counts[1:])
        start = values[present.argmax(axis=0), np.arange(values.shape[1])]
        # The slack keeps a row that sits on the edge outside, in every unit of time.
        firsts = np.searchsorted(ages, ages[rows] - np.array(self.windows)[:, None] * (1 - 1e-9))
        with np.errstate(invalid="ignore"):
            means = (sums[rows + 1] - sums[firsts]) / (counts[rows + 1] - counts[firsts])
        now = values[rows]
        changes = now - values[np.maximum(firsts - 1, 0)]
        return np.hstack([fixed, meters[rows], now, now - start, *means, *changes])


def _carried(values: Floats) -> Floats:
    """A missing value is the signal's last one."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    last = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))[:, None]), axis=0)
    return np.take_along_axis(values, last, axis=0)


def _most_telling(table: Table) -> np.ndarray:
    """The `MAX_SENSORS` columns that stand furthest from their usual level just before failure."""
    late = table.failed[table.owner] & (table.progress > 0.9)
    usual, last = group_means(table.values, late.astype(np.int64), 2)
    gaps = np.nan_to_num(np.abs(last - usual) / np.maximum(column_spreads(table.values), 1e-300))
    return np.argsort(np.argsort(-gaps, kind="stable")) < MAX_SENSORS
