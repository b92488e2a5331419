"""Lives under inspection, recorded so that any renewal threshold can be read off them.

A unit's *safe life* is the time until its chance of failure reaches the accepted risk. A renewal
ends the cycle, so what came before it does not depend on the renewal threshold: one record of
lives that are never renewed serves every threshold, with common random numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.degradation.processes import WienerProcess
from prognostics.degradation.simulation import simulate
from prognostics.errors import InvalidInput
from prognostics.history import Life, Load
from prognostics.life import RemainingLife
from prognostics.maintenance.wear import Wear
from prognostics.method import Progress, quietly

SafeLives = Callable[[Sequence[Life]], Floats]
"""The safe life that the fleet's model gives each life; NaN where it gives none."""

_MOST_POINTS = 10_000_000
_MOST_PREDICTIONS = 15_000


@dataclass(frozen=True, eq=False)
class Trials:
    """One row for each inspection, then one for the cycle's end; by path, then by time.

    Attributes
    ----------
    safe : the safe life found; -inf at an end.
    failed : 1 at an end by failure.
    inspections : so far, this one included.
    reconfigurations, performance, changes : totals before this inspection's decision.
        Performance is summed over set-point changes.
    faults : (paths, faults) when each loss of efficiency came.
    """

    path: Ints
    time: Floats
    safe: Floats
    failed: Floats
    inspections: Floats
    reconfigurations: Floats
    performance: Floats
    changes: Floats
    faults: Floats

    def ends(self, renew_below: float) -> Ints:
        """The row at which each cycle ends. A threshold of 0 never renews."""
        rows = np.flatnonzero(self.safe <= (renew_below or -np.inf))
        return rows[np.diff(self.path[rows], prepend=-1) > 0]

    def with_lead_time(self, lead: float) -> "Trials":
        """Each row as it turns out if the replacement ordered there is made `lead` later.

        The order is placed that much sooner, and the unit may fail while it waits.
        """
        if not lead:
            return self
        end = self.ends(0.0)[self.path]
        too_late = self.time + lead >= self.time[end]
        time = np.where(too_late, self.time[end], self.time + lead)
        return replace(self, time=time, safe=self.safe - lead, failed=too_late * self.failed[end])


class Source(Protocol):
    """Where trials come from. Intervals are multiples of `step`; `life` is that of a new unit."""

    @property
    def step(self) -> float: ...

    @property
    def life(self) -> RemainingLife: ...

    def trials(self, every: int | None, reconfigure_below: Sequence[float]) -> list[Trials]:
        """Inspect every so many steps, or on faults; one `Trials` for each threshold."""
        ...


