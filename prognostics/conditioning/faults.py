"""What a gauge's faults look like. Each test looks back from a reading, never ahead."""

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.conditioning.series import runs

_SENTINELS = np.array(
    [
        *(sign * nines for sign in (1, -1) for nines in (999.9, 9999, 9999.9, 99999, 999999)),
        *(-999, -999.25, 2**15 - 1, 1 - 2**15, -(2**15), 2**16 - 1, 2**31 - 1, -(2**31), 2**32 - 1),
    ]
)
_OVERFLOW = 1e30  # single precision ends at 3.4e38, and instruments send 9.9e37 for "over range"
_FAR = 3  # times the last real value: a counter may well pass through 9999
_ABSURD = 10  # times the largest recent value
_LARGEST_CODE = 10  # whole numbers up to about this are flags, grades or counts
_STUCK_AFTER = 12  # equal readings: by chance once in 50 million, where a fifth repeat
_USUAL_REPEATS = 0.2
_LOOKBACK = 32  # readings


def is_discrete(values: Floats) -> bool:
    """Whether these are flags, grades or rare counts, whose every jump is news."""
    if not values.size or values[-1] % 1 or (values % 1).any():
        return False
    sizes = np.abs(values[values != 0])
    return sizes.size <= values.size / 10 or bool(np.median(sizes) <= _LARGEST_CODE)


def sentinels(before: Floats, values: Floats) -> Bools:
    """Which of `values` are a logger's code for "no value". `before` are real ones."""
    sizes = np.abs(values)
    if sizes.max(initial=0) < 999:
        return np.zeros(values.size, dtype=bool)
    coded = np.isin(values, _SENTINELS) | (sizes >= _OVERFLOW)
    real = np.append(before[-1:], values[~coded])
    if not (coded.any() and real.size):
        return coded
    last = real[np.maximum(np.cumsum(~coded) + min(before.size, 1) - 1, 0)]
    return np.asarray(coded & ((sizes > _FAR * np.abs(last)) | (values * last < 0)))


def stuck(values: Floats, start: int, *, inside_only: bool) -> Bools:
    """Where, from `start` on, a gauge that used to vary has long repeated one value.

    With `inside_only`, not at an end of its recent range: a valve may well stay shut.
    """
    found = np.zeros(values.size, dtype=bool)
    repeats = values[1:] == values[:-1]
    if _STUCK_AFTER <= np.count_nonzero(repeats) < repeats.size:
        for first, last in runs(repeats):
            if last - first < _STUCK_AFTER or first < _LOOKBACK // 2:
                continue
            recent = slice(max(first - _LOOKBACK, 0), first)
            inside = values[recent].min() < values[first] < values[recent].max()
            if repeats[recent].mean() <= _USUAL_REPEATS and (inside or not inside_only):
                found[first + _STUCK_AFTER : last + 1] = True
    return found[start:]


def absurd(values: Floats, start: int) -> Bools:
    """Where, from `start` on, a value dwarfs the recent ones of a signal that is seldom zero."""
    found, sizes = np.zeros(values.size, dtype=bool), np.abs(values)
    for at in (np.flatnonzero(sizes[1:] > _ABSURD * sizes[:-1]) + 1).tolist():
        if at >= max(start, _LOOKBACK):
            recent = sizes[at - _LOOKBACK : at]
            found[at] = sizes[at] > _ABSURD * recent.max() and recent.all()
    return found[start:]
