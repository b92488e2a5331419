"""What this package's methods share: above all, the signal that they follow and its threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Protocol

import numpy as np

from prognostics.caution_kinds import unread
from prognostics.errors import CannotFit
from prognostics.health import HEALTH
from prognostics.health.levels import Series
from prognostics.health.variation import ONE_CYCLE, Variation
from prognostics.history import History, Life, Signal, limits_of
from prognostics.method import Forecast
from prognostics.storage import State

FEWEST_READINGS = 10


@dataclass(frozen=True)
class Target:
    """`signal`, times `sign`, rises from `initial` to `threshold`."""

    signal: str
    sign: float
    threshold: float
    initial: float | None = None

    def series(self, life: Life) -> Series:
        """The readings since the life's last repair."""
        ages, values = life.observed(self.signal)
        since = ages > max(life.repairs, default=-np.inf)
        return Series(ages[since], self.sign * values[since])

    def training(self, history: History) -> list[tuple[Life, Series]]:
        """The lives with enough readings, each cut at its first repair."""
        cut = [life.until(min(life.repairs)) if life.repairs else life for life in history.lives]
        pairs = [(life, Series(*life.observed(self.signal))) for life in cut]
        enough = [
            (life, Series(ages, self.sign * values))
            for life, (ages, values) in pairs
            if ages.size >= FEWEST_READINGS
        ]
        if not enough:
            raise CannotFit(f"no life has the {FEWEST_READINGS} readings of {self.signal} needed")
        return enough

    def worn(self, history: History) -> tuple[float, list[tuple[Life, Series]]]:
        """The level of a new unit, and the training lives that failed or went halfway. One that
        has barely begun would bend a curve with its noise alone."""
        pairs = self.training(history)
        origin = self.initial
        if origin is None:
            origin = float(np.median([series.start for _, series in pairs]))
        halfway = (origin + self.threshold) / 2
        pairs = [(life, series) for life, series in pairs if life.failed or series.end >= halfway]
        if not pairs or origin >= self.threshold:
            raise CannotFit(f"no life has yet taken {self.signal} halfway to its threshold")
        return origin, pairs

    def describe(self) -> dict[str, Any]:
        return {"signal": self.signal, "threshold": self.sign * self.threshold}

    def no_readings(self) -> Forecast:
        return Forecast(None, (unread(self.signal),))


@dataclass(frozen=True, eq=False)
class FieldsAsState:
    """A model whose fields are all of its state."""

    def state(self) -> State:
        return asdict(self)


def cautions_of(variation: Variation) -> list[str]:
    return [ONE_CYCLE] if variation.cycles == 1 else []


class Choice(Protocol):
    """The options that every method here has."""

    @property
    def signal(self) -> str | None: ...
    @property
    def threshold(self) -> float | None: ...


def target_of(options: Choice, signals: Mapping[str, Signal], lives: Sequence[Life] = ()) -> Target:
    """By default `health` or else the only signal with a limit; and that signal's limit, or else
    the median of its smoothed level where `lives` failed."""
    signal, threshold, limits = options.signal, options.threshold, limits_of(signals)
    present = {name for life in lives for name in life.signals} | set(signals)
    names = {HEALTH} & present or {limit.signal for limit in limits} or present or {HEALTH}
    if signal is None and len(names) != 1:
        raise CannotFit(f"set the option `signal` to the one to follow, among {sorted(names)}")
    name = signal or names.pop()
    declared = next((limit for limit in limits if limit.signal == name), None)
    cycles = [(life, Series(*life.observed(name))) for life in lives]
    cycles = [(life, series) for life, series in cycles if series.ages.size >= 3]
    if threshold is None and declared:
        threshold = declared.level
    if threshold is None:
        ends = [series.end for life, series in cycles if life.failed]
        if not ends:
            raise CannotFit(
                f"{name} has no threshold: declare its limit, set the option `threshold`, "
                "or record the end of a life"
            )
        threshold = float(np.median(ends))
    if declared:
        sign = declared.sign
    else:
        sign = -1.0 if cycles and np.median([s.start for _, s in cycles]) > threshold else 1.0
    initial = signals.get(name, Signal()).initial
    return Target(name, sign, sign * threshold, None if initial is None else sign * initial)