@dataclass(frozen=True, eq=False)
class Inspected:
    """A `Source` of units that no controller can spare.

    Attributes
    ----------
    times, safe : (paths, k) at each multiple of `step`, or the first reading after it.
    failures : (paths,) ages at failure.
    horizon : cycles that last this long are ended.
    """

    step: float
    life: RemainingLife
    times: Floats
    safe: Floats
    failures: Floats
    horizon: float

    @classmethod
    def recorded(
        cls,
        groups: Sequence[tuple[SafeLives, Sequence[Life]]],
        step: float,
        horizon: float = np.inf,
        progress: Progress = quietly,
    ) -> Self:
        """From lives that ended in failure, each group with the model that is to judge it."""
        failures = np.array([life.duration for _, lives in groups for life in lives])
        width = int(min(failures.max(), horizon) / step)
        _check_size(failures.size * width, np.minimum(failures, horizon).sum() / step, step)
        times, safe = np.full((2, failures.size, width), np.inf)
        row = 0
        for safe_lives, lives in groups:
            for life in lives:
                progress(row / failures.size, "predicting at each inspection")
                ages = _inspection_ages(life, step, width)
                taken = np.flatnonzero(ages < life.duration)
                distinct, back = np.unique(ages[taken], return_inverse=True)
                if taken.size:
                    safe[row, taken] = safe_lives([life.until(age) for age in distinct])[back]
                times[row], row = ages, row + 1
        law = RemainingLife.from_samples(failures)
        return cls(step, law, times, np.where(np.isnan(safe), np.inf, safe), failures, horizon)

    @classmethod
    def simulated(
        cls,
        modes: Sequence[Wear],
        safe_lives: SafeLives,
        life: RemainingLife,
        *,
        step: float,
        horizon: float,
        paths: int,
        rng: np.random.Generator,
        progress: Progress = quietly,
    ) -> Self:
        """From units drawn from independent failure modes, whose first failure has law `life`."""
        width = max(int(horizon / step), 1)
        tabled = _two_readings_tell_all(modes)
        if not tabled:
            paths = int(np.clip(_MOST_PREDICTIONS * step / life.median, min(paths, 100), paths))
        _check_size(paths * width, 0 if tabled else paths * life.median / step, step)
        ages: Floats = np.arange(width + 1, dtype=np.float64) * step
        failures, worn = np.full(paths, np.inf), []
        for mode in modes:
            wait = mode.mode.onset_wait
            run = simulate(
                mode.process,
                mode.margin,
                horizon=step * (width + 0.999),
                step=step,
                paths=paths,
                rng=rng,
                keep=paths,
                delays=None if wait is None else np.minimum(wait.sample(rng, paths), 2 * horizon),
            )
            failures = np.minimum(failures, run.failure_times)
            noise = mode.process.gauge_noise if isinstance(mode.process, WienerProcess) else 0.0
            worn.append(
                run.paths[:, : width + 1] - mode.margin + rng.normal(0, noise, (paths, width + 1))
            )
        running = ages[1:] < failures[:, None]
        safe = np.full((paths, width), np.inf)
        if tabled:
            at = np.broadcast_to(ages[1:], running.shape)[running]
            safe[running] = _tabled(modes[0], safe_lives, at, worn[0][:, 1:][running])
        else:
            levels = {
                m.mode.limit.signal: m.mode.level(w) for m, w in zip(modes, worn, strict=True)
            }
            for path, count in enumerate(running.sum(axis=1)):
                progress(path / paths, "predicting at each inspection")
                read = {name: v[path] for name, v in levels.items()}
                unit = Life("", ages, read, ages[-1], loads=_loads(modes))
                if count:
                    safe[path, :count] = safe_lives([unit.until(a) for a in ages[1 : count + 1]])
        times = np.broadcast_to(ages[1:], safe.shape)
        return cls(step, life, times, np.where(np.isnan(safe), np.inf, safe), failures, horizon)

    def trials(self, every: int | None, reconfigure_below: Sequence[float]) -> list[Trials]:
        assert every is not None
        end = np.minimum(self.failures, self.horizon)[:, None]
        times = self.times[:, every - 1 :: every]
        made = (times < end) & (np.diff(np.minimum(times, end), axis=1, prepend=0.0) > 0)
        kept = np.column_stack([made, np.ones_like(end, dtype=bool)])
        safe = np.column_stack([self.safe[:, every - 1 :: every], np.full_like(end, -np.inf)])[kept]
        path, none = np.nonzero(kept)[0], np.zeros(safe.size)
        trials = Trials(
            path,
            np.column_stack([times, end])[kept],
            safe,
            (np.isneginf(safe) & (self.failures <= self.horizon)[path]).astype(np.float64),
            np.cumsum(np.column_stack([made, 0 * end]), axis=1)[kept],
            none,
            none,
            none,
            np.empty((end.size, 0)),
        )
        return [trials]


def _inspection_ages(life: Life, interval: float, count: int) -> Floats:
    """The first reading at or after each of `count` scheduled inspections; `inf` if none."""
    scheduled = interval * np.arange(1, count + 1) * (1 - 1e-9)
    return np.append(life.ages, np.inf)[np.searchsorted(life.ages, scheduled)]


def _loads(modes: Sequence[Wear]) -> tuple[Load, ...]:
    load = {name: value for wear in modes for name, value in wear.load.items()}
    return (Load(0.0, load),) if load else ()


def _two_readings_tell_all(modes: Sequence[Wear]) -> bool:
    """Whether a forecast depends on nothing but the age and the wear since new."""
    process = modes[0].process
    remembers = isinstance(process, WienerProcess) and (process.gauge_noise or process.wander)
    return len(modes) == 1 and modes[0].mode.onset is None and not remembers


def _tabled(wear: Wear, safe_lives: SafeLives, ages: Floats, worn: Floats) -> Floats:
    """The safe life at many points, interpolated from the model's answers on a grid."""
    from scipy.interpolate import RegularGridInterpolator

    if not ages.size:
        return np.empty(0)
    age_grid = np.geomspace(ages.min(), 1.001 * ages.max(), 14)
    lowest = min(np.quantile(worn, 0.001), -wear.margin)
    wear_grid = lowest * np.linspace(1, 0.01, 32) ** 2
    signal = wear.mode.limit.signal
    lives = [
        replace(Life.of("", [0, age], {signal: [wear.start, level]}), loads=_loads([wear]))
        for age in age_grid
        for level in wear.mode.level(wear_grid)
    ]
    table = np.fmin(safe_lives(lives), 1e3 * wear.wearing.median).reshape(age_grid.size, -1)
    points = np.column_stack([ages, worn.clip(wear_grid[0], wear_grid[-1])])
    return RegularGridInterpolator((age_grid, wear_grid), table)(points)


def _check_size(points: float, predictions: float, step: float) -> None:
    if points > _MOST_POINTS or predictions > 4 * _MOST_PREDICTIONS:
        raise InvalidInput(
            f"inspections every {step:g} are too many to follow; lengthen the interval, or ask "
            "for fewer paths",
            field="inspection_interval",
        )
