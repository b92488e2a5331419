"""One signal between two events: its readings are judged as they come, and then summarised."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.conditioning import faults, periods
from prognostics.conditioning.excursions import excursions
from prognostics.conditioning.findings import Log
from prognostics.conditioning.rules import Correction, Rules, covered, past
from prognostics.conditioning.series import NOTHING, Series, runs, usual_step
from prognostics.history import Signal

_RECENT = 96  # readings, against which the next are judged
_FEWEST_TO_JUDGE = 8
CONFIRMING = 3  # readings in a row past a limit, if they are clear of the noise
_CLEAR = 3  # standard errors
_CONFIRMING_ANYHOW = 12
_OPEN = 64  # points that stay unsummarised, to tell the noise of the latest period


@dataclass
class Tiers:
    """A series as summaries of summaries. `points[0]` are the latest readings, and each later
    entry holds older points, of the next length of period."""

    points: list[Series] = field(default_factory=lambda: [NOTHING])

    def add(self, series: Series) -> None:
        self.points[0] = self.points[0].then(series)

    def close(self, origin: float, lengths: Sequence[float], signal: Signal | None) -> None:
        """Summarise the periods that the latest point of each length no longer draws on."""
        self.points += [NOTHING] * (len(lengths) + 1 - len(self.points))
        for tier, length in enumerate(lengths):
            series = self.points[tier]
            if len(series) < 2 * _OPEN:
                continue
            starts = periods.starts_of(series.times, origin, length)
            count = min(starts.size - 2, int(starts.searchsorted(len(series) - _OPEN, "right")) - 1)
            if count > 0:
                closed = periods.summary(series, starts[:count], starts[1 : count + 1], signal)
                self.points[tier + 1] = self.points[tier + 1].then(closed)
                self.points[tier] = series[starts[count] :]

    def whole(self, origin: float, lengths: Sequence[float], signal: Signal | None) -> Series:
        series = self.points[0]
        for tier, length in enumerate(lengths, 1):
            older = self.points[tier] if tier < len(self.points) else NOTHING
            series = older.then(periods.by_period(series, origin, length, signal))
        return series


@dataclass
class Track:
    """All that is held of the signal.

    Attributes
    ----------
    recent : the last readings that were taken in.
    waiting : those after them, which have left their level and may yet come back.
    judged : whether they come as a stream. Otherwise each is used as it is.
    reached : the time and value from which they first stayed past a limit.
    false_alarm : whether one has been past a limit, and come back.
    """

    name: str
    tiers: Tiers = field(default_factory=Tiers)
    recent: Series = NOTHING
    waiting: Series = NOTHING
    warming: bool = False
    judged: bool = False
    reached: tuple[float, float] | None = None
    false_alarm: bool = False

    def trusted(self, series: Series, rules: Rules, corrections: Sequence[Correction]) -> Bools:
        """The readings that nothing may set aside."""
        found = covered(series.times, corrections, "kept", self.name)
        if rules.limit_rule == "first_reading":
            found |= past(series.values, rules.limits.get(self.name, ()))
        return found

    def feed(
        self,
        new: Series,
        restarts: Floats,
        rules: Rules,
        corrections: Sequence[Correction],
        log: Log,
    ) -> None:
        """Take in the next readings of the running machine."""
        name, limits = self.name, rules.limits.get(self.name, ())
        start, series = len(self.recent), self.recent.then(self.waiting, new)
        trusted = self.trusted(series, rules, corrections)
        if not self.judged or len(series) < _FEWEST_TO_JUDGE or faults.is_discrete(series.values):
            trusted[start:], self.waiting = True, NOTHING
            return self._take(series, start, trusted, rules)
        stuck = faults.stuck(series.values, start, inside_only=not limits)
        stuck &= ~(trusted[start:] | past(series.values[start:], limits))
        log.note("stuck", name, series.times[start:], stuck)
        if stuck.any():
            kept = np.append(np.ones(start, dtype=bool), ~stuck)
            series, trusted = series[kept], trusted[kept]
        if limits:
            spikes, warm_ups, end, self.warming = excursions(
                series,
                start,
                limits,
                trusted=trusted,
                restarts=restarts,
                day=rules.day,
                resolution=rules.signals[name].resolution or 0.0,
            )
        else:
            spikes, warm_ups, end = _lone_absurdities(series.values, start, trusted)
        log.note("spike", name, series.times[start:end], spikes[start:end])
        log.note("warm_up", name, series.times[start:end], warm_ups[start:end])
        aside = (spikes | warm_ups)[:end]
        self.false_alarm |= bool(past(series.values[:end][aside], limits).any())
        self.waiting = series[end:]
        return self._take(series[:end][~aside], start, trusted[:end][~aside], rules)

    def settle(
        self, rules: Rules, corrections: Sequence[Correction], log: Log, *, wary: bool
    ) -> None:
        """Decide on the readings that are waiting, now that there are no more.

        Nothing has contradicted them, so they count, unless the caller is `wary` of a jump that
        is not confirmed. A warm-up is waited out.
        """
        if not len(self.waiting):
            return
        series, start = self.recent.then(self.waiting), len(self.recent)
        trusted = self.trusted(series, rules, corrections)
        confirmed = not self.warming and self._first_to_stay(series, trusted, rules) is not None
        if confirmed or trusted[start:].any() or not (wary or self.warming):
            self._take(series, start, trusted, rules)
        else:
            reason = "warm_up" if self.warming else "unconfirmed"
            log.note(reason, self.name, self.waiting.times, ~trusted[start:])  # type: ignore[arg-type]
        self.waiting = NOTHING

    def without_touches(self, series: Series, rules: Rules, log: Log, *, ended: bool) -> Series:
        """`series`, which is every reading, less those that were past a limit and did not stay.

        The last ones stay, unless the gauge has raised a false alarm before and more will come.
        """
        touches = past(series.values, rules.limits.get(self.name, ()))
        if self.reached:
            touches &= series.times < self.reached[0]
        if not touches.any():
            return series
        *earlier, (start, end) = runs(touches)
        if end == len(series):
            touches[start:] = False
            if (earlier or self.false_alarm) and not ended:
                log.note("unconfirmed", self.name, series.times[start:], ~touches[start:])
                series, touches = series[:start], touches[:start]
        log.note("spike", self.name, series.times, touches)
        return series[~touches]

    def _take(self, series: Series, start: int, trusted: Bools, rules: Rules) -> None:
        self.reached = self.reached or self._first_to_stay(series, trusted, rules)
        self.tiers.add(series[start:])
        self.recent = series[-_RECENT:]

    def _first_to_stay(
        self, series: Series, trusted: Bools, rules: Rules
    ) -> tuple[float, float] | None:
        found = []
        for limit in rules.limits.get(self.name, ()):
            excess = limit.sign * (series.values - limit.level)
            for start, end in runs(excess >= 0) if excess.max(initial=-1) >= 0 else ():
                noise = usual_step(series.values[max(start - _RECENT, 0) : start])
                errors = excess[start:end].cumsum() / np.sqrt(np.arange(1, end - start + 1))
                clear = (errors[CONFIRMING - 1 :] >= _CLEAR * noise).any()
                if clear or end - start >= _CONFIRMING_ANYHOW or trusted[start:end].any():
                    found.append((float(series.times[start]), float(series.values[start])))
                    break
        return min(found, default=None)


def _lone_absurdities(values: Floats, start: int, trusted: Bools) -> tuple[Bools, Bools, int]:
    """For a signal with no limit, whose lesser jumps may be the very signs that a model seeks."""
    spikes = np.append(np.zeros(start, dtype=bool), faults.absurd(values, start)) & ~trusted
    end = values.size - int(spikes[-1])
    spikes[:-1] &= np.abs(values[1:]) < np.abs(values[:-1]) / 4
    return spikes, np.zeros(values.size, dtype=bool), end
