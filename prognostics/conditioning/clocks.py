"""Rows whose dates lie so far from the others that the clock must have been wrong."""

import numpy as np

from prognostics.arrays import Floats
from prognostics.conditioning.rules import FEWEST_OF_A_STREAM
from prognostics.conditioning.series import median

_DAY = 86_400.0
_MOST_ROWS = 3  # more than these are a record of their own
_AGES_APART = 3652 * _DAY  # clocks fall back to 1970 or 2000, or leap to 2036 or 2099
_TIMES_THE_USUAL_GAP = 10
_SILENCE_OF_A_STREAM = 30 * _DAY


def strays(times: Floats) -> int:
    """How many of the last Unix `times` are ages apart from the rest. They may run either way."""
    if times.size < 3 or abs(times[-1] - times[0]) < _AGES_APART:
        return 0
    gaps = np.abs(np.diff(times[-2 * _MOST_ROWS - 2 :]))
    for count in range(min(_MOST_ROWS, (times.size - 1) // 2), 0, -1):
        if gaps[-count] > max(_AGES_APART, _TIMES_THE_USUAL_GAP * median(gaps[:-count])):
            return count
    return 0


def leaps_ahead(times: Floats, first: float, rows: int) -> bool:
    """Whether the last of a stream's `rows` comes after a silence longer than all its record."""
    if rows < FEWEST_OF_A_STREAM or median(np.diff(times[-FEWEST_OF_A_STREAM:])) > _DAY:
        return False
    return bool(times[-1] - times[-2] > max(_SILENCE_OF_A_STREAM, times[-2] - first))
