"""Cuts one asset's readings into lives at its events. No database is needed."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from prognostics.arrays import Floats
from prognostics.chain.events import (
    Event,
    EventRules,
    in_order,
    is_group,
    merged,
    repairs_of_failures,
)
from prognostics.chain.late_entry import with_late_entry
from prognostics.chain.register import UNREGISTERED, Registered
from prognostics.chain.time_axis import TimeAxis
from prognostics.conditioning.findings import AS_THEY_ARE, Findings
from prognostics.conditioning.rules import Break
from prognostics.history import History, Life, Limit, Load, Past, Signal

Ending = Literal["failed", "replaced", "installed"]

ALARM_PREFIX = "alarms."
"""Before its code, names the signal that counts an alarm since the life began."""
_PACE_WINDOW = 200
_NO_RULES = EventRules()


@dataclass(frozen=True)
class Span:
    """A life and its place on the time axis. `times` are those of `life.ages`."""

    life: Life
    start: float
    times: Floats
    end: float | None
    ending: Ending | None
    """The event that closed it; `installed` is a new unit put in with no word of the old one."""
    entry_from: Literal["event", "rows"] | None = None
    """What tells when its record began: an event's `entry`, or perhaps its first row."""


@dataclass(frozen=True)
class Timeline:
    """An asset's lives, oldest first.

    The last is the one to predict. It has ended only if the asset failed and nothing followed.
    `pace` is the stored time that a unit of age takes: where age is a count, the recent
    throughput, and None until that is known. An asset with no reading and no event is `blank`.
    """

    spans: Sequence[Span]
    as_of: float
    pace: float | None
    events: Sequence[Event] = ()
    """As they were recorded, duplicates and alarms included."""
    blank: bool = False
    registered: Registered = UNREGISTERED

    def under(self, registered: Registered | None) -> "Timeline":
        """The same lives, with what the register says of their asset."""
        if registered is None:
            return self
        own = registered.attributes
        spans = [replace(span, life=replace(span.life, attributes=own)) for span in self.spans]
        return replace(self, spans=spans, registered=registered)

    findings: Findings = AS_THEY_ARE
    """What conditioning made of the readings."""

    @property
    def current(self) -> Span:
        return self.spans[-1]

    @property
    def lives(self) -> list[Life]:
        """The lives that a model can learn from: not those of no length and no reading."""
        return [span.life for span in self.spans if span.life.age > 0 or span.life.ages.size]


class _Cut(NamedTuple):
    """One life's part of the record. `opening` is the event that began it, if one did."""

    start: float
    opening: Event | None
    closing: Event | None
    rows: slice
    repairs: list[float]
    quantity: int


