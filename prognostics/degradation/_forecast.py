"""Forecast one failure mode for many lives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from prognostics.arrays import Floats
from prognostics.caution_kinds import (
    MAY_NEVER_FAIL,
    NO_READINGS,
    POOR_FIT,
    PROBABLY_FAILED,
    REPAIR_NOT_COUNTED,
    unread,
)
from prognostics.degradation._diagnostics import unfamiliar, unfamiliar_stress
from prognostics.degradation._family import Outlook
from prognostics.degradation._onset import Onset, one_after_another, phase_of, since
from prognostics.degradation._passage import probit
from prognostics.degradation._stress import Schedule
from prognostics.degradation._tracks import Draws, Tracks, readings, rows_of
from prognostics.degradation._transform import wear_of
from prognostics.degradation.mode import INTERVAL_SCORE, FailureMode
from prognostics.history import Life
from prognostics.laws import Laws
from prognostics.life import RemainingLife, tabulate
from prognostics.method import Forecast

_LIVES_AT_ONCE, _READINGS_AT_ONCE = 64, 8192

_BOUND_LEVELS = ndtr(np.linspace(-5.5, 5.5, 25))
_SURELY = 1 - 1e-9
_FAN_POINTS = 12
_FAN = ("ahead", "lower", "median", "upper")


def _knots(quick: bool) -> int:
    return 25 if quick else 97


def forecast(mode: FailureMode, lives: Sequence[Life], quick: bool) -> list[Forecast]:
    """One forecast a life, counted from its age."""
    limit = mode.limit
    results: dict[int, Forecast] = {}
    running: dict[int, Life] = {}
    for i, life in enumerate(lives):
        ages, levels = readings(life, limit.signal, mode.initial)
        if not levels.size:
            results[i] = Forecast(None, (unread(limit.signal),))
        elif limit.sign * levels[-1] < limit.sign * limit.level:
            if mode.opposite is not None and limit.sign * (levels[-1] - mode.opposite) <= 0:
                results[i] = Forecast(RemainingLife.never())  # the other side has the say
            else:
                running[i] = life
        elif any(repair >= ages[-1] for repair in life.repairs):
            note = NO_READINGS(
                f"{limit.signal} was past its limit, and has not been read since the repair.",
                limit.signal,
            )
            results[i] = Forecast(None, (note,))
        else:
            results[i] = Forecast(RemainingLife.failed())
    for chunk in _chunks(running):
        some = [running[i] for i in chunk]
        found = (
            _phased(mode, mode.onset, some, quick) if mode.onset else _wearing(mode, some, quick)
        )
        results |= zip(chunk, found, strict=True)
    return [results[i] for i in range(len(lives))]


def _phased(mode: FailureMode, onset: Onset, lives: list[Life], quick: bool) -> list[Forecast]:
    """Forecasts where wear starts at an onset, for which a healthy unit first has to wait."""
    signal = mode.limit.signal
    phases = [phase_of(life, mode.limit, mode.initial, onset.scatter) for life in lives]
    wearing, healthy_at = [], {}
    for i, (life, phase) in enumerate(zip(lives, phases, strict=True)):
        ages, levels = readings(life, signal, mode.initial)
        if phase.onset is None:
            # Wear may have begun unseen: the unit is known to have been healthy only a while ago.
            healthy_at[i] = max(float(ages[-1]) - onset.delay, 0.0)
            fresh = np.array([life.age]), np.array([phase.baseline])
            wearing.append(since(life, life.age, signal, fresh, mode.stresses))
        else:
            wearing.append(since(life, phase.onset, signal, (ages, levels), mode.stresses))
    results = _wearing(mode, wearing, quick)
    for (i, age), wait in zip(healthy_at.items(), onset.waits([*healthy_at.values()]), strict=True):
        notes = tuple(unfamiliar_stress(lives[i], mode.stresses))
        result = replace(results[i], warnings=notes, details={"level": phases[i].baseline})
        result = _each_law(result, partial(one_after_another, wait, knots=_knots(quick)))
        results[i] = _aged(result, lives[i].age - age)
    return [
        replace(result, details={**result.details, "onset": phase.onset})
        for result, phase in zip(results, phases, strict=True)
    ]


def _chunks(lives: dict[int, Life]) -> Iterator[list[int]]:
    chunk: list[int] = []
    size = 0
    for i, life in lives.items():
        chunk.append(i)
        size += life.ages.size
        if len(chunk) == _LIVES_AT_ONCE or size > _READINGS_AT_ONCE:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _wearing(mode: FailureMode, lives: list[Life], quick: bool) -> list[Forecast]:
    """Forecasts for lives whose last reading is short of the limit."""
    tracks = Tracks.of(lives, mode.limit, mode.initial, mode.stresses).strided(mode.options.stride)
    futures = _Futures.of(mode, tracks, lives, mode.draws)
    laws = futures.laws(_knots(quick))
    unread = np.array([life.age for life in lives]) - tracks.ages[tracks.last]
    if quick:
        return [_aged(Forecast(law), gap) for law, gap in zip(laws, unread, strict=True)]

    bounds: Sequence[tuple[RemainingLife, RemainingLife] | None] = [None] * len(laws)
    if futures.uncertain:
        drawn = "drift_error" in mode.draws
        bounds = _bounds(
            _Futures.of(mode, tracks, lives, mode.sampled()) if drawn else futures, laws
        )
    notes = _warnings(mode, tracks, lives, laws)
    results = [
        _aged(Forecast(law, tuple(warnings), bounds=pair), gap)
        for law, warnings, pair, gap in zip(laws, notes, bounds, unread, strict=True)
    ]
    details = _details(mode, futures, results, tracks.levels[tracks.last], unread)
    return [replace(result, details=shown) for result, shown in zip(results, details, strict=True)]


@dataclass(frozen=True, eq=False)
class _Futures:
    """An `Outlook` in each life's own time from its last reading, under its planned load."""

    outlook: Outlook
    plans: list[Schedule]
    uncertain: bool

    @classmethod
    def of(cls, mode: FailureMode, tracks: Tracks, lives: list[Life], draws: Draws) -> Self:
        plans = [
            Schedule.of(life, age, mode.stresses, draws)
            for life, age in zip(lives, tracks.ages[tracks.last], strict=True)
            if mode.stresses
        ]
        if mode.opposite is not None:
            draws = draws | {"span": -wear_of(np.array([mode.opposite]), mode.limit, draws)[0]}
        outlook = mode.family.outlook(tracks.steps(draws), draws, mode.options)
        return cls(outlook, plans, any(len(column) > 1 for column in draws.values()))

    @cached_property
    def scale(self) -> Floats:
        """(lives, 1) a typical time to failure."""
        scale = self.outlook.scale
        if self.plans:
            scale = np.array([plan.time(at) for plan, at in zip(self.plans, scale, strict=True)])
        return scale[:, None]

    def clock(self, times: Floats) -> Floats:
        """(draws or 1, lives, k) the clock time that passes in `times` (lives, k)."""
        if not self.plans:
            return times[None]
        return np.stack(
            [plan.clock(at) for plan, at in zip(self.plans, times, strict=True)], axis=1
        )

    def cdf(self, times: Floats) -> Floats:
        """(draws, lives, k) P(failure) under each draw; under the estimate if there is none."""
        return self.outlook.cdf(self.clock(times))[int(self.uncertain) :]

    def laws(self, knots: int) -> list[RemainingLife]:
        def mixed(times: Floats) -> Floats:
            # A wild draw may fail at once, but a table has to rise from 0.
            started = np.minimum(times / (1e-10 * self.scale), 1) ** 8
            return self.cdf(times).mean(axis=0) * started

        return tabulate(mixed, self.scale[:, 0], knots=knots)


