"""Weibull lifetimes from failed and censored lives: the age-only baseline of every backtest.

With shape k and rate r = scale^-k, a unit of age t lasts x more with probability

    exp(-r ((t + x)^k - t^k)).

Given k and d failures, r has a Gamma(d, A) posterior with A the sum of every duration^k, so the
rate integrates out and leaves (1 + ((t + x)^k - t^k) / A)^-d. The shape is integrated on a grid.
The prior is flat in log scale and nearly so in log shape, which makes the intervals close to exact
however few the failures (Lawless, 1973).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaincinv, logsumexp

from prognostics._checks import within
from prognostics.arrays import Bools, Floats
from prognostics.caution_kinds import DATA_LEFT_OUT, SMALL_SAMPLE, outlived
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import History, Life, Signal
from prognostics.life import RemainingLife, tabulate
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.storage import State

_SHAPE_RANGE = (0.02, 1000.0)
_PRIOR = (np.log(2.0), 1.0)  # mean and spread of log shape; it matters below five failures or so
_SHAPE_NODES = 31
_DRAWS = 233, 144  # a Fibonacci lattice over the posterior's two dimensions
_LIVES_AT_ONCE = 64  # bounds the memory of the grid of shapes, lives and times
_LONGEST = 1e9  # typical lives; longer ones are owed to the prior alone, and `_tamed` drops them


@dataclass(frozen=True)
class Options:
    """`parameter_uncertainty` false takes the maximum-likelihood fit as the truth."""

    parameter_uncertainty: bool = True


@dataclass(frozen=True)
class Parameters:
    """A new unit outlasts age t with probability exp(-(t / scale)^shape)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        within("shape", self.shape, *_SHAPE_RANGE)
        if not 1e-100 < self.scale < 1e100:
            raise InvalidInput(
                f"scale must be a positive time, under 1e100, got {self.scale}", field="scale"
            )


@dataclass(frozen=True, eq=False)
class _Posterior:
    """Shapes on a grid with their log weights and log A, for times in units of the scale.

    `counted` is the age of the oldest running life in the fit. That a unit has reached this age
    is already in the posterior; that it has outlived it is news, but only up to the `oldest` life.
    Taking in more would read an overdue unit as proof that nothing ages, and lengthen its life.
    """

    shapes: Floats
    log_weights: Floats
    log_exposures: Floats
    failures: int
    counted: float
    oldest: float

    def cdf(self, ages: Floats, times: Floats) -> Floats:
        k = self.shapes[:, None, None]
        beyond = np.maximum(np.minimum(ages, self.oldest) - self.counted, 0)[:, None]
        news = _log_hazard(k, np.array(self.counted), beyond)
        before = self.log_exposures[:, None, None]
        exposure = np.logaddexp(before, news)
        log_weights = self.log_weights[:, None, None] + self.failures * (before - exposure)
        weights = np.exp(log_weights - logsumexp(log_weights, axis=0))
        ahead = np.logaddexp(0, _log_hazard(k, ages[:, None], times) - exposure)
        return np.sum(weights * -np.expm1(-self.failures * ahead), axis=0)

    @cached_property
    def draws(self) -> tuple[Floats, Floats]:
        """Equally likely shapes and log rates."""
        count, step = _DRAWS
        first, second = (np.arange(count) * [[1], [step]] % count + 0.5) / count
        weights = np.exp(self.log_weights)
        nodes = np.log(self.shapes)
        log_shapes = np.interp(first, np.cumsum(weights) - weights / 2, nodes)
        shapes = np.exp(log_shapes)
        log_exposures = np.interp(shapes, self.shapes, self.log_exposures)
        return shapes, np.log(gammaincinv(self.failures, second)) - log_exposures

    def bounds(self, age: float, law: RemainingLife) -> tuple[RemainingLife, RemainingLife]:
        """The 95 % and 5 % bounds on the failure probability, around the law in the same unit."""
        shapes, log_rates = self.draws
        # Solving each draw for the time at which its hazard reaches a level needs no search.
        log_levels = np.linspace(-16, 3, 49)
        times = _time_to(shapes[:, None], age, log_levels - log_rates[:, None])
        cdf = -np.expm1(-np.exp(log_levels))
        early, late = np.quantile(times, [0.05, 0.95], axis=0)
        if not (np.diff(early) > 0).all() or not (np.diff(late) > 0).all():
            return law, law
        return RemainingLife.from_table(early, cdf), RemainingLife.from_table(late, cdf)


