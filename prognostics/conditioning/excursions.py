"""Readings that leave a gauge's level and come back: spikes, and warm-ups after a stop.

It is Hampel's filter (Pearson, 2002) made one-sided. A reading is held against those before it, and
dropped only once a later one has returned to their level. A jump that stays is kept whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.conditioning.rules import FEWEST_OF_A_STREAM, past
from prognostics.conditioning.series import Series, median, usual_step
from prognostics.history import Limit

_JUMP = 6  # usual steps: white noise gets there twice in a million readings
_NEAR = 3  # usual steps
_BACK = 0.25  # of the jump
_WINDOW = 63  # steps, from which the usual one is taken
_SPIKE_READINGS = (5, 60)  # a spike lasts as many as fit in `_SPIKE_DAYS`, within these bounds
_SPIKE_DAYS = 1 / 96
_WARM_UP_DAYS = 1 / 6
_MOST_WARM_UP_READINGS = 2000
_STEP_OF_A_STILL_GAUGE = 0.02  # of the way to the limit, where most readings repeat


class Verdict(NamedTuple):
    """The readings from `undecided` on have left the level, and may yet come back."""

    spikes: Bools
    warm_ups: Bools
    undecided: int
    warming: bool


def excursions(
    series: Series,
    start: int,
    limits: Sequence[Limit],
    *,
    trusted: Bools,
    restarts: Floats,
    day: float | None,
    resolution: float,
) -> Verdict:
    """Judge the readings from `start` on. The machine started again at the times `restarts`."""
    x, size = series.values, len(series)
    steps = np.maximum(_usual_steps(x), resolution)
    margin = np.min([np.abs(limit.level - x) for limit in limits], axis=0)
    steps = np.where(steps > 0, steps, _STEP_OF_A_STILL_GAUGE * np.roll(margin, 1))
    warming = np.zeros(size + 1, dtype=bool)
    warming[series.times.searchsorted(restarts[restarts > series.times[0]])] = True
    moved = np.zeros(size)
    for lag in (1, 2, 3):
        moved[lag:] = np.maximum(moved[lag:], np.abs(x[lag:] - x[:-lag]))
    suspects = (moved > _JUMP * steps) | warming[:-1]
    suspects[0] = past(x[:1], limits)[0]  # any other first reading may be of a part running in

    spikes, warm_ups = np.zeros((2, size), dtype=bool)
    longest, longest_warm_up = _durations(series.times, day)
    resume, since = start, 0
    for at in np.flatnonzero(suspects & ~trusted).tolist():
        if at < resume:
            continue
        window = slice(max(at - _WINDOW, since), at)
        earlier = x[window][~(spikes[window] | warm_ups[window])][-3:]
        level = median(earlier if at else x[: 2 * longest + 1]) if earlier.size != 2 else x[at - 1]
        jump, is_warm_up = abs(x[at] - level), bool(warming[at])
        if jump <= (_NEAR if is_warm_up else _JUMP) * steps[at]:
            continue
        room = longest_warm_up if is_warm_up else longest
        near = max(_NEAR * steps[at], 0 if is_warm_up else _BACK * jump)
        gaps = np.abs(x[at + 1 : at + room + 1] - level)
        if is_warm_up and gaps.size == room and near < gaps.min() < jump / 2:
            near += gaps.min()  # it has settled, at another level than before the stop
        back = np.flatnonzero(gaps <= near)
        if back.size:
            resume = at + 1 + int(back[0])
            (warm_ups if is_warm_up else spikes)[at:resume] = ~trusted[at:resume]
        elif at + room >= size:
            return Verdict(spikes, warm_ups, at, is_warm_up)
        else:
            since = at
    return Verdict(spikes, warm_ups, size, False)


def _usual_steps(x: Floats) -> Floats:
    """For each reading, the median size of the steps before it; for the first few, of theirs."""
    from scipy.ndimage import median_filter

    opening = usual_step(x[:FEWEST_OF_A_STREAM])
    padded = np.append(np.full(_WINDOW + 1, opening), np.abs(np.diff(x)))
    return np.asarray(median_filter(padded, _WINDOW)[_WINDOW // 2 :][: x.size])


def _durations(times: Floats, day: float | None) -> tuple[int, int]:
    """How many readings a spike may last, and a warm-up."""
    if day is None:
        return _SPIKE_READINGS[0], _SPIKE_READINGS[0]
    a_day = round(day / usual_step(times[:FEWEST_OF_A_STREAM]))
    spike = int(np.clip(a_day * _SPIKE_DAYS, *_SPIKE_READINGS))
    return spike, int(np.clip(a_day * _WARM_UP_DAYS, spike, _MOST_WARM_UP_READINGS))
