"""Exponential wear curves: fitting them to finished lives, and their evidence in a running one.

A life of length T follows, on each axis,

    x(t) = a + b g(t) + noise,    g(t) = (exp(k t) - 1) / (exp(k T) - 1),

from its start a to a + b at failure, with one rate k for all axes. Time is in typical lives.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics.arrays import Floats
from prognostics.sensors.axes import whitening

RATES = np.geomspace(0.3, 60, 60)
"""From all but straight to a rise within the last twentieth of a typical life."""

_STRETCHES = 8


@dataclass(frozen=True, eq=False)
class Trace:
    """A life's `values` (rows, axes) at `times`; a row of weight w has noise of variance 1 / w."""

    times: Floats
    values: Floats
    weights: Floats

    def regression(self, rates: Floats, end: float) -> tuple[Floats, Floats, Floats]:
        """For each rate: the mean of g, its sum of squares about that, and its products with x.

        Here g is the curve of a life that fails at `end`; for a later end it only shrinks.
        """
        curves = curve(rates[:, None], self.times, end)
        mean = curves @ self.weights / self.weights.sum()
        curves -= mean[:, None]
        weighted = curves * self.weights
        return mean, np.einsum("kt,kt->k", weighted, curves), weighted @ self.values

    @property
    def mean(self) -> Floats:
        return self.weights @ self.values / self.weights.sum()

    def thinned(self, rows: int) -> Self:
        """At most about `rows` rows, each the weighted mean of its neighbours."""
        if len(self.times) <= rows:
            return self
        starts = np.arange(0, len(self.times), -(-len(self.times) // rows))
        weights = np.add.reduceat(self.weights, starts)
        times = np.add.reduceat(self.times * self.weights, starts) / weights
        values = np.add.reduceat(self.values * self.weights[:, None], starts) / weights[:, None]
        return type(self)(times, values, weights)


def curve(rate: Floats | float, times: Floats | float, end: Floats | float) -> Floats:
    """g(t), in a form that cannot overflow."""
    return np.exp(rate * (times - end)) * np.expm1(-rate * times) / np.expm1(-rate * end)


def fit_curve(trace: Trace, end: float) -> tuple[float, Floats, Floats, Floats]:
    """Least squares for a life that failed at `end`: k, a, b and the residuals."""
    rates = RATES
    for _ in range(2):
        mean, squares, products = trace.regression(rates, end)
        # A record that stops long before failure says little of b; this keeps b within reason.
        squares = squares + 1e-3 * trace.weights.mean()
        best = int(np.argmax((products**2).sum(axis=1) / squares))
        rate = float(rates[best])
        rates = np.geomspace(rates[max(best - 1, 0)], rates[min(best + 1, rates.size - 1)], 11)
    rise = products[best] / squares[best]
    start = trace.mean - mean[best] * rise
    return rate, start, rise, trace.values - start - np.outer(curve(rate, trace.times, end), rise)


def misfit(trace: Trace, residuals: Floats) -> float:
    """The variance of the residuals' means over stretches of the record; 1 where the curve fits."""
    sums, freedom = _stretch_sums(trace, residuals, _STRETCHES)
    return float((sums**2).mean(axis=1).sum() / freedom) if freedom >= 2 else 1.0


def residual_whitening(traces: list[Trace], residuals: list[Floats]) -> Floats:
    """The map under which sums of residuals vary as sums of unit white noise do.

    Real residuals wander, and the curve is never quite right. Taking the variance from stretches
    of a life rather than from rows keeps many rows from passing for much evidence.
    """

    def variance(stretches: int) -> Floats:
        parts = [_stretch_sums(*pair, stretches) for pair in zip(traces, residuals, strict=True)]
        sums = np.concatenate([part[0] for part in parts])
        return sums.T @ sums / sum(part[1] for part in parts)

    rows = variance(max(len(trace.times) for trace in traces))
    first = whitening(rows + 1e-3 * np.eye(len(rows)))
    excess, directions = np.linalg.eigh(first.T @ variance(_STRETCHES) @ first)
    return np.asarray(first @ directions / np.sqrt(np.maximum(excess, 1)))


def _stretch_sums(trace: Trace, residuals: Floats, stretches: int) -> tuple[Floats, float]:
    """Residuals summed over stretches, scaled to the variance of a row; and their freedom."""
    short = Trace(trace.times, residuals, trace.weights).thinned(stretches)
    freedom = len(short.times) - 2 - 1 / residuals.shape[1]
    return short.values * np.sqrt(short.weights)[:, None], freedom


def recovery(trace: Trace, least: float) -> int:
    """The first row after the last lasting leap back towards new by over `least`; else 0."""
    k = 3
    if len(trace.times) < 2 * k:
        return 0
    distance = np.linalg.norm(trace.values - trace.values[:k].mean(axis=0), axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(distance, k)
    before, after = windows.min(axis=1)[:-k], windows.max(axis=1)[k:]
    leaps = np.flatnonzero(before - after > np.maximum(least, 0.3 * before))
    return int(leaps[-1]) + k if leaps.size else 0


def log_evidence(
    trace: Trace, age: float, ends: Floats, rates: Floats, means: Floats, covariance: Floats
) -> Floats:
    """ln p(trace | T, k), up to a constant of the trace, on the grid `ends` by `rates`.

    (a, b) is normal with `means` (2 axes, ends, rates) and `covariance`, and is integrated out.
    The trace enters through two independent statistics: its mean, a + mean(g) b plus noise, and
    its slope on g. The first is taken given b, which leaves one small system for each grid point.
    """
    d = trace.values.shape[1]
    mean, squares, products = trace.regression(rates, age)
    shrink = curve(rates, age, ends[:, None])
    level, squares, products = shrink * mean, shrink**2 * squares, shrink * products.T[:, None, :]

    precision = np.linalg.inv(covariance[d:, d:])
    gain = covariance[:d, d:] @ precision
    given = covariance[:d, :d] - gain @ covariance[d:, :d] + np.eye(d) / trace.weights.sum()
    weight = np.linalg.inv(given)
    rise = means[d:]
    gap = trace.mean[:, None, None] - means[:d] - level * rise
    pulled = np.tensordot(weight, gap, 1)

    def wide(matrix: Floats) -> Floats:
        return matrix[:, :, None, None]

    cross = weight @ gain
    system = (
        wide(precision + gain.T @ cross)
        + wide(cross + cross.T) * level
        + wide(weight) * level**2
        + wide(np.eye(d)) * squares
    )
    right = products - squares * rise + np.tensordot(gain.T, pulled, 1) + level * pulled
    fit = (rise * (2 * products - squares * rise) - gap * pulled).sum(axis=0)
    constant = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(weight)[1]
    return 0.5 * (fit + constant + _eliminate(system, right))


def _eliminate(system: Floats, right: Floats) -> Floats:
    """r' S^-1 r - ln det S for a grid of small systems, held along the last axes.

    Elimination across the whole grid at once is ten times as fast as LAPACK on each system.
    """
    total = np.zeros(right.shape[1:])
    for i in range(len(right)):
        pivot = np.maximum(system[i, i], 1e-300)
        total += right[i] ** 2 / pivot - np.log(pivot)
        factors = system[i + 1 :, i] / pivot
        system[i + 1 :, i + 1 :] -= factors[:, None] * system[i, i + 1 :]
        right[i + 1 :] -= factors * right[i]
    return total
