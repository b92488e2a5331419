"""The law of a remaining life: what every method returns and every decision reads.

A law is a table, so storing or reading one needs nothing of the model that made it. With p the
probability of never failing,

    P(RUL <= t) = (1 - p) Phi(z(t)),

and the table holds z at some times t. Lives are close to log-normal, so z is close to a straight
line in log t: a hundred knots give quantiles to about six digits, and probabilities keep their
relative precision in both tails, down to 1e-12. Past the table the end slopes continue.
A *stepped* law, for lives counted in whole steps, jumps at its knots instead.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from prognostics._curves import areas, fine_curves, gauss_nodes
from prognostics._knots import EDGE, ROUNDING, find_knots
from prognostics.arrays import Floats
from prognostics.errors import InvalidInput

NEGLIGIBLE = 1e-6
"""A chance of never failing below this leaves the mean finite: it is then the mean life of the
units that do fail. Any model with an uncertain rate has some such chance, often near 1e-30."""

_HEADER = struct.Struct("<B?d")
_FORMAT = 1


@dataclass(frozen=True, eq=False)
class RemainingLife:
    """The distribution of the time left, counted from now in the fleet's time unit.

    Build one with `from_cdf`, `from_table`, `from_pmf`, `from_samples`, `failed` or `never`, or
    many at once with `tabulate`. A time that is never reached is `inf`.
    """

    times: Floats
    scores: Floats
    never_fails: float = 0.0
    stepped: bool = False

    @classmethod
    def failed(cls) -> Self:
        """No life left."""
        return cls(np.zeros(1), np.array([np.inf]), stepped=True)

    @classmethod
    def never(cls) -> Self:
        """A unit that does not fail."""
        return cls(np.zeros(1), np.array([np.inf]), never_fails=1.0, stepped=True)

    @classmethod
    def from_cdf(
        cls, cdf: Callable[[Floats], Floats], scale: float, *, knots: int = 97
    ) -> "RemainingLife":
        """Tabulate a continuous `cdf`, as `tabulate` does for many."""
        return tabulate(lambda times: cdf(times[0])[None], [scale], knots=knots)[0]

    @classmethod
    def from_table(cls, times: ArrayLike, cdf: ArrayLike, *, never_fails: float = 0.0) -> Self:
        """The smooth law through P(RUL <= times) = cdf, for increasing positive times."""
        t, probability = _checked(times, cdf)
        return cls._from_scores(t[t > 0], _scores(probability, never_fails)[t > 0], never_fails)

    @classmethod
    def _from_scores(cls, t: Floats, z: Floats, never_fails: float) -> Self:
        if never_fails >= 1:
            return cls.never()
        inside = (np.abs(z) < EDGE).nonzero()[0]
        if inside.size >= 2 and z[inside[-1]] > z[inside[0]]:
            # A table that ends abruptly (a histogram, a bounded law) keeps the knot that says so.
            first = inside[0] - (inside[0] > 0 and z[inside[0]] > 2 - EDGE)
            last = inside[-1] + (inside[-1] < z.size - 1 and z[inside[-1]] < EDGE - 2)
        else:
            first = max(np.searchsorted(z, -EDGE, "right") - 1, 0)
            last = min(np.searchsorted(z, EDGE), z.size - 1)
        t, z = t[first : last + 1], np.minimum(np.maximum(z[first : last + 1], -EDGE), EDGE)
        if t.size and z[-1] > z[0]:
            return cls(t, z, float(never_fails))
        if not t.size or z[0] >= EDGE:
            return cls(np.zeros(1), np.array([np.inf]), float(never_fails), stepped=True)
        raise InvalidInput("the table must show the probability of failure rising", field="cdf")

    @classmethod
    def from_pmf(cls, times: ArrayLike, pmf: ArrayLike, *, never_fails: float = 0.0) -> Self:
        """The stepped law with mass `pmf` at `times`, scaled to sum to 1 - `never_fails`."""
        t, mass = _checked(times, pmf)
        t, mass = t[mass > 0], mass[mass > 0]
        if not mass.size:
            return cls.never()
        below = np.cumsum(mass) / mass.sum()
        above = np.append(np.cumsum(mass[:0:-1])[::-1], 0.0) / mass.sum()
        z = np.where(below < 0.5, ndtri(np.minimum(below, 0.5)), -ndtri(np.minimum(above, 0.5)))
        return cls(t, z, float(never_fails), stepped=True)

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> Self:
        """The smoothed empirical law of simulated lives; `inf` is a path that never fails."""
        drawn = np.asarray(samples, dtype=np.float64)
        finite = drawn[np.isfinite(drawn)]
        never_fails = 1 - finite.size / drawn.size
        values, counts = np.unique(finite, return_counts=True)
        if values.size <= 200:
            return cls.from_pmf(values, counts, never_fails=never_fails)
        reach = ndtri(1 - 0.5 / finite.size)
        levels = ndtr(np.linspace(-reach, reach, 97))
        times = np.quantile(finite, levels, method="hazen")
        distinct = np.append(np.diff(times) > 0, True)
        return cls.from_table(
            times[distinct], levels[distinct] * (1 - never_fails), never_fails=never_fails
        )

    @overload
    def cdf(self, time: float) -> float: ...
    @overload
    def cdf(self, time: Floats) -> Floats: ...
    def cdf(self, time: float | Floats) -> float | Floats:
        """P(RUL <= time)."""
        return _like(time, (1 - self.never_fails) * ndtr(self._score(time)))

    @overload
    def survival(self, time: float) -> float: ...
    @overload
    def survival(self, time: Floats) -> Floats: ...
    def survival(self, time: float | Floats) -> float | Floats:
        """P(RUL > time), precise where it is tiny."""
        return _like(time, self.never_fails + (1 - self.never_fails) * ndtr(-self._score(time)))

    @overload
    def quantile(self, level: float) -> float: ...
    @overload
    def quantile(self, level: Floats) -> Floats: ...
    def quantile(self, level: float | Floats) -> float | Floats:
        """The least time by which failure has probability `level`; `inf` if there is none."""
        p = np.asarray(level, dtype=np.float64)
        if not ((p >= 0) & (p <= 1)).all():
            raise InvalidInput(f"level must lie in [0, 1], got {level}", field="level")
        reach = 1 - self.never_fails
        share = np.minimum(p / max(reach, 1e-300), 1)
        if self.stepped:
            # The slack keeps a level that equals a jump's height from slipping to the next jump.
            index = np.searchsorted(ndtr(self.scores), share * (1 - 1e-12))
            return _like(level, np.where(p > reach, np.inf, self.times[index]))
        log_times, scores = self._curve
        time = np.exp(np.interp(ndtri(share), scores, log_times, left=-np.inf))
        return _like(level, np.where(p >= reach, np.inf, time))

    @property
    def median(self) -> float:
        return self.quantile(0.5)

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """The central interval that holds the life with probability `level`."""
        lower, upper = self.quantile(np.array([(1 - level) / 2, (1 + level) / 2]))
        return float(lower), float(upper)

    @cached_property
    def mean(self) -> float:
        """E[RUL]; `inf` where the chance of never failing is not `NEGLIGIBLE`.

        It is also `inf` where it would exceed 199 lives in 200. It is then made by a tail too
        long to trust, or by one that has no mean at all, as for wear without a drift.
        """
        if self.never_fails > NEGLIGIBLE:
            return np.inf
        mean = float(self._area[1][-1])
        if self.stepped:
            return mean
        log_times, scores = self._curve
        longest = np.interp(ndtri(0.995 / (1 - self.never_fails)), scores, log_times)
        return mean if mean <= np.exp(longest) else np.inf

    @overload
    def restricted_mean(self, cap: float) -> float: ...
    @overload
    def restricted_mean(self, cap: Floats) -> Floats: ...
    def restricted_mean(self, cap: float | Floats) -> float | Floats:
        """E[min(RUL, cap)], the integral of the survival curve from 0 to a finite `cap`."""
        caps = np.maximum(np.asarray(cap, dtype=np.float64), 0)
        times, area = self._area
        ends = np.minimum(caps, times[-1])
        index = np.searchsorted(times, ends, "right") - 1
        failing = area[index] + self._integral(times[index], ends)
        return _like(cap, self.never_fails * caps + (1 - self.never_fails) * failing)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Draw lives; `inf` is one that never ends."""
        return self.quantile(rng.random(size))

    def scaled(self, factor: float) -> Self:
        """The law of `factor` times this life: the same law in another time unit."""
        if not 0 < factor < np.inf:
            raise InvalidInput(f"factor must be positive, got {factor}", field="factor")
        return type(self)(self.times * factor, self.scores, self.never_fails, self.stepped)

    def after(self, elapsed: float) -> "RemainingLife":
        """The life left once the unit is known to have lasted `elapsed` more."""
        if elapsed <= 0:
            return self
        alive = self.survival(float(elapsed))
        if alive < 1e-300:
            return RemainingLife.failed()
        if self.stepped:
            later = self.times > elapsed
            mass = -np.diff(ndtr(-self.scores), prepend=1.0)
            return RemainingLife.from_pmf(
                self.times[later] - elapsed, mass[later], never_fails=self.never_fails / alive
            )
        return RemainingLife.from_cdf(
            lambda times: 1 - self.survival(elapsed + times) / alive, max(elapsed, self._scale)
        )

    def to_bytes(self) -> bytes:
        """A format byte, `stepped` and `never_fails`, then times and scores; little-endian."""
        table = np.concatenate([self.times, self.scores]).astype("<f8")
        return _HEADER.pack(_FORMAT, self.stepped, self.never_fails) + table.tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        version, stepped, never_fails = _HEADER.unpack_from(data)
        if version != _FORMAT:
            raise InvalidInput(f"this law has format {version}; a later release wrote it")
        times, scores = np.frombuffer(data, "<f8", offset=_HEADER.size).reshape(2, -1)
        return cls(times, scores, never_fails, stepped)

    @property
    def _scale(self) -> float:
        """A typical life among the units that fail."""
        return float(self.times[min(int(np.searchsorted(self.scores, 0.0)), self.times.size - 1)])

    def _score(self, time: float | Floats) -> Floats:
        t = np.asarray(time, dtype=np.float64)
        if self.stepped:
            return np.append(-np.inf, self.scores)[np.searchsorted(self.times, t, "right")]
        log_times, scores = self._curve
        at = np.log(np.maximum(t, 1e-300))
        return np.where(t > 0, np.interp(at, log_times, scores, right=np.inf), -np.inf)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """(log t, z) on a grid so fine that straight lines serve both `cdf` and its inverse."""
        log_times, scores = fine_curves(self.times[None], self.scores[None])
        return log_times[0], scores[0]

    @cached_property
    def _area(self) -> tuple[Floats, Floats]:
        """Times from 0, and the area under the failing units' survival curve up to each."""
        if not self.stepped:
            times, area = areas(self._curve[0][None], self._curve[1][None])
            return times[0], area[0]
        times = np.append(0.0, self.times)
        return times, np.append(0.0, np.cumsum(self._integral(times[:-1], times[1:])))

    def _integral(self, start: Floats, end: Floats) -> Floats:
        """The failing units' survival, integrated over spans that hold no knot."""
        half, (first, second) = gauss_nodes(start, end)
        return half * (ndtr(-self._score(first)) + ndtr(-self._score(second)))