def _warnings(
    mode: FailureMode, tracks: Tracks, lives: list[Life], laws: list[RemainingLife]
) -> list[list[str]]:
    best, signal = rows_of(mode.draws, slice(1)), mode.limit.signal
    scores, rates = mode.family.residuals(tracks.steps(best), best, mode.options)
    warnings = unfamiliar(tracks, mode.seen, scores, rates)
    falls = tracks.totals((tracks.rises < 0).astype(np.int64)) * mode.family.monotone
    for i, (life, law, notes) in enumerate(zip(lives, laws, warnings, strict=True)):
        notes += unfamiliar_stress(life, mode.stresses)
        if falls[i]:
            notes.append(
                POOR_FIT(
                    f"{signal} has moved away from its limit in this unit, which the "
                    f"{mode.family.title} process cannot do; the method wiener allows it.",
                    signal,
                )
            )
        if any(repair >= tracks.ages[tracks.last[i]] for repair in life.repairs):
            notes.append(
                REPAIR_NOT_COUNTED(
                    f"{signal} has not been read since the repair, which is not counted yet.",
                    signal,
                )
            )
        if law.never_fails > 0.5:
            notes.append(
                MAY_NEVER_FAIL(
                    f"{signal} is not heading for its limit, and may never reach it.", signal
                )
            )
    return warnings


