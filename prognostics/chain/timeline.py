"""Cuts one asset's readings into lives at its events. No database is needed."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from prognostics.arrays import Floats
from prognostics.chain.time_axis import TimeAxis
from prognostics.history import History, Life, Limit, Load, Signal

EventKind = Literal["repaired", "failed", "replaced", "installed"]
"""In the order in which events at one time take effect."""

Ending = Literal["failed", "replaced", "installed"]

_ORDER = {kind: place for place, kind in enumerate(get_args(EventKind))}
_PACE_WINDOW = 200


@dataclass(frozen=True)
class Span:
    """A life and its place on the time axis. `times` are those of `life.ages`."""

    life: Life
    start: float
    times: Floats
    end: float | None
    ending: Ending | None
    """The event that closed it; `installed` is a new unit put in with no word of the old one."""


@dataclass(frozen=True)
class Timeline:
    """An asset's lives, oldest first.

    The last is the one to predict. It has ended only if the asset failed and nothing followed.
    `pace` is the stored time that a unit of age takes: where age is a count, the recent
    throughput, and None until that is known.
    """

    spans: Sequence[Span]
    as_of: float
    pace: float | None

    @property
    def current(self) -> Span:
        return self.spans[-1]

    @property
    def lives(self) -> list[Life]:
        """The lives that a model can learn from: not those of no length and no reading."""
        return [span.life for span in self.spans if span.life.age > 0 or span.life.ages.size]


def build_timeline(
    unit: str,
    times: Floats,
    signals: Mapping[str, Floats],
    axis: TimeAxis,
    *,
    events: Iterable[tuple[float, str]] = (),
    loads: Iterable[tuple[float, Mapping[str, float]]] = (),
    limits: Sequence[Limit] = (),
    maintenance_ends_life: bool = False,
) -> Timeline:
    """The lives of `unit`, from rows at increasing `times` whose `signals` are NaN where absent."""
    happened = sorted(events, key=lambda event: (event[0], _ORDER[event[1]]))
    planned = sorted(loads, key=lambda load: load[0])
    known = [*times[:1], *times[-1:], *(time for time, _ in happened)] or [0.0]
    origin = min(known) if axis.kind == "timestamp" else min(0.0, *known)
    as_of, pace = float(max(known)), axis.pace or _throughput(times)

    spans: list[Span] = []
    for start, end, ending, rows, repairs in _cut(times, happened, float(origin)):
        at = times[rows]
        moments = np.array([as_of if end is None else end, *repairs, *(t for t, _ in planned)])
        if axis.counts:
            ages = np.arange(1.0, at.size + 1)
            marks = np.searchsorted(at, moments, "right") + np.maximum(moments - as_of, 0) / (
                pace or np.inf
            )
            marks[moments < start] = -1
        else:
            ages, marks = (at - start) / (pace or 1), (moments - start) / (pace or 1)
        age, *others = marks.tolist()
        failed = ending == "failed" or (ending == "replaced" and maintenance_ends_life)
        life = Life(
            unit,
            ages,
            {name: values[rows] for name, values in signals.items()},
            age,
            failure_age=age if failed else None,
            repairs=tuple(others[: len(repairs)]),
            loads=tuple(map(Load, others[len(repairs) :], (values for _, values in planned))),
        )
        life = life.limited(limits)
        # A sensor may go on logging the worn level between a removal and the next installation.
        vacant = ending == "installed" and spans and spans[-1].ending != "installed"
        if not (vacant and at.size and life.duration <= ages[0] and life.failed):
            spans.append(Span(life, start, at, end, ending))
    return Timeline(spans, as_of, pace)


def history_of(timelines: Collection[Timeline], signals: Mapping[str, Signal]) -> History:
    """What a model learns from."""
    spans = [span for timeline in timelines for span in timeline.spans]
    if not any(span.life.signals for span in spans):
        # A fit on ages alone warns of the running units whose age is unknown.
        return History([span.life for span in spans], signals)
    return History([life for timeline in timelines for life in timeline.lives], signals)


def limit_reached(life: Life, limits: Iterable[Limit]) -> Limit | None:
    """The first limit that `life` has reached since its last repair, if any."""
    if life.repairs:
        later = life.ages > life.repairs[-1]
        signals = {name: values[later] for name, values in life.signals.items()}
        life = replace(life, ages=life.ages[later], signals=signals)
    crossed = [(age, limit) for limit in limits if (age := life.crossing(limit)) is not None]
    return min(crossed, key=lambda pair: pair[0])[1] if crossed else None


def _cut(
    times: Floats, events: Sequence[tuple[float, str]], start: float
) -> Iterator[tuple[float, float | None, Ending | None, slice, list[float]]]:
    """Each life's start, end, ending, rows and repairs."""
    installations = {time for time, kind in events if kind == "installed"}
    first, previous, repairs = 0, None, list[float]()
    for time, kind in events:
        if kind == "repaired":
            repairs.append(time)
            continue
        last = int(np.searchsorted(times, time, "left" if time in installations else "right"))
        empty = last == first and not repairs
        if kind == "installed":
            # With no installation to begin it, a span before one is a life only if it left rows.
            is_life = previous == "installed" or not empty
        else:
            # Replacing a unit that has failed ends no second life.
            is_life = not (kind == "replaced" and previous == "failed" and empty)
        if is_life:
            yield start, time, kind, slice(first, last), repairs  # type: ignore[misc]
        start, first, previous, repairs = time, last, kind, []
    if previous != "failed" or first < times.size or repairs:
        yield start, None, None, slice(first, None), repairs


def _throughput(times: Floats) -> float | None:
    """Seconds a batch of late, pauses included."""
    recent = times[-_PACE_WINDOW:]
    return float(recent[-1] - recent[0]) / (recent.size - 1) if recent.size > 1 else None
