"""The method `adaptive_wiener`: a baseline whose drift a Kalman filter follows (Nguyen, 2016).

At each increment (dt, dx), with s the volatility,

    P += Q;   F = dt^2 P + s^2 dt;   drift += (P dt / F) (dx - drift dt);   P -= P^2 dt^2 / F,

and the remaining life is the inverse Gaussian first passage at the latest drift. It takes real
recoveries as they come, but it is erratic and ignores the drift's uncertainty, so `auto` never
chooses it. With `adaptive` off it is the fixed-drift baseline, on a filtered index if one likes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from prognostics._checks import among, within
from prognostics.arrays import Floats
from prognostics.caution_kinds import BIASED_OPTION, CANNOT_FORECAST
from prognostics.degradation.processes import WienerProcess
from prognostics.errors import CannotFit
from prognostics.health._target import FieldsAsState, Target, target_of
from prognostics.health.filters import FOLLOW_THE_LEVEL, Filter
from prognostics.health.levels import Series
from prognostics.history import History, Life, Signal
from prognostics.life import RemainingLife
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.storage import State


@dataclass(frozen=True)
class Options:
    """`signal` and `threshold` are by default `health` and its limit. With a `filter`, the model
    reads the running maximum of the filtered readings."""

    signal: str | None = None
    threshold: float | None = None
    adaptive: bool = True
    filter: Filter | None = None

    @property
    def cautions(self) -> list[str]:
        return [BIASED_OPTION("This baseline takes its drift as known: its law is too narrow.")]

    def __post_init__(self) -> None:
        if self.filter:
            among("filter.kind", self.filter.kind, FOLLOW_THE_LEVEL)


@dataclass(frozen=True)
class Parameters:
    """A new life's drift towards the threshold has mean `drift` and variance `drift_variance`;
    the variance grows by `drift_noise` at each reading."""

    drift: float
    volatility: float
    drift_variance: float = 0.0
    drift_noise: float = 0.0

    def __post_init__(self) -> None:
        within("drift", self.drift, -1e50, 1e50)
        within("volatility", self.volatility, 1e-50, 1e50)
        within("drift_variance", self.drift_variance, 0, 1e100)
        within("drift_noise", self.drift_noise, 0, 1e100)


def follow(parameters: Parameters, series: Series) -> tuple[float, float, float]:
    """The drift and its variance after `series`, and the series' log-likelihood."""
    from prognostics.health._kernels import follow_drift

    p = parameters
    settings = map(float, (p.drift, p.drift_variance, p.drift_noise, p.volatility**2))
    return follow_drift(np.diff(series.ages), np.diff(series.values), *settings)


@dataclass(frozen=True)
class _Model(FieldsAsState):
    target: Target
    parameters: Parameters
    filter: Filter | None

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return [self._forecast(life) for life in lives]

    def _forecast(self, life: Life) -> Forecast:
        series = _smoothed(self.target.series(life), self.filter)
        if not series.ages.size:
            return self.target.no_readings()
        drift, variance, _ = follow(self.parameters, series)
        details = {"drift": drift, "drift_variance": variance}
        gap = float(self.target.threshold - series.values[-1])
        if gap <= 0:
            return Forecast(
                RemainingLife.failed(), details=details | {"phase": "threshold_reached"}
            )
        if drift <= 0:
            reason = CANNOT_FORECAST(
                f"{self.target.signal} is not drifting towards its threshold at present.",
                self.target.signal,
            )
            return Forecast(None, (reason,), details=details | {"phase": "no_drift"})
        law = WienerProcess(drift, self.parameters.volatility).remaining_life(gap)
        modes = {self.target.signal: 1.0}
        return Forecast(law.after(life.age - series.ages[-1]), (), modes, details=details)

    def describe(self) -> dict[str, Any]:
        return {"parameters": asdict(self.parameters), "diagnostics": self.target.describe()}


# Without `needs_limit`: as a baseline, it is backtested on real failures alone.
TRAITS = Traits(offers_repair=True)
LABELS = Labels("Adaptive Wiener process")


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> _Model:
    target = target_of(options, history.signals, history.lives)
    cycles = [_smoothed(series, options.filter) for _, series in target.training(history)]
    spans, rises = (np.concatenate([np.diff(c[i]) for c in cycles]) for i in (0, 1))
    drift = float(rises.sum() / spans.sum())
    if drift <= 0:
        raise CannotFit(f"no_drift: {target.signal} does not move towards its threshold")
    floor = 1e-6 * drift * np.sqrt(spans.mean())
    volatility = float(max(np.sqrt(np.mean((rises - drift * spans) ** 2 / spans)), floor))
    parameters = Parameters(drift, volatility)
    if options.adaptive:
        parameters = _most_likely(cycles, parameters, float(spans.mean()))
    return _Model(target, parameters, options.filter)


def given(parameters: Parameters, options: Options, signals: Mapping[str, Signal]) -> _Model:
    target = target_of(options, signals)
    return _Model(target, parameters, options.filter)


def restore(state: State) -> _Model:
    smoother = state["filter"] and Filter(**state["filter"])
    return _Model(Target(**state["target"]), Parameters(**state["parameters"]), smoother)


def candidates(history: History) -> list[Candidate]:
    return []


def _smoothed(series: Series, smoother: Filter | None) -> Series:
    if smoother is None:
        return series
    return Series(series.ages, np.maximum.accumulate(smoother.apply(series.values)))


def _most_likely(cycles: Sequence[Series], fixed: Parameters, span: float) -> Parameters:
    from scipy.optimize import minimize

    unit = fixed.volatility**2 / span  # the variance of a drift read from one increment

    def decoded(x: Floats) -> Parameters:
        volatility, variance, noise = np.exp(x[1:]) * [fixed.volatility, unit, unit]
        return Parameters(float(x[0] * fixed.drift), *map(float, (volatility, variance, noise)))

    def loss(x: Floats) -> float:
        return -sum(follow(decoded(x), cycle)[2] for cycle in cycles)

    bounds = [(-10, 10), (-10, 2), (-25, 5), (-25, 5)]
    starts = np.array([[1, 0, -4, -4], [1, 0, -6, -12]], dtype=np.float64)
    fits = [minimize(loss, start, method="L-BFGS-B", bounds=bounds) for start in starts]
    return decoded(min(fits, key=lambda result: result.fun).x)