@dataclass(frozen=True, eq=False)
class WeibullModel:
    """A Weibull life. `oldest` is the longest life seen, None where the parameters were given."""

    parameters: Parameters
    posterior: _Posterior | None = None
    oldest: float | None = None
    summary: Mapping[str, Any] | None = None

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        scale = self.parameters.scale
        ages = np.array([max(life.age, 0.0) for life in lives]) / scale
        laws = [
            law
            for start in range(0, ages.size, _LIVES_AT_ONCE)
            for law in self._laws(ages[start : start + _LIVES_AT_ONCE], 25 if quick else 97)
        ]
        forecasts = []
        for life, age, law in zip(lives, ages, laws, strict=True):
            bounds = None
            if self.posterior is not None and not quick:
                early, late = self.posterior.bounds(age, law)
                bounds = early.scaled(scale), late.scaled(scale)
            forecasts.append(Forecast(law.scaled(scale), self._warnings(life), bounds=bounds))
        return forecasts

    def describe(self) -> dict[str, Any]:
        return {"parameters": asdict(self.parameters), **(self.summary or {})}

    def state(self) -> State:
        return asdict(self)

    def _laws(self, ages: Floats, knots: int) -> list[RemainingLife]:
        shape, posterior = np.array(self.parameters.shape), self.posterior
        typical = _time_to(shape, ages, np.zeros(1))
        if posterior is None:

            def cdf(times: Floats) -> Floats:
                hazard = np.exp(np.minimum(_log_hazard(shape, ages[:, None], times), 700))
                return -np.expm1(-hazard)

            return tabulate(cdf, typical, knots=knots)
        scales = np.maximum(typical, 1e-3)
        longest = _LONGEST * scales[:, None]
        laws = tabulate(lambda t: posterior.cdf(ages, np.minimum(t, longest)), scales, knots=knots)
        return [_tamed(law) for law in laws]

    def _warnings(self, life: Life) -> tuple[str, ...]:
        if self.oldest is None or life.age <= self.oldest:
            return ()
        return (outlived(life.age, self.oldest),)


