"""Laws under which log life is a location plus a spread times a standard variable, and their fit.

    log T = x . coefficients + spread Z

Z is a smallest extreme value for a Weibull life, whose shape is 1 / spread; normal for a lognormal
life; and logistic for a log-logistic one. Parameters are the coefficients, then the log spread.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, log_ndtr, ndtri

from prognostics.arrays import Floats, Ints
from prognostics.lifetimes.data import LifeData, log_difference

LawName = Literal["weibull", "lognormal", "loglogistic"]
Curve = Callable[[Floats], tuple[Floats, Floats, Floats]]
"""From z to the log of a curve there, and its first two derivatives."""

SHAPE_RANGE = (0.02, 1000.0)
LOG_SHAPE_PRIOR = (float(np.log(2.0)), 1.0)
"""The mean and spread of log shape. It matters below five failures or so."""

_LOG_ROOT_TAU = np.log(2 * np.pi) / 2
_MOST_STEPS = 100
_CONVERGED = 1e-10  # the gain in log-likelihood that a Newton step still promises


@dataclass(frozen=True)
class Law:
    """The standard variable Z. `log_survival` is the first of `survival`'s three, alone."""

    log_survival: Callable[[Floats], Floats]
    survival: Curve
    density: Curve
    quantile: Callable[[Floats], Floats]


def _exp(z: Floats) -> Floats:
    return np.exp(np.minimum(z, 600.0))


def _extreme_survival(z: Floats) -> tuple[Floats, Floats, Floats]:
    value = -_exp(z)
    return value, value, value


def _extreme_density(z: Floats) -> tuple[Floats, Floats, Floats]:
    hazard = _exp(z)
    return z - hazard, 1 - hazard, -hazard


def _normal_survival(z: Floats) -> tuple[Floats, Floats, Floats]:
    value = log_ndtr(-z)
    hazard = np.exp(-z * z / 2 - _LOG_ROOT_TAU - value)
    return value, -hazard, hazard * (z - hazard)


def _normal_density(z: Floats) -> tuple[Floats, Floats, Floats]:
    return -z * z / 2 - _LOG_ROOT_TAU, -z, np.full(z.shape, -1.0)


def _logistic_survival(z: Floats) -> tuple[Floats, Floats, Floats]:
    failed = expit(z)
    return -np.logaddexp(0, z), -failed, failed * (failed - 1)


def _logistic_density(z: Floats) -> tuple[Floats, Floats, Floats]:
    value, first, second = _logistic_survival(z)
    return z + 2 * value, 1 + 2 * first, 2 * second


