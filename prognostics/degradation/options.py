"""How to fit a wear process, and the checks that options and parameters share."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from prognostics._checks import among, within
from prognostics.caution_kinds import BIASED_OPTION
from prognostics.errors import InvalidInput
from prognostics.history import Acceleration

Estimator = Literal["mle", "moments"]
TimeScale = Literal["linear", "power"]
Transform = Literal["none", "box_cox", "exponential", "spline"]
StressTiming = Literal["until_next", "since_last"]
Passage = Literal["volterra", "tangent"]

EXPONENTS = (0.05, 10.0)
"""The range of the power time scale's exponent."""

_MAX_STRESSES = 8


@dataclass(frozen=True, kw_only=True)
class ProcessOptions:
    """What a fit includes.

    Attributes
    ----------
    estimator : maximum likelihood, or the method of moments.
    time_scale : `power` lets mean wear grow as age ** exponent.
    exponent : holds that exponent fixed, and implies the power time scale.
    unit_variation : each unit wears at its own rate, learnt from its readings.
    transform : fit the process to a transform of the level, for wear that depends on the level.
    stress : covariates that speed the clock up, and their laws. None takes the declared ones.
    stress_timing : whether a covariate's reading holds until the next, or held since the last.
    onset : units stay flat until wear sets in.
    stride : use only every n-th reading, counting back from each life's latest.
    """

    estimator: Estimator = "mle"
    time_scale: TimeScale = "linear"
    exponent: float | None = None
    unit_variation: bool = True
    transform: Transform = "none"
    stress: dict[str, Acceleration] | None = None
    stress_timing: StressTiming = "until_next"
    onset: bool = False
    stride: int = 1

    def __post_init__(self) -> None:
        among("estimator", self.estimator, get_args(Estimator))
        among("time_scale", self.time_scale, get_args(TimeScale))
        among("transform", self.transform, get_args(Transform))
        among("stress_timing", self.stress_timing, get_args(StressTiming))
        for name, law in (self.stress or {}).items():
            among(f"stress.{name}", law, get_args(Acceleration))
        if len(self.stress or {}) > _MAX_STRESSES:
            raise InvalidInput(f"stress takes at most {_MAX_STRESSES} covariates", field="stress")
        within("stride", self.stride, 1, 1_000_000)
        within("exponent", self.exponent, *EXPONENTS)
        if self.exponent is not None:
            object.__setattr__(self, "time_scale", "power")
        self._needs_likelihood("transform", self.transform != "none")
        self._needs_likelihood("stress", bool(self.stress))

    def _needs_likelihood(self, name: str, asked: bool | None) -> None:
        if asked and self.estimator == "moments":
            raise InvalidInput(f"{name} needs the estimator mle, not moments", field=name)


@dataclass(frozen=True, kw_only=True)
class WienerOptions(ProcessOptions):
    """What a Wiener fit includes.

    Attributes
    ----------
    gauge_noise : readings carry an error of their own. None: where a resolution is declared.
    wandering_rate : a unit's rate drifts around its own mean, so that increments are correlated.
    positive_rate : wear cannot reverse, so a forecast takes the units' rates as log-normal.
    volatility_scale : whether variance grows with age, or with age ** exponent like the mean.
    passage : how a curved first passage is solved. `tangent` is the closed-form approximation.
    """

    gauge_noise: bool | None = None
    wandering_rate: bool = False
    volatility_scale: TimeScale = "linear"
    passage: Passage = "volterra"
    positive_rate: bool = False

    @property
    def cautions(self) -> list[str]:
        rough = BIASED_OPTION("The tangent passage is approximate, and can put failure too early.")
        return [rough] if self.passage == "tangent" else []

    def __post_init__(self) -> None:
        super().__post_init__()
        among("volatility_scale", self.volatility_scale, get_args(TimeScale))
        among("passage", self.passage, get_args(Passage))
        self._needs_likelihood("gauge_noise", self.gauge_noise)
        self._needs_likelihood("wandering_rate", self.wandering_rate)


def check_range(name: str, value: float, low: float = -1e100, high: float = 1e100) -> None:
    """Refuse a `value` that is not finite, or lies outside [low, high]."""
    if not math.isfinite(value):
        raise InvalidInput(f"{name} must be a finite number, got {value}", field=name)
    within(name, value, low, high)


def check_positive(name: str, value: float) -> None:
    """Refuse a `value` that is not positive, or whose square would overflow or underflow."""
    if value <= 0:
        raise InvalidInput(f"{name} must be positive, got {value:g}", field=name)
    check_range(name, value, 1e-100)
