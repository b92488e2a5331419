"""A failure mode as a policy sees it: from a new unit's level to the limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from prognostics.arrays import Floats
from prognostics.degradation.mode import FailureMode
from prognostics.degradation.processes import (
    GammaProcess,
    InverseGaussianProcess,
    Process,
    WienerProcess,
)
from prognostics.errors import CannotFit
from prognostics.history import Life, Limit
from prognostics.life import RemainingLife

_SCORES = np.linspace(-3.2, 3.2, 9)


@dataclass(frozen=True, eq=False)
class Wear:
    """`start` is a level of the signal. Wear, on the process's scale, is 0 at the limit.

    Without a `load`, the process runs at its reference.
    """

    mode: FailureMode
    start: float
    load: Mapping[str, float] = field(default_factory=dict)

    def under(self, load: Mapping[str, float]) -> "Wear":
        own = {s.name: load[s.name] for s in self.mode.stresses if s.name in load}
        return self if own == self.load else replace(self, load=own)

    @cached_property
    def process(self) -> Process:
        return _faster(self.mode.process, self.mode.speed(self.load))

    @cached_property
    def margin(self) -> float:
        """The wear that takes a new unit to the limit."""
        return -float(self.mode.wear(self.start))

    @cached_property
    def wait(self) -> float:
        """The mean time before a new unit starts to wear."""
        wait = self.mode.onset_wait
        return 0.0 if wait is None else wait.restricted_mean(20 * self.wearing.median)

    @cached_property
    def wearing(self) -> RemainingLife:
        """The time from the onset of wear to failure."""
        return self.process.remaining_life(self.margin)

    @cached_property
    def life(self) -> RemainingLife:
        """The life of a new unit, with the parameters taken as known."""
        wait = self.mode.onset_wait
        if wait is None:
            return self.wearing
        rng = np.random.default_rng(0)
        return RemainingLife.from_samples(wait.sample(rng, 10**5) + self.wearing.sample(rng, 10**5))

    @cached_property
    def units(self) -> list[tuple[float, Process]]:
        """Shares of the fleet, each with the process of its own rate."""
        process = self.process
        drawn = process.unit_rates(np.random.default_rng(0), 100_000)
        if not np.ptp(drawn):
            return [(1.0, process)]
        shares = np.exp(-(_SCORES**2) / 2)
        rates = np.quantile(drawn, ndtr(_SCORES)).tolist()
        return [
            (s, _at_rate(process, r)) for s, r in zip(shares / shares.sum(), rates, strict=True)
        ]

    def repaired(self, wear: Floats, factor: float) -> Floats:
        """The wear left by a repair that keeps `factor` of the signal's distance from new."""
        return self.mode.wear(self.start + factor * (self.mode.level(wear) - self.start))


def starting_level(limit: Limit, known: float | None, lives: Sequence[Life]) -> float:
    """A new unit's level: the `known` one, else the fleet's typical first reading, else 0."""
    if known is None:
        firsts = [life.observed(limit.signal) for life in lives]
        new = [values[0] for ages, values in firsts if ages.size and ages[0] == 0]
        known = float(np.median(new)) if new else 0.0
    if limit.sign * known >= limit.sign * limit.level:
        raise CannotFit(
            f"a new unit would start at {limit.signal} = {known:g}, which is past its limit of "
            f"{limit.level:g}; declare the signal's `initial` level"
        )
    return known


def wear_of(mode: FailureMode, lives: Sequence[Life]) -> Wear:
    known = mode.start if mode.initial is None else mode.initial
    return Wear(mode, starting_level(mode.limit, known, lives))


def _faster(process: Process, speed: float) -> Process:
    """The process whose clock runs `speed` times as fast."""
    k = speed**process.exponent
    if isinstance(process, WienerProcess):
        spread = (k if process.volatility_scale == "power" else speed) ** 0.5
        return replace(
            process,
            drift=k * process.drift,
            volatility=spread * process.volatility,
            drift_spread=k * process.drift_spread,
            wander=k * process.wander,
            wander_memory=process.wander_memory / k,
        )
    if isinstance(process, GammaProcess):
        return replace(process, shape=k * process.shape)
    assert isinstance(process, InverseGaussianProcess)
    return replace(process, drift=k * process.drift, shape=k * k * process.shape)


def _at_rate(process: Process, rate: float) -> Process:
    if isinstance(process, WienerProcess):
        return replace(process, drift=rate, drift_spread=0.0)
    if isinstance(process, GammaProcess):
        return replace(process, rate=rate, rate_variation=0.0)
    assert isinstance(process, InverseGaussianProcess)
    return replace(process, drift=1 / max(rate, 0.01 / process.drift), rate_variation=0.0)
