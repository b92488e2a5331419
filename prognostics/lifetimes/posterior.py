"""Doubt about a fit's parameters as weighted draws, and the forecast that they give together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from prognostics.arrays import Floats
from prognostics.life import RemainingLife
from prognostics.lifetimes.laws import Estimate, inverse
from prognostics.lifetimes.weibull import tamed

LogDensity = Callable[[Floats], Floats]
"""From rows of parameters (m, p) to the log posterior of each, less a constant."""

DRAWS = 128
_DEGREES = 6  # of Student's t, from which draws are proposed: its tails must outlast the truth's
_FEWEST_EFFECTIVE = 24  # draws; fewer give a lumpy law, so the weights are flattened until then
_STEP = 1e-4  # of finite differences, in parameters that are all logs or logits
_LONGEST = 1e6  # typical lives; what lies beyond is owed to the prior alone
_BOUND_SCORES = np.linspace(-5.5, 5.5, 45)


@dataclass(frozen=True, eq=False)
class Draws:
    """Rows of parameters, and weights that sum to 1."""

    parameters: Floats
    weights: Floats

    @classmethod
    def around(cls, estimate: Estimate, density: LogDensity | None, skip: int = 0) -> Self:
        """Importance sampling of `density`, or with None the normal approximation.

        Draws that must be independent of others `skip` as many dimensions as those have.
        """
        size = estimate.parameters.size
        points = even_points(skip + size + 1)[:, skip:]
        standard, weights = ndtri(points[:, 1:]), np.ones(DRAWS)
        if density is not None:
            standard = standard * np.sqrt(_DEGREES / chdtri(_DEGREES, points[:, :1]))
        values, vectors = np.linalg.eigh(estimate.covariance)
        drawn = estimate.parameters + standard @ (vectors * np.sqrt(values.clip(0, 25))).T
        if density is not None:
            proposed = -(_DEGREES + size) / 2 * np.log1p((standard**2).sum(axis=1) / _DEGREES)
            with np.errstate(all="ignore"):
                logs = np.nan_to_num(density(drawn) - proposed, nan=-1e300, neginf=-1e300)
            for power in 0.8 ** np.arange(30):
                weights = np.exp(power * (logs - logs.max()))
                if weights.sum() ** 2 >= _FEWEST_EFFECTIVE * (weights @ weights):
                    break
        return cls(drawn, weights / weights.sum())

    def interval(self, values: Floats, level: float = 0.9) -> list[float]:
        """Of a quantity that has these `values`, one a draw."""
        order = np.argsort(values)
        reached = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return list(np.interp([0.5 - level / 2, 0.5 + level / 2], reached, values[order]))


@cache
def even_points(dimensions: int) -> Floats:
    """Points spread evenly over the unit cube, in pairs that mirror each other."""
    from scipy.stats import qmc

    half = qmc.Sobol(dimensions, seed=0).random(DRAWS // 2).clip(1e-4, 1 - 1e-4)
    return np.concatenate([half, 1 - half])


def maximise(density: LogDensity, starts: Sequence[Floats]) -> Estimate:
    """The highest peak found from `starts`. Its `log_likelihood` is the `density` there."""
    from scipy.optimize import minimize

    steps = _STEP * np.eye(starts[0].size)

    def slopes(point: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            found = density(np.concatenate([point[None], point + steps, point - steps]))
        if not np.isfinite(found).all():
            return 1e300, np.zeros(point.size)
        above, below = found[1:].reshape(2, -1)
        return -found[0], (below - above) / (2 * _STEP)

    tried = [minimize(slopes, at, jac=True, method="BFGS", options={"gtol": 1e-3}) for at in starts]
    best = min(tried, key=lambda found: found.fun)
    bends = np.array([slopes(best.x + 10 * s)[1] - slopes(best.x - 10 * s)[1] for s in steps])
    covariance = inverse((bends + bends.T) / (40 * _STEP))
    converged = best.fun < 1e300 and best.jac @ covariance @ best.jac < 0.01
    return Estimate(best.x, covariance, -float(best.fun), bool(converged))


def remaining_life(
    hazard: Callable[[Floats], Floats], weights: Floats, typical: float, quick: bool
) -> tuple[RemainingLife, tuple[RemainingLife, RemainingLife] | None]:
    """The law over all draws and, unless `quick`, its early and late bounds.

    `hazard` maps times ahead (m,) to each draw's cumulative hazard by then, (draws, m).
    """

    def chances(times: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return -np.expm1(-np.nan_to_num(hazard(times), nan=np.inf).clip(0))

    def cdf(times: Floats) -> Floats:
        return weights @ chances(np.minimum(times, _LONGEST * typical))

    law = tamed(RemainingLife.from_cdf(cdf, typical, knots=49 if quick else 97))
    if quick or law.stepped:
        return law, None
    times = np.unique(law.quantile(ndtr(_BOUND_SCORES)))
    edges = np.quantile(chances(times), [0.95, 0.05], 0, weights=weights, method="inverted_cdf")
    if not (np.ptp(edges, axis=1) > 0.5).all():
        return law, (law, law)
    early, late = (RemainingLife.from_table(times, edge) for edge in edges)
    return law, (early, late)
