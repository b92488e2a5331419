"""Takes out the step that a gauge shows after it was set anew."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prognostics.conditioning.series import NOTHING, Series

_SIDE = 10  # readings on each side of the step whose medians measure it
_LOOKBACK = 30  # readings before it that give the trend


@dataclass
class Offset:
    """One signal's correction. `before` are corrected readings, and `after` raw ones."""

    before: Series = NOTHING
    after: Series = NOTHING
    measuring: bool = False
    size: float = 0.0
    last_time: float = -np.inf

    def corrected(self, series: Series, retunings: Sequence[float]) -> Series:
        """The next readings, as the gauge would have shown them. Each rests on no later one."""
        parts, rest = [], series
        for time in sorted(retunings):
            if len(series) and self.last_time < time <= series.times[-1]:
                at = int(rest.times.searchsorted(time))
                parts.append(self._carry_on(rest[:at]))
                self._settle()
                self.measuring, rest = len(self.before) > 0, rest[at:]
        self.last_time = float(series.times[-1]) if len(series) else self.last_time
        return NOTHING.then(*parts, self._carry_on(rest))

    def _carry_on(self, series: Series) -> Series:
        sizes, count = np.empty(len(series)), 0
        while self.measuring and count < len(series):
            self.after = self.after.then(series[count : count + 1])
            sizes[count] = self.size = _step(self.before, self.after)
            count += 1
            if len(self.after) == _SIDE:
                self._settle()
        sizes[count:] = self.size
        corrected = Series(series.times, series.values - sizes)
        self.before = self.before.then(corrected[count:])[-_LOOKBACK:]
        return corrected

    def _settle(self) -> None:
        moved = Series(self.after.times, self.after.values - self.size)
        self.before, self.after = self.before.then(moved)[-_LOOKBACK:], NOTHING
        self.measuring = False


def _step(before: Series, after: Series) -> float:
    """The gap between the two sides, less the wear in between by Theil and Sen's slope."""
    early, late = np.triu_indices(len(before), 1)
    rises = before.values[late] - before.values[early]
    slope = np.median(rises / (before.times[late] - before.times[early])) if rises.size else 0.0
    levels = [
        np.median(side.values - slope * (side.times - after.times[0]))
        for side in (before[-_SIDE:], after)
    ]
    return float(levels[1] - levels[0])
