"""Conditions one asset's rows, all at once or from where an earlier call left off."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from prognostics.conditioning import clocks, stops
from prognostics.conditioning.findings import AS_THEY_ARE, Concern, Findings
from prognostics.conditioning.rules import (
    FEWEST_OF_A_STREAM,
    Break,
    Correction,
    Rules,
    covered,
    past,
)
from prognostics.conditioning.series import Readings
from prognostics.conditioning.stretch import Machine, Outcome, Stretch

VERSION = 1
"""Raise it with any change to what this package computes or holds: saved progress is then void."""

BLOCK = 1024  # rows judged together; the same rows always make the same blocks
LAG = 512  # rows that stay out of `Progress`, so that a reading a little late does not void it


@dataclass
class Progress:
    """All that is needed of the rows up to `until`, of which there were `rows`.

    The first `past` of the `closed` stretches belong to lives that have ended.
    """

    until: float = -math.inf
    rows: int = 0
    first: float | None = None
    machine: Machine = field(default_factory=Machine)
    stretch: Stretch = field(default_factory=Stretch)
    closed: list[Outcome] = field(default_factory=list)
    past: int = 0


@dataclass
class Conditioner:
    """Give `feed` the rows after `progress.until` in order of time, in any parts; then `finish`."""

    rules: Rules
    breaks: Sequence[Break] = ()
    corrections: Sequence[Correction] = ()
    progress: Progress = field(default_factory=Progress)
    _pending: Readings = field(default_factory=Readings)

    def basis(self, until: float) -> str:
        """A digest of all, beside the rows, that progress up to `until` rests on."""
        rules = self.rules
        facts = (
            *(VERSION, rules.axis.kind, rules.axis.unit, sorted(rules.signals.items())),
            *(rules.limit_rule, rules.computed, [b for b in self.breaks if b.time <= until]),
            sorted(repr(c) for c in self.corrections if c.time <= until or c.kind == "retuned"),
        )
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]

    def feed(self, readings: Readings) -> None:
        waiting = [self._pending] if self._pending.times.size else []
        self._pending = Readings.joined([*waiting, readings])
        while self._pending.times.size >= BLOCK + LAG:
            self._take_block()

    def outlined(self) -> Progress:
        """The progress, with just enough of each ended life to tell when it reached a limit."""
        closed, count = self.progress.closed, self.progress.past
        outlines = [replace(one, readings=self._outline(one.readings)) for one in closed[:count]]
        return replace(self.progress, closed=outlines + closed[count:])

    def finish(self, *, outline: bool = False) -> tuple[Readings, Findings]:
        """What models see, and what was found. It uses the progress up: save that first."""
        progress, rules = self.progress, self.rules
        concerns = self._drop_last_strays()
        if not concerns and self._leaves_nothing_to_do():
            return self._pending, AS_THEY_ARE
        while self._pending.times.size:
            self._take_block()
        stretch, machine = progress.stretch, progress.machine
        # A later event closes it, though no row has come since.
        present = self._next_break() is None
        concerns += stretch.concerns(machine, rules) if present else []
        last = stretch.finish(machine, rules, self.corrections, ended=not present)
        outcomes = [*(self.outlined() if outline else progress).closed, last]
        parts = [outcome.readings for outcome in outcomes if outcome.readings.times.size]
        if progress.first is not None and not (parts and parts[0].times[0] == progress.first):
            parts.insert(0, Readings(np.array([progress.first])))  # ages count from it
        latest = {
            name: (float(track.recent.times[-1]), float(track.recent.values[-1]))
            for name, track in stretch.tracks.items()
            if last.period and len(track.recent)
        }
        return Readings.joined(parts), Findings(
            machine.log,
            concerns,
            last.period,
            max((outcome.period for outcome in outcomes if outcome.period), default=None),
            latest,
            [(float(o.readings.times[0]), o.rows) for o in outcomes if o.readings.times.size],
        )

    def _leaves_nothing_to_do(self) -> bool:
        """Whether the rows are a few inspections, with no word on them. Most assets' are."""
        rows = self._pending
        if self.progress.rows or self.corrections or rows.times.size >= FEWEST_OF_A_STREAM:
            return False
        strays = self._has_clock and clocks.strays(rows.times[::-1])
        return not strays and stops.RUNNING not in map(str.lower, rows.signals)

    def _next_break(self) -> Break | None:
        """That which will close the open stretch, or if it has no row yet, the next row's."""
        progress, times = self.progress, self._pending.times
        last = progress.until if progress.stretch.rows or not times.size else times[0]
        return next((each for each in self.breaks if each.time >= last), None)

    def _take_block(self) -> None:
        progress = self.progress
        if progress.first is None:
            self._drop_first_strays()
            progress.first = float(self._pending.times[0])
        times, ending = self._pending.times, self._next_break()
        if not progress.stretch.rows and any(
            each.renews for each in self.breaks if progress.until <= each.time < times[0]
        ):
            progress.past, progress.machine.offsets = len(progress.closed), {}
        end = float(times[min(BLOCK, times.size) - 1])
        closes = ending is not None and ending.time < end
        progress.until = ending.time if ending and closes else end
        block, self._pending = self._pending.split(progress.until)
        if block.times.size:
            progress.stretch.feed(block, progress.machine, self.rules, self.corrections)
            progress.rows += block.times.size
        if closes:
            outcome = progress.stretch.finish(
                progress.machine, self.rules, self.corrections, ended=True
            )
            progress.closed.append(outcome)
            progress.stretch = Stretch(standing=progress.stretch.standing)

    def _drop_first_strays(self) -> None:
        times = self._pending.times
        count = clocks.strays(times[::-1]) if self._has_clock else 0
        if count and not self._vouched_for(times[:count], -math.inf, times[count]):
            self.progress.machine.log.note(
                "wrong_clock", None, times[:count], times[:count] < np.inf
            )
            self._pending = self._pending.split(times[count - 1])[1]

    def _drop_last_strays(self) -> list[Concern]:
        progress, times = self.progress, self._pending.times
        if not (self._has_clock and times.size):
            return []
        first = times[0] if progress.first is None else progress.first
        count = clocks.strays(times) or int(
            clocks.leaps_ahead(times, first, progress.rows + times.size)
        )
        if not count:
            return []
        halfway = (times[-count - 1] + times[-count]) / 2
        if self._vouched_for(times[-count:], halfway, math.inf):
            return []
        self._pending, strays = self._pending.split(times[-count - 1])
        progress.machine.log.note("wrong_clock", None, strays.times, strays.times < np.inf)
        concerns = [Concern("wrong_clock", float(strays.times[0]))]
        for name, series in strays.signals.items():
            if past(series.values[-1:], self.rules.limits.get(name, ())).any():
                time, value = float(series.times[-1]), float(series.values[-1])
                concerns.append(Concern("past_limit", time, name, value))
        return concerns

    @property
    def _has_clock(self) -> bool:
        return self.rules.axis.kind == "timestamp" and not self.rules.keeps_every_row

    def _vouched_for(self, times: np.ndarray, since: float, until: float) -> bool:
        """Whether the user has kept these rows, or an event bears their dates out."""
        if any(since <= each.time < until for each in self.breaks):
            return True
        return bool(covered(times, self.corrections, "kept", None).any())

    def _outline(self, readings: Readings) -> Readings:
        signals = {}
        for name, limits in self.rules.limits.items():
            if series := readings.signals.get(name):
                beyond = past(series.values, limits)
                at = int(beyond.argmax()) if beyond.any() else len(series) - 1
                signals[name] = series[max(at - 1, 0) : at + 1]
        ends = [readings.times[:1], readings.times[-1:], *(s.times for s in signals.values())]
        return readings if self.rules.axis.counts else Readings(np.unique(np.hstack(ends)), signals)


def condition(
    readings: Readings,
    rules: Rules,
    breaks: Sequence[Break] = (),
    corrections: Iterable[Correction] = (),
) -> tuple[Readings, Findings]:
    """What models see of an asset's `readings`, and what was set aside."""
    conditioner = Conditioner(rules, breaks, list(corrections))
    conditioner.feed(readings)
    return conditioner.finish()