def tabulate(
    cdf: Callable[[Floats], Floats], scales: ArrayLike, *, knots: int = 97
) -> list[RemainingLife]:
    """Tabulate n continuous laws with a few vectorised calls.

    Parameters
    ----------
    cdf : callable
        Maps positive times (n, k) to P(RUL <= time), row i being law i. What a row lacks of 1
        at 1e9 times its scale, or beyond that once it has stopped rising, is its chance of never
        failing.
    scales : array_like, shape (n,)
        A typical life for each law. A guess that is a thousand times off does no harm.
    knots : int
        97 gives about six digits; 25 gives about three, which is enough for a backtest.
    """
    scale = np.asarray(scales, dtype=np.float64)
    if not scale.size:
        return []
    if not ((scale > 0) & np.isfinite(scale)).all():
        raise InvalidInput(f"scales must be positive and finite, got {scale}", field="scales")
    times, probability, reach = find_knots(cdf, scale, knots)
    if not np.isfinite(times).all():
        raise InvalidInput("times must be finite, not negative, and increasing", field="times")
    distinct = np.diff(times, axis=1, append=np.inf) > 0
    never = np.where(reach > 1 - ROUNDING, 0.0, 1 - reach)
    z = _scores(probability * ((1 - never) / reach)[:, None], never[:, None])
    rows = zip(times, z, distinct & (times > 0), never.tolist(), strict=True)
    return [RemainingLife._from_scores(t[keep], own[keep], n) for t, own, keep, n in rows]