TRAITS = Traits(needs_failures=True, reads_sensors=False, offers_new_life=True, offers_bounds=True)
LABELS = Labels("Weibull lifetime", {"shape": "no unit", "scale": "{life}"})


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> WeibullModel:
    """Fit to the durations of `history`; lives that did not end in failure are censored."""
    lives = [life for life in history.lives if life.duration > 0]
    failed = np.array([life.failed for life in lives], dtype=bool)
    count = int(failed.sum())
    if not count:
        raise CannotFit(
            "no life has ended in failure after age 0, so age alone says nothing yet; "
            "post `failed` events, or readings of a signal that has a limit"
        )
    durations = np.array([life.duration for life in lives])
    oldest = float(durations.max())
    logs = np.log(durations) - np.log(oldest)
    log_sum = float(logs[failed].sum())

    def log_exposure(shapes: Floats) -> Floats:
        return np.array([np.log(np.exp(shape * logs).sum()) for shape in shapes])

    def profile(log_shapes: Floats) -> Floats:
        """The log-likelihood at the best scale, less a constant."""
        shapes = np.exp(log_shapes)
        return count * (log_shapes - log_exposure(shapes)) + shapes * log_sum

    def density(log_shapes: Floats) -> Floats:
        return profile(log_shapes) - log_shapes - ((log_shapes - _PRIOR[0]) / _PRIOR[1]) ** 2 / 2

    # With every failure at the greatest age, the likelihood grows with the shape for ever.
    determined = log_sum < -1e-9
    best = _zoom(profile if determined else density, drop=0.0, rounds=9)[_SHAPE_NODES // 2]
    shape = float(np.clip(np.exp(best), *_SHAPE_RANGE))
    log_scale = float(log_exposure(np.array([shape]))[0] - np.log(count)) / shape
    parameters = Parameters(shape, oldest * float(np.exp(min(log_scale, 100))))
    unit = np.log(parameters.scale / oldest)

    nodes = _zoom(density, drop=14.0, rounds=5)
    log_weights, shapes = density(nodes), np.exp(nodes)
    posterior = _Posterior(
        shapes,
        log_weights - logsumexp(log_weights),
        log_exposure(shapes) - shapes * unit,
        count,
        float(durations[~failed].max(initial=0.0)) / parameters.scale,
        oldest / parameters.scale,
    )
    drawn_shapes, log_rates = posterior.draws
    log_scales = np.minimum(np.quantile(-log_rates / drawn_shapes, [0.05, 0.95]), 100)
    log_likelihood = (
        float(profile(np.log([shape]))[0]) + count * (np.log(count / oldest) - 1) - log_sum
    )
    hazards = np.exp(shape * (logs - unit))
    warnings = []
    if unaged := sum(not life.failed and life.age <= 0 for life in history.lives):
        warnings.append(
            DATA_LEFT_OUT(
                f"{unaged} running unit(s) have no known age and were left out. If they have been "
                "in service for a while, the lives given are too short: post a row `asset,time` "
                "for each."
            )
        )
    if count < 5 or not determined:
        warnings.append(
            SMALL_SAMPLE(
                f"{count} failure(s), at {np.unique(durations[failed]).size} distinct age(s), "
                "hardly fix the Weibull shape: the answer leans on a broad prior."
            )
        )
    summary = {
        "parameter_intervals": {
            "shape": np.quantile(drawn_shapes, [0.05, 0.95]).tolist(),
            "scale": (parameters.scale * np.exp(log_scales)).tolist(),
        },
        "log_likelihood": log_likelihood,
        "aic": 4 - 2 * log_likelihood,
        "bic": 2 * np.log(count) - 2 * log_likelihood,
        "diagnostics": {
            "failures": count,
            "censored": len(lives) - count,
            "residual_distance": _residual_distance(hazards, failed),
        },
        "warnings": warnings,
    }
    kept = posterior if options.parameter_uncertainty else None
    return WeibullModel(parameters, kept, oldest, summary)


def given(parameters: Parameters, options: Options, signals: Mapping[str, Signal]) -> WeibullModel:
    return WeibullModel(parameters)


def restore(state: State) -> WeibullModel:
    posterior = state["posterior"] and _Posterior(**state["posterior"])
    return WeibullModel(
        Parameters(**state["parameters"]), posterior, state["oldest"], state["summary"]
    )


def candidates(history: History) -> list[Candidate]:
    if not any(life.failed for life in history.lives):
        return []
    return [Candidate("weibull", Options(), 2)]


def _tamed(law: RemainingLife) -> RemainingLife:
    """`law`, sure to end, and no heavier than a log-normal past its 99.5 % point.

    Doubt about the shape gives a tail so long that, with few failures, the mean would be infinite.
    """
    if law.stepped:
        return law
    logs, far = np.log(law.times), 2.576
    middle, near, edge = np.interp([0, 1, far], law.scores, logs)
    most = edge + (near - middle) * (law.scores - far)
    logs = np.where(law.scores > far, np.minimum(logs, most), logs)
    return RemainingLife(np.exp(logs), law.scores)


def _log_hazard(shape: Floats, age: Floats, time: Floats) -> Floats:
    """log((age + time)^shape - age^shape), precise where time is far below age."""
    with np.errstate(divide="ignore", over="ignore"):
        growth = shape * np.log1p(time / np.maximum(age, 1e-300))
        return shape * np.log(age + time) + np.log(-np.expm1(-growth))


def _time_to(shape: Floats, age: float | Floats, log_hazard: Floats) -> Floats:
    """The inverse of `_log_hazard` in time, kept within what a double can hold."""
    log_age = np.log(np.maximum(age, 1e-300))
    growth = np.logaddexp(0, log_hazard - shape * log_age) / shape
    log_time = log_age + growth + np.log(np.maximum(-np.expm1(-growth), 1e-300))
    return np.exp(np.clip(log_time, -300, 300))


def _zoom(function: Callable[[Floats], Floats], *, drop: float, rounds: int) -> Floats:
    """A grid of log shapes over where the unimodal `function` is within `drop` of its peak."""
    grid = np.linspace(np.log(_SHAPE_RANGE[0]), np.log(_SHAPE_RANGE[1]), _SHAPE_NODES)
    for _ in range(rounds):
        values = function(grid)
        high = np.flatnonzero(values >= values.max() - drop)
        grid = np.linspace(
            grid[max(high[0] - 1, 0)], grid[min(high[-1] + 1, _SHAPE_NODES - 1)], _SHAPE_NODES
        )
    return grid


def _residual_distance(hazards: Floats, failed: Bools) -> float:
    """The largest gap between the fitted survival curve and the Kaplan-Meier one."""
    order = np.lexsort((~failed, hazards))
    after = np.cumprod(1 - failed[order] / np.arange(failed.size, 0, -1))
    fitted = np.exp(-hazards[order])
    return float(np.abs([after - fitted, np.append(1.0, after[:-1]) - fitted]).max())
