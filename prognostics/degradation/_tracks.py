"""One signal's readings over many lives, as flat arrays, and their increments.

Parameters travel as `Draws`: columns (rows, 1) or, for a spline, (rows, knots), so that one call
evaluates many parameter sets. An array that does not depend on them has one row.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from prognostics.degradation._stress import Stress, profile, speed
from prognostics.degradation._transform import wear_of
from prognostics.history import Life, Limit

Draws = dict[str, Floats]

_FAR = 1e140  # of the time scale: its square is still finite


def rows_of(draws: Draws, rows: slice | Ints) -> Draws:
    return {name: column[rows] for name, column in draws.items()}


def advance(age: Floats | float, elapsed: Floats | float, exponent: Floats | float) -> Floats:
    """(age + elapsed) ** exponent - age ** exponent, precise where `elapsed` is small."""
    end = np.asarray(age + elapsed, dtype=np.float64)
    if exponent == 1 if isinstance(exponent, int | float) else (exponent == 1).all():
        span = np.asarray(elapsed, dtype=np.float64)
        return span if span.shape == end.shape else np.broadcast_to(span, end.shape)
    with np.errstate(divide="ignore", over="ignore"):
        shrink = np.log1p(-elapsed / np.maximum(end, 1e-300))
        return -np.minimum(end**exponent, _FAR) * np.expm1(exponent * shrink)


def time_to_advance(age: Floats | float, amount: Floats, exponent: Floats | float) -> Floats:
    """The inverse of `advance`."""
    start = np.maximum(age, 1e-12 * amount ** (1 / exponent) + 1e-300)
    with np.errstate(over="ignore", divide="ignore"):
        growth = np.logaddexp(0, np.log(amount) - exponent * np.log(start)) / exponent
        return np.asarray(start * np.expm1(growth))


def readings(life: Life, signal: str, initial: float | None) -> tuple[Floats, Floats]:
    """The ages and levels of `signal`, from its declared level at age 0."""
    ages, levels = life.observed(signal)
    if initial is not None and (not ages.size or ages[0] > 0):
        return np.append(0.0, ages), np.append(initial, levels)
    return ages, levels


@dataclass(frozen=True, eq=False)
class Tracks:
    """Readings, life after life; each life has at least one.

    Attributes
    ----------
    ages, levels : (n,)
    first : (lives,) where each life begins.
    follows : (n,) whether an increment ends here: not at a life's start, nor after a repair.
    durations, excess : the pieces of constant stress from age 0, (m,) and (m, stresses).
    pieces : (n,) the first of the pieces that lead up to each reading.
    """

    limit: Limit
    ages: Floats
    levels: Floats
    first: Ints
    follows: Bools
    stresses: Sequence[Stress] = ()
    durations: Floats = field(default_factory=lambda: np.empty(0))
    excess: Floats = field(default_factory=lambda: np.empty((0, 0)))
    pieces: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    @classmethod
    def of(
        cls,
        lives: Sequence[Life],
        limit: Limit,
        initial: float | None = None,
        stresses: Sequence[Stress] = (),
    ) -> Self:
        """The tracks of those `lives` that have a level; there must be one."""
        lives = [life for life in lives if initial is not None or limit.signal in life.signals]
        # Most fleets have no gap to skip and no level to put first, and need no work for each life.
        runs = [life.ages for life in lives]
        levels = np.concatenate([life.signals.get(limit.signal, [np.nan]) for life in lives])
        if initial is not None or np.isnan(levels).any():
            found = [readings(life, limit.signal, initial) for life in lives]
            runs, levels = [ages for ages, _ in found], np.concatenate([each for _, each in found])
        sizes = np.array(list(map(len, runs)))
        if not sizes.all():
            lives, runs = list(compress(lives, sizes)), list(compress(runs, sizes))
            sizes = sizes[sizes > 0]
        first = sizes.cumsum() - sizes
        follows = np.ones(levels.size, dtype=bool)
        follows[first] = False
        for start, life, ages in zip(first.tolist(), lives, runs, strict=True):
            if life.repairs:
                after = np.searchsorted(ages, life.repairs, "right")
                follows[start + after[after < ages.size]] = False
        tracks = cls(limit, np.concatenate(runs), levels, first, follows)
        return tracks._under(stresses, lives, runs) if stresses else tracks

    def _under(self, stresses: Sequence[Stress], lives: list[Life], runs: list[Floats]) -> Self:
        durations, excess, pieces, count = [], [], [], 0
        for life, ages in zip(lives, runs, strict=True):
            starts, values = profile(life, stresses, np.append(0.0, ages))
            ends = np.searchsorted(starts, ages) + 1
            # An empty piece leads, so that a reading at age 0 has one too.
            durations.append(np.diff(starts[: ends[-1]], prepend=0.0))
            excess.append(np.vstack([values[:1], values[: ends[-1] - 1]]))
            pieces.append(count + np.append(0, ends[:-1]))
            count += int(ends[-1])
        return replace(
            self,
            stresses=stresses,
            durations=np.concatenate(durations),
            excess=np.concatenate(excess),
            pieces=np.concatenate(pieces),
        )

    @cached_property
    def last(self) -> Ints:
        return np.append(self.first[1:], self.ages.size) - 1

    @cached_property
    def life(self) -> Ints:
        """(n,) the life of each reading."""
        return np.repeat(np.arange(self.first.size), self.last - self.first + 1)

    @cached_property
    def breaks(self) -> Ints:
        """The readings at which no increment ends."""
        return np.flatnonzero(~self.follows)

    @cached_property
    def count(self) -> int:
        """The number of increments."""
        return int(np.count_nonzero(self.follows))

    @cached_property
    def moving(self) -> int:
        """The number of lives with an increment."""
        return int(np.count_nonzero(np.logical_or.reduceat(self.follows, self.first)))

    @property
    def shows_variation(self) -> bool:
        """Whether there are enough lives and increments to tell how much units differ."""
        return self.moving >= 2 and self.count >= self.moving + 2

    @cached_property
    def rises(self) -> Floats:
        """(n,) the plain increments toward the limit."""
        return self.limit.sign * self.differences(self.levels)

    @cached_property
    def ties(self) -> Ints:
        """The readings that repeat the one before."""
        return np.flatnonzero(self.follows & (self.rises == 0))

    def differences(self, values: Floats) -> Floats:
        """The increments of (..., n) `values`; 0 where none ends."""
        steps = np.empty_like(values)
        np.subtract(values[..., 1:], values[..., :-1], out=steps[..., 1:])
        steps[..., self.breaks] = 0
        return steps

    def totals(self, values: Floats | Ints) -> Floats:
        """Sum (..., n) over each life."""
        return np.add.reduceat(values, self.first, axis=-1)

    def thinned(self, keep: Bools) -> Self:
        """Only the readings to `keep`, and the two ends of each unbroken run."""
        keep = keep | ~self.follows | ~np.append(self.follows[1:], False)
        kept = np.flatnonzero(keep)
        return replace(
            self,
            ages=self.ages[kept],
            levels=self.levels[kept],
            first=np.searchsorted(kept, self.first),
            follows=self.follows[kept],
            pieces=self.pieces[np.append(0, kept[:-1] + 1)] if self.stresses else self.pieces,
        )

    @property
    def from_last(self) -> Ints:
        """(n,) how many readings of its life come after each."""
        return self.last[self.life] - np.arange(self.ages.size)

    def strided(self, stride: int) -> Self:
        """Every `stride`-th reading, counting back from each life's latest."""
        return self if stride == 1 else self.thinned(self.from_last % stride == 0)

    def head(self, size: int) -> Self:
        """The first `size` readings."""
        pieces = self.pieces[size] if self.pieces.size > size else self.durations.size
        return replace(
            self,
            ages=self.ages[:size],
            levels=self.levels[:size],
            first=self.first[self.first < size],
            follows=self.follows[:size],
            durations=self.durations[:pieces],
            excess=self.excess[:pieces],
            pieces=self.pieces[:size],
        )

    def without_ties(self) -> Self:
        """No increment where the level stood still."""
        return replace(self, follows=self.rises != 0)

    def ratcheted(self, precision: float) -> Self:
        """Each level replaced by the worst so far in its run, rounded to `precision`."""
        runs = np.split(self.limit.sign * self.levels, self.breaks[1:])
        worst = np.concatenate([np.maximum.accumulate(run) for run in runs])
        return replace(self, levels=self.limit.sign * np.round(worst / precision) * precision)

    def steps(self, draws: Draws) -> "Steps":
        """The increments under the time scale, the stress and the transform of `draws`."""
        if self.stresses:
            spent = speed(draws, self.stresses, self.excess) * self.durations
            elapsed = np.add.reduceat(spent, self.pieces, axis=1)
            total = np.cumsum(elapsed, axis=1)
            clock = np.maximum(total - (total - elapsed)[:, self.first][:, self.life], elapsed)
            elapsed = elapsed * self.follows
        else:
            clock = self.ages[None]
            elapsed = self.differences(clock)
        aged = elapsed
        if "exponent" in draws:
            aged = advance(clock - elapsed, elapsed, draws["exponent"])
        rise = self.rises[None]
        present, log_slope = wear_of(self.levels[self.last], self.limit, draws)
        if log_slope is not None:
            wear, log_slope = wear_of(self.levels, self.limit, draws)
            assert log_slope is not None
            tiny = np.flatnonzero(np.abs(self.rises) < 1e-7 * np.ptp(self.levels))
            rise = self.differences(wear)
            rise[:, tiny] = self.rises[tiny] * np.exp(log_slope[:, tiny])  # else lost to rounding
        return Steps(self, elapsed, aged, rise, log_slope, clock[:, self.last], -present)