def mixture(laws: Sequence[RemainingLife], weights: ArrayLike | None = None) -> RemainingLife:
    """The law of a life drawn from one of `laws`, chosen with probabilities `weights`."""
    share = np.ones(len(laws)) if weights is None else np.asarray(weights, dtype=np.float64)
    share = share / share.sum()
    return _combine(laws, lambda t: share @ np.array([law.cdf(t) for law in laws]))


def earliest(laws: Sequence[RemainingLife]) -> RemainingLife:
    """The law of the first failure among independent competing modes."""

    def cdf(times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-np.array([law.cdf(times) for law in laws])).sum(axis=0))

    return _combine(laws, cdf)


def first_to_fail(laws: Sequence[RemainingLife]) -> Floats:
    """For independent competing modes, the probability that each is the one that ends the life."""
    levels = ndtr(np.linspace(-6, 6, 481))
    edges = np.concatenate([[0.0], (levels[1:] + levels[:-1]) / 2, [1.0]])
    chances = np.zeros(len(laws))
    for i, law in enumerate(laws):
        times = law.quantile(levels * (1 - law.never_fails))
        others = [other.survival(times) for j, other in enumerate(laws) if j != i]
        chances[i] = (1 - law.never_fails) * np.sum(np.diff(edges) * np.prod(others, axis=0))
    return chances


