"""Reads files of readings and events into timelines, by the rules of an upload."""

import shutil
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import numpy as np

from prognostics.arrays import Floats
from prognostics.chain.timeline import Timeline, build_timeline
from prognostics.errors import InvalidInput
from prognostics.history import Limit
from prognostics.reading.columns import Known
from prognostics.reading.events import EventTable
from prognostics.reading.long_form import GOOD, NO_SIGNAL, Values
from prognostics.reading.options import ReadOptions
from prognostics.reading.readings import ReadingTable
from prognostics.reading.report import Unreadable
from prognostics.reading.table import Table
from service.fleets.time_axis import TimeAxis
from service.ingest.formats import from_file
from service.ingest.formats.streams import spool

_SHOWN_ROWS = 10


@dataclass
class Data:
    """`readings` holds, for each asset, its times and an array a signal."""

    axis: TimeAxis
    readings: dict[str, tuple[Floats, dict[str, Floats]]]
    events: dict[str, set[tuple[float, str]]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def signals(self) -> list[str]:
        return sorted({name for _, signals in self.readings.values() for name in signals})

    def timelines(self, limits: Sequence[Limit]) -> list[Timeline]:
        return [
            build_timeline(
                asset,
                *self.readings.get(asset, (np.empty(0), {})),
                self.axis,
                events=self.events.get(asset, ()),
                limits=limits,
            )
            for asset in sorted({*self.readings, *self.events})
        ]


def read_readings(path: Path, options: ReadOptions, known: Known, *, skip: bool) -> Data:
    """A file that names no asset is of one asset, called as the file is."""
    with _opened(path) as file:
        try:
            table = ReadingTable(from_file(file), options, known)
        except Unreadable as error:
            if error.option != "asset":
                raise
            one_asset = options.model_copy(update={"asset": path.name.partition(".")[0] or "asset"})
            table = ReadingTable(from_file(file), one_asset, known)
        with table:
            chunks = list(table.chunks())
    warnings = _checked(table, skip)
    if not chunks:
        raise InvalidInput(f"{path} holds no readings")
    unit = known.time_unit or table.time.unit or table.time.counted or "hours"
    axis = TimeAxis(table.time.kind, unit)
    axis.check()
    return Data(axis, _by_asset(chunks, axis), warnings=warnings)


def add_events(data: Data, path: Path, options: ReadOptions, known: Known, *, skip: bool) -> None:
    known = replace(known, time_kind=data.axis.kind, time_unit=data.axis.unit)
    with _opened(path) as file, EventTable(from_file(file), options, known) as table:
        for chunk in table.chunks():
            for asset, time, kind in chunk:
                data.events.setdefault(asset, set()).add((time, kind))
    if table.time.kind != data.axis.kind:
        raise InvalidInput(f"the times in {path} must be {data.axis.kind}s, as the readings' are")
    data.warnings += [text for text in _checked(table, skip) if text not in data.warnings]


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
        if file.seekable():
            yield file
            return
        with spool() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


def _checked(table: Table, skip: bool) -> list[str]:
    """The warnings of a table that has been read."""
    report = table.report
    if not report.bad_count:
        return report.warnings
    rows = "\n".join(f"  {row}" for row in report.bad_rows[:_SHOWN_ROWS])
    if not skip:
        raise InvalidInput(
            f"rows that cannot be read: {report.bad_count:,}. Correct them, or pass "
            f"--skip-bad-rows.\n{rows}"
        )
    return [*report.warnings, f"Rows left out: {report.bad_count:,}.\n{rows}"]


def _by_asset(chunks: list[Values], axis: TimeAxis) -> dict[str, tuple[Floats, dict[str, Floats]]]:
    pieces: dict[str, list[tuple[Values, np.ndarray]]] = defaultdict(list)
    for values in chunks:
        order = np.argsort(values.asset, kind="stable")
        for at in np.split(order, np.flatnonzero(np.diff(values.asset[order])) + 1):
            pieces[values.assets[values.asset[at[0]]]].append((values, at))
    readings = {}
    for asset, parts in pieces.items():
        times = np.unique(np.concatenate([values.time[at] for values, at in parts]))
        signals: dict[str, Floats] = {}
        for values, at in parts:
            good = at[(values.quality[at] == GOOD) & (values.signal[at] != NO_SIGNAL)]
            for code in np.unique(values.signal[good]).tolist():
                name, own = values.signals[code], good[values.signal[good] == code]
                column = signals.setdefault(name, np.full(times.size, np.nan))
                places = np.searchsorted(times, values.time[own])
                empty = np.isnan(column[places])
                column[places[empty][::-1]] = values.value[own][empty][::-1]  # the first stands
                for clash in own[column[places] != values.value[own]][:1]:
                    raise InvalidInput(
                        f"row {values.row[clash]} contradicts an earlier one: asset {asset!r} has "
                        f"two values of {name!r} at {axis.show(float(values.time[clash]))}"
                    )
        readings[asset] = times, dict(sorted(signals.items()))
    return readings
