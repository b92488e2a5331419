"""A fleet's readings and events, read from tables by the rules of an upload."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.caution_kinds import DATA_LEFT_OUT
from prognostics.cautions import CautionKind
from prognostics.chain.event_cautions import event_cautions
from prognostics.chain.events import MACHINE_KINDS, Event, EventRules
from prognostics.chain.register import Registered
from prognostics.chain.time_axis import TimeAxis
from prognostics.chain.timeline import Timeline, build_timeline
from prognostics.errors import InvalidInput
from prognostics.history import Limit
from prognostics.reading import names
from prognostics.reading.columns import Known
from prognostics.reading.events import EventTable
from prognostics.reading.long_form import GOOD, NO_SIGNAL, Values
from prognostics.reading.options import ReadOptions
from prognostics.reading.readings import ReadingTable
from prognostics.reading.register import RegisterTable
from prognostics.reading.report import Unreadable, listed
from prognostics.reading.table import Opener, Table

_SHOWN_ROWS = 10
_ROWS_SKIPPED = CautionKind("rows_skipped", "warning", "Rows that cannot be read were left out.")

AssetReadings = tuple[Floats, dict[str, Floats]]
"""Increasing times, and for each signal its good values, NaN where there is none."""


class BadRows(Unreadable):
    """Some rows cannot be read, and leaving them out was not allowed."""

    def __init__(self, count: int, listing: str) -> None:
        super().__init__(f"rows that cannot be read: {count:,}.\n{listing}", option="skip_bad_rows")


@dataclass(frozen=True)
class Given:
    """A table, and how to read it. `lone_asset` names the asset of a table that names none."""

    opener: Opener
    options: ReadOptions = field(default_factory=ReadOptions)
    skip_bad_rows: bool = False
    lone_asset: str = "asset"


@dataclass(frozen=True, eq=False)
class Records:
    """Readings and events by asset, and what the reader had to say of them."""

    axis: TimeAxis
    readings: dict[str, AssetReadings] = field(default_factory=dict)
    events: dict[str, set[Event]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    register: dict[str, Registered] = field(default_factory=dict)
    rules: EventRules = field(default_factory=EventRules)
    components: dict[str, dict[str, set[Event]]] = field(default_factory=dict)
    """The events of each component, which are not among the machines' own."""
    watched: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def signals(self) -> list[str]:
        return sorted({name for _, signals in self.readings.values() for name in signals})

    def timelines(self, limits: Sequence[Limit], maintenance_ends_life: bool) -> list[Timeline]:
        return [
            build_timeline(
                asset,
                *self.readings.get(asset, (np.empty(0), {})),
                self.axis,
                events=self.events.get(asset, ()),
                limits=limits,
                maintenance_ends_life=maintenance_ends_life,
                rules=self.rules,
                watched=self.watched.get(asset, ()),
            ).under(self.register.get(asset))
            for asset in sorted({*self.readings, *self.events, *self.register})
        ]


def interpreted(records: Records, rules: EventRules, component: str | None = None) -> Records:
    """`records` under `rules`, with what those leave in doubt; or those of one `component`."""
    everything = [records.events, *records.components.values()]
    machines = {asset for part in everything for asset in part}
    events = {asset: records.events.get(asset, set()) for asset in machines}
    cautions: list[str] = []
    watched = {}
    if component is not None:
        for asset in machines:
            times = [event.time for part in everything for event in part.get(asset, ())]
            watched[asset] = min(times), max(times)
            events[asset] = {event for event in events[asset] if event.kind in MACHINE_KINDS}
            events[asset] |= records.components.get(component, {}).get(asset, set())
    elif records.components:
        cautions.append(
            DATA_LEFT_OUT(
                f"The events of {listed(sorted(records.components))} are not the machine's own. "
                "Choose one with `component`, or list that column in `ignore`."
            )
        )
    codes = {str(e.mode) for own in events.values() for e in own if e.kind == "alarm"}
    rules = replace(rules, alarm_codes=tuple(sorted({*rules.alarm_codes, *codes})))
    cautions += event_cautions(events, records.axis, rules, bool(records.signals))
    return replace(
        records,
        events=events,
        warnings=(*records.warnings, *cautions),
        rules=rules,
        components={} if component else records.components,
        watched=watched,
    )


