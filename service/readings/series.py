"""Stored readings as conditioning takes them: signal by signal, and only the good values."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from prognostics.conditioning.series import Readings, Series
from prognostics.reading.long_form import GOOD, NO_SIGNAL
from service.fleets.tables import Fleet
from service.readings import chunks
from service.readings.codec import Cells


def parts(
    stored: Iterable[Any], names: Sequence[str], since: float = -math.inf, until: float = math.inf
) -> Iterator[Readings]:
    """The rows of an asset's chunks within a span of time, a bounded number at a time."""
    return (_readings(cells, names) for cells in chunks.cells_in(stored, since, until))


def between(session: Session, fleet: Fleet, asset_id: int, since: float, until: float) -> Readings:
    stored = chunks.between(session, asset_id, since, until)
    return Readings.joined(list(parts(stored, fleet.signal_names, since, until)))


def signals_at(session: Session, fleet: Fleet, asset_id: int, time: float) -> list[str] | None:
    """The signals of one row, good or not; None if there is no such row."""
    for cells in chunks.cells_in(chunks.between(session, asset_id, time, time), time, time):
        return [fleet.signal_names[place] for place in cells.signal if place != NO_SIGNAL]
    return None


def _readings(cells: Cells, names: Sequence[str]) -> Readings:
    good = np.flatnonzero((cells.quality == GOOD) & (cells.signal != NO_SIGNAL))
    good = good[np.argsort(cells.signal[good], kind="stable")]
    time, signal, _, value = cells.take(good)
    edges = [0, *(np.flatnonzero(signal[1:] != signal[:-1]) + 1).tolist(), good.size]
    # Copies, so that what is kept of one signal does not hold on to all the others.
    signals = {
        names[signal[start]]: Series(time[start:end].copy(), value[start:end].copy())
        for start, end in pairwise(edges)
        if end > start
    }
    return Readings(np.unique(cells.time), signals)