LAWS: dict[str, Law] = {
    "weibull": Law(
        lambda z: -_exp(z), _extreme_survival, _extreme_density, lambda p: np.log(-np.log1p(-p))
    ),
    "lognormal": Law(lambda z: log_ndtr(-z), _normal_survival, _normal_density, ndtri),
    "loglogistic": Law(
        lambda z: -np.logaddexp(0, z),
        _logistic_survival,
        _logistic_density,
        lambda p: np.log(p / (1 - p)),
    ),
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the likelihood, times any prior, is greatest, and the curvature there.

    `converged` is false where the data do not fix every parameter.
    """

    parameters: Floats
    covariance: Floats
    log_likelihood: float
    converged: bool


class Likelihood:
    """Of `data` under `law`. `design` has a row a life, and a first column of ones."""

    def __init__(self, law: Law, data: LifeData, design: Floats | None = None) -> None:
        self.law, self.data = law, data
        self.design = np.ones((len(data), 1)) if design is None else design
        exact, running, windowed, late = data.terms
        alive = np.concatenate([running, late])
        signed = np.concatenate([data.weight[running], -data.weight[late]])
        ages = np.concatenate([data.low[running], data.entry[late]])
        self._exact = np.log(data.low[exact]), self.design[exact], data.weight[exact]
        self._alive = np.log(ages), self.design[alive], signed
        edges = np.log(np.maximum([data.low[windowed], data.high[windowed]], 1e-300))
        self._windowed = edges, self.design[windowed], data.weight[windowed]

    def values(self, parameters: Floats) -> Floats:
        """The log-likelihood at each row of `parameters`."""
        log_spread = parameters[:, -1:]

        def standard(logs: Floats, rows: Ints) -> Floats:
            return (logs - parameters[:, :-1] @ self.design[rows].T) * np.exp(-log_spread)

        return self.data.log_likelihood(
            lambda logs, rows: self.law.log_survival(standard(logs, rows)),
            lambda logs, rows: self.law.density(standard(logs, rows))[0] - log_spread - logs,
        )

    def derivatives(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        coefficients, shape = parameters[:-1], np.exp(-parameters[-1])
        gradient, hessian = np.zeros(parameters.size), np.zeros((parameters.size,) * 2)

        def add(x: Floats, z: Floats, first: Floats, second: Floats) -> None:
            """The chain rule, for terms with these derivatives in z."""
            mixed = second * z + first
            gradient[:-1] -= shape * (first @ x)
            gradient[-1] -= first @ z
            hessian[:-1, :-1] += shape**2 * ((x.T * second) @ x)
            hessian[-1, :-1] += shape * (mixed @ x)
            hessian[-1, -1] += mixed @ z

        logs, _, weight = self._exact
        value = -weight @ logs - weight.sum() * parameters[-1]
        gradient[-1] -= weight.sum()
        for curve, (logs, x, weight) in (
            (self.law.density, self._exact),
            (self.law.survival, self._alive),
        ):
            if weight.size:
                z = (logs - x @ coefficients) * shape
                terms, first, second = curve(z)
                value += weight @ terms
                add(x, z, weight * first, weight * second)
        hessian[:-1, -1] = hessian[-1, :-1]
        edges, x, weight = self._windowed
        if weight.size:
            z = (edges - x @ coefficients) * shape
            terms = log_difference(*self.law.log_survival(z))
            densities, slopes, _ = self.law.density(z)
            first = _exp(densities - terms) * [[-1], [1]]
            for side in (0, 1):
                add(x, z[side], weight * first[side], weight * first[side] * slopes[side])
            hessian[:-1, -1] = hessian[-1, :-1]
            each = np.column_stack([shape * first.sum(0)[:, None] * x, (first * z).sum(0)])
            hessian -= (each.T * weight) @ each
            value += weight @ terms
        return float(value), gradient, hessian

    def maximise(self, precision: Floats | None = None, start: Floats | None = None) -> Estimate:
        """Newton's method. `precision` is that of a normal prior on each parameter, or 0."""
        at = self._guess() if start is None else start
        precision = np.zeros(at.size) if precision is None else precision
        centre = prior_centre(at.size)
        least, most = -np.log(SHAPE_RANGE[::-1])

        def posterior(point: Floats) -> tuple[float, Floats, Floats]:
            with np.errstate(all="ignore"):
                value, gradient, hessian = self.derivatives(point)
            if not np.isfinite(hessian).all():
                return -np.inf, np.zeros(at.size), np.eye(at.size)
            pull = precision * (point - centre)
            value -= float(pull @ (point - centre)) / 2
            return value, gradient - pull, np.diag(precision) - hessian

        (value, gradient, information), converged = posterior(at), False
        for _ in range(_MOST_STEPS):
            step = inverse(information) @ gradient
            if converged := bool(np.isfinite(value) and step @ gradient < _CONVERGED):
                break
            step /= max(abs(step[-1]), np.abs(step).max() / 5, 1.0)
            for _ in range(30):
                trial = at + step
                trial[-1] = min(max(trial[-1], least), most)
                if (found := posterior(trial))[0] > value:
                    break
                step /= 2
            else:
                converged = bool(np.abs(inverse(information) @ gradient).max() < 1e-4)
                break
            at, (value, gradient, information) = trial, found
        covariance = inverse(information)
        converged &= bool(least < at[-1] < most and np.diag(covariance).max() < 1e4)
        return Estimate(
            at, covariance, value + float(precision @ (at - centre) ** 2) / 2, converged
        )

    def _guess(self) -> Floats:
        """The Weibull law whose shape suits the scatter of the failures, at its best scale."""
        data = self.data
        oldest = data.ends.max()
        logs, weight = np.log(data.ends[data.failed]), data.weight[data.failed]
        scatter = np.sqrt(weight @ (logs - weight @ logs / data.failures) ** 2 / data.failures)
        shape = float(np.clip(0.8 / max(float(scatter), 1e-9), 0.2, 3.0))
        exposure = data.weight @ ((data.ends / oldest) ** shape - (data.entry / oldest) ** shape)
        guess = np.zeros(self.design.shape[1] + 1)
        guess[0] = np.log(oldest) + np.log(max(float(exposure), 1e-300) / data.failures) / shape
        guess[-1] = -np.log(shape)
        return guess


def prior_centre(size: int) -> Floats:
    """No attribute matters, and the shape is the usual one."""
    return np.append(np.zeros(size - 1), -LOG_SHAPE_PRIOR[0])


def inverse(information: Floats) -> Floats:
    """The inverse, made positive definite: away from a maximum, a step must still go uphill."""
    values, vectors = np.linalg.eigh(information)
    return (vectors / np.maximum(np.abs(values), 1e-8)) @ vectors.T