def read_records(readings: Given | None, events: Given | None, known: Known) -> Records:
    """Raises `Unreadable`, whose `table` says which of the two is at fault."""
    records, table = None, "readings"
    try:
        if readings:
            records = _read_readings(readings, known)
        if events:
            table = "events"
            records = _with_events(records, events, known)
    except Unreadable as error:
        error.table = table
        raise
    if records is None:
        raise InvalidInput("give readings, events or both", field="readings")
    return records


def _read_readings(given: Given, known: Known) -> Records:
    try:
        table = ReadingTable(given.opener, given.options, known)
    except Unreadable as error:
        if error.option != "asset":
            raise
        options = given.options.model_copy(update={"asset": given.lone_asset})
        table = ReadingTable(given.opener, options, known)
    with table:
        chunks = list(table.chunks())
    register = {asset: Registered(own) for asset, own in table.texts.attributes().items()}
    warnings = _warnings(table, given)
    if not chunks:
        raise Unreadable("The table holds no readings.")
    axis = _axis(table, known)
    return Records(axis, _by_asset(chunks, axis), warnings=warnings, register=register)


def _with_events(records: Records | None, given: Given, known: Known) -> Records:
    if records:
        known = replace(known, time_kind=records.axis.kind, time_unit=records.axis.unit)
    parts: dict[Any, dict[str, set[Event]]] = {None: {}}
    with EventTable(given.opener, given.options, known) as table:
        for chunk in table.chunks():
            for asset, event, component in chunk:
                parts.setdefault(component, {}).setdefault(asset, set()).add(event)
    warnings = _warnings(table, given)
    axis = _axis(table, known)
    records = records or Records(axis)
    warnings = (*dict.fromkeys(records.warnings + warnings),)
    return replace(records, events=parts.pop(None), components=parts, warnings=warnings)


def with_register(records: Records, given: Given | None) -> Records:
    """What the register says stands over text that came with the readings."""
    try:
        return records if given is None else _with_register(records, given)
    except Unreadable as error:
        error.table = "assets"
        raise


def _with_register(records: Records, given: Given) -> Records:
    register = dict(records.register)
    spelt = {names.key(name): name for each in register.values() for name in each.attributes}
    with RegisterTable(given.opener, given.options, Known()) as table:
        for entry in (entry for chunk in table.chunks() for entry in chunk):
            known = register.get(entry.asset, Registered())
            used = {name: value for name, value in entry.fields.items() if hasattr(known, name)}
            own = {spelt.get(names.key(name), name): v for name, v in entry.attributes.items()}
            attributes = dict(sorted({**known.attributes, **own}.items()))
            register[entry.asset] = replace(known, attributes=attributes, **used)
    return replace(records, register=register, warnings=records.warnings + _warnings(table, given))


def _axis(table: Table, known: Known) -> TimeAxis:
    if known.time_kind not in (None, table.time.kind):
        raise Unreadable(f"The times must be {known.time_kind}s, as the fleet's others are.")
    unit = known.time_unit or table.time.unit or table.time.counted or "hours"
    axis = TimeAxis(table.time.kind, unit)
    axis.check()
    return axis


def _warnings(table: Table, given: Given) -> tuple[str, ...]:
    """Those of a table that has been read."""
    report = table.report
    if not report.bad_count:
        return tuple(report.warnings)
    rows = "\n".join(f"  {row}" for row in report.bad_rows[:_SHOWN_ROWS])
    if not given.skip_bad_rows:
        raise BadRows(report.bad_count, rows)
    return *report.warnings, _ROWS_SKIPPED(f"Rows left out: {report.bad_count:,}.\n{rows}")


def _by_asset(chunks: list[Values], axis: TimeAxis) -> dict[str, AssetReadings]:
    pieces: dict[str, list[tuple[Values, Ints]]] = defaultdict(list)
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
                    raise Unreadable(
                        f"row {values.row[clash]} contradicts an earlier one: asset {asset!r} has "
                        f"two values of {name!r} at {axis.show(float(values.time[clash]))}"
                    )
        readings[asset] = times, dict(sorted(signals.items()))
    return readings
