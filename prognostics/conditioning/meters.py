"""Turns what a usage meter shows into a running total, where it rolls over or restarts.

A meter's value alone does not say which turn it is on, so the rows are taken in the order given.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from prognostics.arrays import Floats
from prognostics.errors import InvalidInput
from prognostics.reading.long_form import Values

NEW_PART = ("installed", "replaced", "failed")
"""The kinds of event from which a meter that restarts counts."""
_LATE = 0.25  # of a turn: a row that is no further behind came late


@dataclass(frozen=True)
class Meter:
    """Give one: the value at which it shows 0 again, or that it shows 0 with each new part."""

    rolls_over_at: float | None = None
    restarts_with_part: bool = False

    def __post_init__(self) -> None:
        if (self.rolls_over_at is not None) == self.restarts_with_part:
            raise InvalidInput("give rolls_over_at or restarts_with_part, not both", field="meter")
        if self.rolls_over_at is not None and not 0 < self.rolls_over_at <= 1e15:
            raise InvalidInput("rolls_over_at must be above 0, and at most 1e15", field="meter")


@dataclass
class Dial:
    """One asset's meter. `latest` is the last total, and `parts` those at which a part was new.

    `is_stored` says whether the first row to come is known already, at a given total. A file that
    is sent again thus lands where it did before.
    """

    asset: str
    meter: Meter
    latest: float | None = None
    parts: Sequence[float] = ()
    is_stored: Callable[[float], bool] | None = None

    def totals(self, shown: Floats) -> Floats:
        """For the next rows."""
        found, turn = np.empty(shown.size), self.meter.rolls_over_at
        for at, value in enumerate(shown.tolist()):
            total = self._as_stored(value) if self.is_stored else None
            if total is None:
                total = self._rolled(value, turn) if turn else self._restarted(value)
            self.latest = found[at] = total
        return found

    def _as_stored(self, value: float) -> float | None:
        is_stored, self.is_stored = self.is_stored, None
        totals = (zero + value for zero in reversed(self._zeros()))
        return next((total for total in totals if is_stored and is_stored(total)), None)

    def _zeros(self) -> list[float]:
        """The totals so far at which it showed 0."""
        if self.latest is None:
            return []
        if turn := self.meter.rolls_over_at:
            last = int(self.latest // turn)
            return [turn * count for count in range(max(last - 100, 0), last + 1)]
        return [0.0, *self.parts]

    def _rolled(self, value: float, turn: float) -> float:
        """On the next turn if it falls far, and on the last if it is a late row from there.

        A value that the meter cannot show is a total already.
        """
        if self.latest is None or value >= turn:
            return value
        return value + turn * max(math.ceil((self.latest - value) / turn - _LATE), 0)

    def _restarted(self, value: float) -> float:
        zeros = [0.0, *self.parts, math.inf]
        latest = 0.0 if self.latest is None else self.latest
        own = max(bisect_left(zeros, latest) - 1, 0)
        for zero, end in zip(zeros[own:], zeros[own + 1 :], strict=False):
            if latest <= zero + value <= end:
                return zero + value
        raise InvalidInput(
            f"The meter of {self.asset!r} falls back to {value:g}, and no new part is known after "
            f"{latest:g}. Post the `replaced` event first, at the running total.",
            field="meter",
        )


def on_totals(values: Values, dials: dict[str, Dial], new_dial: Callable[[int], Dial]) -> Floats:
    """The times of `values` as totals. `new_dial` is given the place of an asset's first value.

    Where a long table lists one signal after the other, the meter is followed anew for each.
    """
    totals = np.empty(values.time.size)
    order = np.lexsort((values.signal, values.asset))
    for own in np.split(order, np.flatnonzero(np.diff(values.asset[order])) + 1):
        name, first = values.assets[values.asset[own[0]]], int(own.min())
        dial = dials.get(name) or new_dial(first)
        series = np.split(own, np.flatnonzero(np.diff(values.signal[own])) + 1)
        series.sort(key=lambda places: places[0])
        if any(later[0] < earlier[-1] or later.size < 2 for earlier, later in pairwise(series)):
            series = [np.sort(own)]  # they take turns, so each row goes on from the one before
        dial.totals(values.time[first : first + 1])  # so that every signal starts on this turn
        for places in series:
            shown, dials[name] = values.time[places], replace(dial)
            opens = np.append(True, shown[1:] != shown[:-1])
            totals[places] = dials[name].totals(shown[opens])[opens.cumsum() - 1]
    return totals