def _combine(laws: Sequence[RemainingLife], cdf: Callable[[Floats], Floats]) -> RemainingLife:
    if len(laws) == 1:
        return laws[0]
    if all(law.stepped for law in laws):
        times = np.unique(np.concatenate([law.times for law in laws]))
        probability = cdf(times)
        never_fails = 1 - probability[-1] if probability[-1] < 1 - ROUNDING else 0.0
        mass = np.maximum(np.diff(probability, prepend=0.0), 0)
        return RemainingLife.from_pmf(times, mass, never_fails=never_fails)
    return RemainingLife.from_cdf(cdf, min(law._scale for law in laws if not law.stepped))


def _scores(probability: Floats, never_fails: Floats | float) -> Floats:
    """The normal scores of rising probabilities, among the units that fail."""
    reach = np.maximum(1 - never_fails, 1e-300)
    return ndtri(np.clip(np.maximum.accumulate(probability, axis=-1) / reach, 0, 1))


def _checked(times: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    t, v = np.asarray(times, dtype=np.float64), np.asarray(values, dtype=np.float64)
    if t.ndim != 1 or t.shape != v.shape:
        raise InvalidInput(f"need one probability a time, got shapes {t.shape} and {v.shape}")
    if not (np.isfinite(t).all() and (t >= 0).all() and (np.diff(t) > 0).all()):
        raise InvalidInput("times must be finite, not negative, and increasing", field="times")
    if not (np.isfinite(v).all() and (v >= 0).all()):
        raise InvalidInput("probabilities must be finite and not negative")
    return t, v


def _like(argument: float | Floats, result: Floats) -> float | Floats:
    return float(result) if np.ndim(argument) == 0 else result