@dataclass(frozen=True, eq=False)
class Steps:
    """Increments (rows, n), 0 where none ends, and where each life now stands (rows, lives).

    Attributes
    ----------
    elapsed, aged : increments of the clock, and of clock ** exponent.
    rise : increments of wear.
    log_slope : of wear against the level at each reading; None without a transform.
    clock, margin : the clock at the last reading, and the wear left until the limit.
    """

    tracks: Tracks
    elapsed: Floats
    aged: Floats
    rise: Floats
    log_slope: Floats | None
    clock: Floats
    margin: Floats

    @property
    def log_jacobian(self) -> Floats:
        """(rows, 1) what turns the likelihood of wear into that of the levels."""
        if self.log_slope is None:
            return np.zeros((1, 1))
        return row_sums(self.log_slope * self.tracks.follows)

    @cached_property
    def total_aged(self) -> Floats:
        return self.tracks.totals(self.aged)

    @cached_property
    def total_rise(self) -> Floats:
        return self.tracks.totals(self.rise)

    @cached_property
    def log_rise(self) -> Floats:
        """0 where there is no rise."""
        return np.log(np.where(self.rise > 0, self.rise, 1.0))

    @cached_property
    def log_rise_sums(self) -> tuple[Floats, Floats]:
        """(rows, 1) each: `log_rise` summed plainly, and weighted by `aged`."""
        return row_sums(self.log_rise), row_sums(self.aged * self.log_rise)

    @cached_property
    def distinct_aged(self) -> tuple[Floats, Floats]:
        """The increments of `aged` (rows, m), and how often each occurs (m,)."""
        if len(self.aged) > 1:
            return self.aged, self.tracks.follows.astype(np.float64)
        values, counts = np.unique(self.aged[0][self.tracks.follows], return_counts=True)
        return values[None], counts.astype(np.float64)


def row_sums(values: Floats) -> Floats:
    return values.sum(axis=-1, keepdims=True)
