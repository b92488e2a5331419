"""An asset's events as they were recorded, and the view of them from which lives are cut."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from prognostics._checks import among, within
from prognostics.arrays import Floats
from prognostics.chain.clock_units import seconds_in_setting
from prognostics.chain.time_axis import TimeAxis

EventKind = Literal["alarm", "repaired", "failed", "replaced", "installed"]
"""In the order in which events at one time take effect. An alarm ends nothing: it is counted."""
MACHINE_KINDS = ("installed", "alarm")
"""A machine's events of these kinds hold for each of its components too."""
AfterFailure = Literal["renewed", "repaired"]

_ORDER = {kind: place for place, kind in enumerate(get_args(EventKind))}
_DAY = 86_400.0  # seconds
_FOLLOW_UP_SHARE = 0.01  # of the mean time between failures: so few real ones come sooner
_LONGEST_FOLLOW_UP = 3 * _DAY  # a weekend may lie between two orders for one breakdown
_LONGEST_REPAIR = 0.25  # of the mean time between failures; a later repair is another job


class Event(NamedTuple):
    """One row of a log. `last_seen_working` is a time, as `time` is, and `entry` is an age.

    `mode` is how it failed, or an alarm's code.
    """

    time: float
    kind: str
    quantity: int = 1
    entry: float | None = None
    last_seen_working: float | None = None
    mode: str | None = None
    work_order: str | None = None
    status: str | None = None
    cost: float | None = None
    text: str | None = None


@dataclass(frozen=True)
class EventRules:
    """What a log leaves unsaid.

    Attributes
    ----------
    after_failure : each failure was followed at once by a new unit, or by a repair of the old one.
        With None a failed unit stays down until an event or a reading shows otherwise.
    same_failure_within : failures this close, in the unit of age, are one. None finds it from the
        asset's own failures.
    alarm_codes : those of the whole fleet. Each becomes a signal, also where it never sounded.
    """

    after_failure: AfterFailure | None = None
    same_failure_within: float | None = None
    alarm_codes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.after_failure is not None:
            among("after_failure", self.after_failure, get_args(AfterFailure))
        within("same_failure_within", self.same_failure_within, 0, 1e15)


def in_order(events: Iterable[Sequence[Any]]) -> list[Event]:
    """The same order however they arrived. Pairs of time and kind are events too."""
    whole = (event if isinstance(event, Event) else Event(*event) for event in events)
    return sorted(whole, key=lambda event: (event.time, _ORDER[event.kind], repr(event[2:])))


def is_group(events: Sequence[Event]) -> bool:
    """Whether the asset is a lot of units, from which each event takes some."""
    return len({event.quantity for event in events if event.kind not in ("alarm", "repaired")}) > 1


def merged(events: Sequence[Event], axis: TimeAxis, rules: EventRules) -> list[Event]:
    """Ordered `events` without alarms, and with one event for each breakdown or replacement."""
    events = [event for event in events if event.kind != "alarm"]
    if len(events) < 2 or is_group(events):
        return events
    window = _follow_up_window(events, axis, rules)
    kept: list[Event] = []
    latest = -1  # the place in `kept` of the last event that was no repair
    for event in events:
        if event.kind == "repaired":
            if not kept or kept[-1][:2] != event[:2]:
                kept.append(event)
        elif latest >= 0 and _follows_up(kept[latest], event, window):
            facts = zip(kept[latest], event, strict=True)
            kept[latest] = Event._make(ours if ours is not None else its for ours, its in facts)
        else:
            latest = len(kept)
            kept.append(event)
    return kept


def repairs_of_failures(
    events: Sequence[Event], times: Floats, axis: TimeAxis
) -> dict[float, float]:
    """For each failure that was mended rather than replaced, the time of its repair.

    That is a repair at the same time, or the next event if it comes soon and before any reading.
    """
    repairs = {event.time for event in events if event.kind == "repaired"}
    if not repairs:
        return {}
    found = {e.time: e.time for e in events if e.kind == "failed" and e.time in repairs}
    longest = _LONGEST_REPAIR * (_usual_life(events, axis) or np.inf)
    for one, later in pairwise(events):
        if (one.kind, later.kind) == ("failed", "repaired") and later.time - one.time <= longest:
            rows = np.searchsorted(times, later.time) - np.searchsorted(times, one.time, "right")
            if rows <= 0:
                found.setdefault(one.time, later.time)
    return found


def _follows_up(first: Event, event: Event, window: float) -> bool:
    if first.kind != event.kind:
        return False
    if first.time == event.time or (event.work_order and event.work_order == first.work_order):
        return True
    other_mode = first.mode and event.mode and first.mode != event.mode
    return event.kind != "installed" and not other_mode and event.time - first.time <= window


def _follow_up_window(events: Sequence[Event], axis: TimeAxis, rules: EventRules) -> float:
    """In stored time."""
    if rules.same_failure_within is not None:
        return rules.same_failure_within * (axis.pace or 0.0)
    window, unit = _FOLLOW_UP_SHARE * _usual_life(events, axis), seconds_in_setting(axis.unit)
    if axis.kind == "number":
        return min(window, _LONGEST_FOLLOW_UP / unit) if unit else window
    # Whoever counts in days or more does not tell apart two breakdowns within one day.
    least = _DAY - 1 if unit and unit >= _DAY else 0.0
    return min(max(window, least), _LONGEST_FOLLOW_UP)


def _usual_life(events: Sequence[Event], axis: TimeAxis) -> float:
    """The mean stored time between the asset's failures and replacements; 0 if it has none."""
    first = events[0].time if axis.kind == "timestamp" else min(events[0].time, 0.0)
    ends = {e.time for e in events if e.kind in ("failed", "replaced") and e.time > first}
    return (max(ends) - first) / len(ends) if ends else 0.0