def build_timeline(
    unit: str,
    times: Floats,
    signals: Mapping[str, Floats],
    axis: TimeAxis,
    *,
    events: Iterable[Sequence[Any]] = (),
    loads: Iterable[tuple[float, Mapping[str, float]]] = (),
    limits: Sequence[Limit] = (),
    maintenance_ends_life: bool = False,
    rules: EventRules = _NO_RULES,
    watched: Sequence[float] = (),
    findings: Findings = AS_THEY_ARE,
) -> Timeline:
    """The lives of `unit`, from rows at increasing `times` whose `signals` are NaN where absent.

    `watched` are times at which other records show that its machine was in service.
    """
    recorded = in_order(events)
    happened = merged(recorded, axis, rules)
    planned = sorted(loads, key=lambda load: load[0])
    known = [*times[:1], *times[-1:], *(event.time for event in recorded), *watched] or [0.0]
    origin = float(min(known) if axis.kind == "timestamp" else min(0.0, *known))
    as_of, pace = float(max(known)), axis.pace or _throughput(times)
    mended = repairs_of_failures(happened, times, axis)
    alarms = _alarm_times(recorded, rules.alarm_codes)
    rows_are_alarms = bool(alarms) and not signals and not axis.counts
    if rows_are_alarms:
        times = np.unique(np.concatenate([times, *alarms.values()]))
    if group := is_group(happened):
        cuts = _cut_group(happened, origin)
    else:
        goes_on = bool(happened) and max(watched, default=-np.inf) > happened[-1].time
        cuts = _cut(times, happened, origin, mended, rules.after_failure is not None, goes_on)

    spans: list[Span] = []
    failures, count = np.empty(len(happened)), 0  # the lives' pasts are views of this one array
    first_failure, since, machine_age = 0, 0.0, 0.0
    entries: list[Any] = []
    for start, opening, closing, rows, repairs, quantity in cuts:
        at, end = times[rows], closing and closing.time
        follows = opening is not None and opening.kind == "failed" and bool(spans)
        resumes = follows and (start in mended or rules.after_failure == "repaired")
        # An export may repeat the first life's entry on every row of its asset.
        ends: Any = filter(None, (closing, opening and opening.kind == "installed" and opening))
        stated = [event.entry for event in ends if event.entry not in (None, *entries)]
        entries += [] if group else stated
        offset = spans[-1].life.age if resumes else 0.0
        if stated and opening is None and axis.kind == "timestamp":
            offset = stated[0]  # with no date of installation, that is its age at the first record
        repairs = [mended.get(start, start), *repairs] if resumes else repairs
        seen = closing.last_seen_working if closing and closing.kind == "failed" else None
        last = as_of if end is None else end
        moments = [last, last if seen is None else seen, *repairs, *(t for t, _ in planned)]
        ages, marks = _ages(at, np.array(moments), start, as_of, axis, pace)
        age, seen_age, *others = (marks + offset).tolist()
        ending: Any = closing and closing.kind
        failed = ending == "failed" or (ending == "replaced" and maintenance_ends_life)
        entry = min(others[0] if resumes else stated[0] if stated else 0.0, age)
        past = None
        if follows and (resumes or rules.after_failure != "renewed"):
            if machine_age > since:
                failures[count], count = machine_age, count + 1
            past = Past(failures[first_failure:count], since, machine_age - offset)
        else:
            first_failure, since = count, entry
        machine_age = age + (past.offset if past else 0.0)
        born = spans[-1].start if resumes else start - offset * (axis.pace or 0.0)
        life = Life(
            unit,
            ages + offset if offset else ages,
            {name: values[rows] for name, values in signals.items()}
            | {name: _counted(sounded, start, opening, at) for name, sounded in alarms.items()},
            age,
            failure_age=age if failed else None,
            repairs=tuple(others[: len(repairs)]),
            loads=tuple(map(Load, others[len(repairs) :], (values for _, values in planned))),
            entry=entry,
            quantity=quantity,
            last_seen_working=max(seen_age, entry) if seen_age < age else None,
            mode=closing.mode if closing and failed else None,
            began=born / axis.pace if axis.kind == "timestamp" and axis.pace else None,
            past=past,
        )
        life = life.limited(limits)
        # A sensor may go on logging the worn level between a removal and the next installation.
        vacant = ending == "installed" and spans and spans[-1].ending != "installed"
        if not (vacant and at.size and life.duration <= life.ages[0] and life.failed):
            first = not (spans or group or rows_are_alarms or axis.counts)
            told: Any = "event" if stated else "rows" if first else None
            spans.append(Span(life, born, at, end, ending, told))
    return Timeline(
        spans,
        as_of,
        pace,
        recorded,
        blank=not (times.size or recorded or watched),
        findings=findings,
    )


def breaks_of(
    events: Collection[Sequence[Any]], axis: TimeAxis, rules: EventRules = _NO_RULES
) -> list[Break]:
    """Where `build_timeline` will part the rows. One at an installation is the new unit's."""
    happened = merged(in_order(events), axis, rules) if events else []
    installations = {event.time for event in happened if event.kind == "installed"}
    renews: dict[float, bool] = {}
    for time, kind, *_ in happened:
        edge = math.nextafter(time, -math.inf) if time in installations else time
        renews[edge] = renews.get(edge, False) or kind != "repaired"
    return [Break(*pair) for pair in sorted(renews.items())]


def recorded_lives(spans: Sequence[Span]) -> list[Life]:
    """The lives of a whole fleet's `spans`, with late entry inferred unless an event states it."""
    lives = [span.life for span in spans]
    if not any(span.entry_from == "event" for span in spans):
        places = [i for i, span in enumerate(spans) if span.entry_from == "rows"]
        for i, life in zip(places, with_late_entry([lives[i] for i in places]), strict=True):
            lives[i] = life
    return lives


def history_of(timelines: Collection[Timeline], signals: Mapping[str, Signal]) -> History:
    """What a model learns from."""
    lives = recorded_lives([span for each in timelines if not each.blank for span in each.spans])
    if not any(life.signals for life in lives):
        # A fit on ages alone warns of the running units whose age is unknown.
        return History(lives, signals)
    return History([life for life in lives if life.age > 0 or life.ages.size], signals)


