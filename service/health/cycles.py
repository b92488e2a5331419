"""An asset's batches, cut into cycles at its events, with its annotations applied."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.arrays import Bools, Floats
from service.events.tables import Event
from service.readings.annotations import corrections_of


@dataclass(frozen=True, eq=False)
class Calendar:
    """Cycle c holds the batches after `ends[c - 1]`, up to and including `ends[c]`.

    `endings` are the kinds of those events. `exclusions` (n, 2) are ranges, ends included.
    """

    ends: Floats
    endings: Sequence[str]
    repairs: Floats
    retunings: Floats
    exclusions: Floats

    @classmethod
    def of(cls, session: Session, asset_id: int) -> Self:
        connection = session.connection()
        events = select(Event.time, Event.kind).where(Event.asset_id == asset_id)
        happened = connection.execute(events).all()
        corrections = corrections_of(session, [asset_id]).get(asset_id, [])
        noted = [(each.time, each.kind, each.until) for each in corrections if not each.signal]
        installed = {time for time, kind in happened if kind == "installed"}
        # A batch at an event's time belongs to the cycle that ends, except at an installation.
        ends = {
            float(np.nextafter(time, -np.inf)) if time in installed else time: kind
            for ending in ("installed", "replaced", "failed")
            for time, kind in happened
            if kind == ending
        }
        ranges = [(time, until) for time, kind, until in noted if kind == "excluded"]
        return cls(
            np.array(sorted(ends), dtype=np.float64),
            [ends[time] for time in sorted(ends)],
            np.sort([time for time, kind in happened if kind == "repaired"]),
            np.sort([time for time, kind, _ in noted if kind == "retuned"]),
            np.array(ranges, dtype=np.float64).reshape(-1, 2),
        )

    def start_of(self, time: float) -> float:
        """The time after which the cycle that holds `time` began."""
        before = self.ends[self.ends < time]
        return float(before[-1]) if before.size else EARLIEST

    def excluded(self, times: Floats) -> Bools:
        """For increasing `times`."""
        found = np.zeros(times.size, dtype=bool)
        for first, last in self.exclusions:
            found[np.searchsorted(times, first) : np.searchsorted(times, last, "right")] = True
        return found

    def cut(self, times: Floats) -> Iterator[tuple[slice, float | None, str | None]]:
        """For each cycle among increasing `times`: its rows, and when and how it ended."""
        numbers, first, counts = np.unique(
            np.searchsorted(self.ends, times), return_index=True, return_counts=True
        )
        for number, start, count in zip(numbers, first.tolist(), counts.tolist(), strict=True):
            rows = slice(start, start + count)
            if number < self.ends.size:
                yield rows, float(self.ends[number]), self.endings[number]
            else:
                yield rows, None, None


EARLIEST = -1e300
"""Before any batch."""


def is_finished(ending: str | None) -> bool:
    """An installation with no word of the part that it replaces says nothing of its wear."""
    return ending in ("failed", "replaced")