def _details(
    mode: FailureMode, futures: _Futures, results: list[Forecast], read: Floats, unread: Floats
) -> list[dict[str, Any]]:
    """Each unit's true level, its own parameters, and the fan of its future levels."""
    laws = Laws([result.law for result in results if result.law])
    ends = laws.quantile(0.95 * (1 - laws.never_fails))
    ends = np.where(np.isfinite(ends) & (ends > 0), ends, futures.scale)
    ahead = np.minimum(ends, 30 * futures.scale) * np.linspace(0, 1, _FAN_POINTS)
    clock = futures.clock(ahead + np.maximum(unread, 0)[:, None] + 1e-12 * futures.scale)[0]
    state, limit = dict(futures.outlook.state), mode.limit.level
    levels = mode.level(-state.pop("margin"))
    levels = np.where(np.isfinite(levels), levels, read)  # far out, a transform may be flat
    # A transformed level may run away: the fan stops well past the limit.
    reach = 3 * np.abs(limit - levels)[:, None] + (
        abs(limit - mode.start) if mode.start is not None else 0
    )
    band = np.sort(
        mode.level(futures.outlook.band(clock)).clip(limit - reach, limit + reach), axis=0
    )
    curves = zip(_rounded(ahead, ahead[:, -1:]), *_rounded(band, reach), strict=True)
    return [
        {
            "level": level,
            "unit_parameters": {name: float(values[i]) for name, values in state.items()},
            "fan": {mode.limit.signal: dict(zip(_FAN, fan, strict=True))},
        }
        for i, (level, fan) in enumerate(zip(levels.tolist(), curves, strict=True))
    ]


def _rounded(values: Floats, spans: Floats) -> list[Any]:
    """(..., lives, k) `values`, to five digits of each life's span (lives, 1)."""
    decimals = 4 - np.floor(np.log10(np.where(spans > 0, spans, 1)))
    up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
    return list((np.rint(values * up / down) * down / up).tolist())


def _bounds(
    futures: _Futures, laws: list[RemainingLife]
) -> list[tuple[RemainingLife, RemainingLife] | None]:
    """The early and the late law, from the spread over draws of the failure probability's score."""
    group = Laws(laws)
    times = group.quantile(_BOUND_LEVELS * (1 - group.never_fails))
    times = np.clip(times, 1e-12 * futures.scale, 1e8 * futures.scale)
    times = np.hstack([times, 1e9 * futures.scale])
    probability = futures.cdf(times)
    scores = probit(probability)
    middle, reach = scores.mean(axis=0), INTERVAL_SCORE * scores.std(axis=0)
    # Scores that saturate at both ends have no useful spread: stay within the draws themselves.
    early = np.minimum(ndtr(middle + reach), probability.max(axis=0))
    late = np.maximum(ndtr(middle - reach), probability.min(axis=0))
    return [
        (_through(at, soon), _through(at, later))
        for at, soon, later in zip(times, early, late, strict=True)
    ]


def _through(times: Floats, probability: Floats) -> RemainingLife:
    times, probability = np.append(times[0] / 2, times), np.append(0.0, probability)
    distinct = np.diff(times, append=np.inf) > 0
    times, probability = times[distinct], np.maximum.accumulate(probability.clip(0, 1))[distinct]
    never = 1 - probability[-1] if probability[-1] < _SURELY else 0.0
    return RemainingLife.from_table(times, probability, never_fails=never)


def _aged(result: Forecast, elapsed: float) -> Forecast:
    """`result`, given that the unit has worked for `elapsed` since it was made."""
    if elapsed <= 0 or result.law is None:
        return result
    if result.law.cdf(float(elapsed)) > 0.99:
        note = PROBABLY_FAILED(
            "By its last reading this unit should have failed already; inspect it."
        )
        result = replace(result, warnings=(*result.warnings, note))
    # Past the law's last digits, the unit keeps the hazard that it had there.
    return _each_law(result, lambda law: law.after(min(elapsed, law.quantile(_SURELY))))


def _each_law(result: Forecast, change: Callable[[RemainingLife], RemainingLife]) -> Forecast:
    return replace(
        result,
        law=result.law and change(result.law),
        bounds=result.bounds and (change(result.bounds[0]), change(result.bounds[1])),
    )