def limit_reached(life: Life, limits: Iterable[Limit]) -> Limit | None:
    """The first limit that `life` has reached since its last repair, if any."""
    if life.repairs:
        later = life.ages > life.repairs[-1]
        signals = {name: values[later] for name, values in life.signals.items()}
        life = replace(life, ages=life.ages[later], signals=signals)
    crossed = [(age, limit) for limit in limits if (age := life.crossing(limit)) is not None]
    return min(crossed, key=lambda pair: pair[0])[1] if crossed else None


def _cut(
    times: Floats,
    events: Sequence[Event],
    start: float,
    mended: Mapping[float, float],
    restored: bool,
    goes_on: bool,
) -> Iterator[_Cut]:
    """The lives of one position, in turn.

    A unit is back at work after a failure that was `mended`, after every one if `restored`, and
    after its last if the record `goes_on`.
    """
    installations = {event.time for event in events if event.kind == "installed"}
    of_failures = set(mended.values())
    quantity = next((event.quantity for event in events if event.kind != "repaired"), 1)
    first, repairs, down = 0, list[float](), False
    opening: Event | None = None
    for event in events:
        time, kind = event[:2]
        if kind == "repaired":
            repairs += [time] * (time not in of_failures)
            continue
        last = int(np.searchsorted(times, time, "left" if time in installations else "right"))
        previous, empty = opening and opening.kind, last == first and not repairs
        ran = previous == "failed" and not down and time > start
        if kind == "installed":
            # With no installation to begin it, a span before one is a life only if it left rows.
            is_life = previous == "installed" or not empty or ran
        else:
            # Replacing a unit that has failed ends no second life.
            is_life = ran or not (kind == "replaced" and previous == "failed" and empty)
        if is_life:
            yield _Cut(start, opening, event, slice(first, last), repairs, quantity)
        start, first, opening, repairs = time, last, event, []
        down = kind == "failed" and not restored and time not in mended
    if not down or goes_on or first < times.size or repairs:
        yield _Cut(start, opening, None, slice(first, None), repairs, quantity)


def _cut_group(events: Sequence[Event], start: float) -> Iterator[_Cut]:
    """The lives of a lot: each event takes some units out, and those that are left run on."""
    opening: Event | None = None
    left, no_rows = 0, slice(0, 0)
    for event in events:
        if event.kind == "installed":
            if left > 0:
                yield _Cut(start, opening, event, no_rows, [], left)
            start, opening, left = event.time, event, event.quantity
        elif event.kind != "repaired":
            yield _Cut(start, opening, event, no_rows, [], event.quantity)
            left -= event.quantity
    if left > 0:
        yield _Cut(start, opening, None, no_rows, [], left)
    elif events[-1].kind == "replaced":
        yield _Cut(events[-1].time, events[-1], None, no_rows, [], events[-1].quantity)


def _ages(
    rows: Floats, moments: Floats, start: float, as_of: float, axis: TimeAxis, pace: float | None
) -> tuple[Floats, Floats]:
    """How long after `start` a life's `rows` and other `moments` are, in the unit of age."""
    if not axis.counts:
        return (rows - start) / (pace or 1), (moments - start) / (pace or 1)
    ahead = np.maximum(moments - as_of, 0) / (pace or np.inf)
    marks = np.searchsorted(rows, moments, "right") + ahead
    marks[moments < start] = -1
    return np.arange(1.0, rows.size + 1), marks


def _alarm_times(events: Sequence[Event], codes: Sequence[str]) -> dict[str, Floats]:
    """When each alarm sounded, by the name of its signal."""
    if not codes:
        return {}
    sounded: dict[str | None, list[float]] = defaultdict(list)
    for event in events:
        if event.kind == "alarm":
            sounded[event.mode] += [event.time] * event.quantity
    return {ALARM_PREFIX + code: np.array(sounded[code], np.float64) for code in sorted(codes)}


def _counted(sounded: Floats, start: float, opening: Event | None, rows: Floats) -> Floats:
    """How often it has sounded in this life, at each row. One at a failure led up to that."""
    before = np.searchsorted(sounded, start, "right") if opening else 0
    return np.maximum(np.searchsorted(sounded, rows, "right") - before, 0).astype(np.float64)


def _throughput(times: Floats) -> float | None:
    """Seconds a batch of late, pauses included."""
    recent = times[-_PACE_WINDOW:]
    return float(recent[-1] - recent[0]) / (recent.size - 1) if recent.size > 1 else None
