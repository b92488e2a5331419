"""When the machine stood: by its `running` column, or else by readings that fall to near zero."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.conditioning.rules import past
from prognostics.conditioning.series import Series, median, runs, usual_step
from prognostics.history import Limit

RUNNING = "running"
REST = 0.2  # of the running level: a stop begins below this
_RESTART = 0.3  # of the running level
_APART = 6  # usual steps, between the running level and rest
_LOOKBACK = 32  # readings that give the running level
_COASTING = 8  # readings, within which the level must have halved
_FEWEST = 3  # readings that show a level, or a stop
_LONGER_THAN_EVER = 2  # times the longest stop so far


@dataclass
class Rest:
    """One signal's stops so far. `readings` counts those of the present one, if it is at rest."""

    since: float = 0.0
    until: float = 0.0
    value: float = 0.0
    readings: int = 0
    longest: float = 0.0
    highest: float = 0.0

    def follow(self, series: Series, resting: Bools) -> None:
        if len(series) and not resting[0]:
            self._end()
        for start, end in runs(resting):
            if not self.readings:
                self.since, self.value = float(series.times[start]), float(series.values[start])
            self.until, self.readings = float(series.times[end - 1]), self.readings + end - start
            self.highest = max(self.highest, float(np.abs(series.values[start:end]).max()))
            if end < len(series):
                self._end()

    @property
    def is_unusual(self) -> bool:
        """Whether it is at rest as it never was before, which may be a breakdown."""
        lasted = self.until - self.since
        return self.readings > 0 and lasted >= _LONGER_THAN_EVER * self.longest

    def _end(self) -> None:
        if self.readings >= _FEWEST:
            self.longest = max(self.longest, self.until - self.since)
        self.readings = 0


def at_rest(before: Floats, values: Floats, limits: Sequence[Limit]) -> Bools:
    """Which of `values` lie in a cluster near zero, well apart from the running level.

    `before` are earlier readings of the running machine. Where zero is past a limit, a reading
    short of that limit is wear and never rest.
    """
    x = np.append(before, values)
    sizes, resting = np.abs(x), np.zeros(x.size, dtype=bool)
    if sizes.min() >= REST * sizes.max() and before.size:
        return resting[before.size :]
    fatal = [limit for limit in limits if past(np.zeros(1), [limit])[0]]
    recent = np.zeros(x.size)
    for lag in range(1, _COASTING + 1):
        recent[lag:] = np.maximum(recent[lag:], sizes[:-lag])
    falls = (sizes < recent / 2) & (recent - sizes > _APART * usual_step(x))
    falls[0] = bool(fatal)
    resume = before.size
    for at in np.flatnonzero(falls & (past(x, fatal) if fatal else True)).tolist():
        if at < resume:
            continue
        earlier = x[:at][~resting[:at]][-_LOOKBACK:]
        level = _running_level(earlier, float(sizes[at])) if at else abs(fatal[0].level)
        if sizes[at] < REST * level:
            running = np.flatnonzero(sizes[at:] > _RESTART * level)
            resume = at + int(running[0]) if running.size else x.size
            resting[at:resume] = True
    return resting[before.size :]


def _running_level(earlier: Floats, size: float) -> float:
    """The level from which a signal fell to `size`; 0 if noise or its trend can get it there."""
    if earlier.size < _FEWEST or earlier.min() * earlier.max() <= 0:
        return 0.0
    level, trend = median(np.abs(earlier)), abs(median(np.diff(earlier)))
    falling = earlier.size * trend if abs(earlier[-1]) < level / 2 else 0.0
    return level if level - size > _APART * usual_step(earlier) + falling else 0.0


def held(times: Floats, changes: Floats, states: Bools, before: bool) -> Bools:
    """At each of `times`, the latest of `states`, which were read at `changes`."""
    return np.append(before, states)[changes.searchsorted(times, "right")]


def stopped_by_vote(votes: Mapping[str, Bools], voters: int, *, unanimous: bool) -> Bools | bool:
    """All the signals with a limit must be at rest; where none has one, most of the signals."""
    count = sum(votes.values())
    return bool(votes) and np.asarray(count == voters if unanimous else count > voters / 2)
