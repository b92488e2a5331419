"""`bayes_curve`: the exact posterior of a unit's wear curve, under a prior learnt from the fleet.

Each failed life is summed up by its length and the curve that its sensors followed (see `curves`).
Those summaries give the prior (see `prior`). A running unit's whole history then weighs every
possible length of its life.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import logsumexp

from prognostics._checks import within
from prognostics.arrays import Floats, Ints
from prognostics.caution_kinds import DATA_LEFT_OUT, POOR_FIT
from prognostics.history import History, Life
from prognostics.learned.attributes import Attributes, Effects
from prognostics.learned.curves import RATES, Trace, fit_curve, misfit, recovery, residual_whitening
from prognostics.learned.prior import Component, fit_components, with_running
from prognostics.learned.why import why_from_drivers
from prognostics.life import RemainingLife
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.sensors.axes import Axes, wear_axes
from prognostics.sensors.baseline import Baseline, Scored, score_fleet
from prognostics.sensors.fleet import Experience, has_failures, require_failures, without_readings
from prognostics.sensors.options import SensorOptions
from prognostics.sensors.records import from_state, to_state
from prognostics.storage import State

_FEWEST_LIVES, _FEWEST_ROWS = 3, 4  # the least that a fit needs
_MAX_ROWS = 500
_MAX_RUNNING = 200
_KNEE = 0.02  # typical lives; the grid of remaining life is even below this, geometric above
_NEGLIGIBLE = 13.0  # in log probability


@dataclass(frozen=True, kw_only=True)
class Options(SensorOptions):
    """At most `axes` directions of wear, and at most `fault_modes` ways of failing."""

    axes: int = 4
    fault_modes: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        within("axes", self.axes, 1, 8)
        within("fault_modes", self.fault_modes, 1, 6)


Parameters = None


@dataclass(frozen=True, eq=False)
class CurveModel:
    """The fleet's prior over wear curves.

    Attributes
    ----------
    axes : scaled so that the noise about a curve has variance 1.
    log_rates : the least and the greatest ln k to consider.
    leap : a recovery longer than this, along the axes, starts the curve afresh.
    effects : each unit's clock runs slower or faster by its attributes, where they were seen to.
    """

    baseline: Baseline
    axes: Axes
    components: tuple[Component, ...]
    log_rates: tuple[float, ...]
    leap: float
    experience: Experience
    effects: Effects | None = None

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return [self._forecast(life, quick) for life in lives]

    def describe(self) -> dict[str, Any]:
        scale = self.baseline.typical_life
        faults = [
            {
                "share": part.weight,
                "median_life": scale * np.exp(part.location),
                "log_life_deviation": part.spread,
                "rate": np.exp(part.intercept[0] + part.slope[0] * part.location) / scale,
            }
            for part in self.components
        ]
        return {
            "parameters": {"axes": self.axes.count, "fault_modes": faults},
            "diagnostics": {**self.baseline.describe(), "lives": to_state(self.experience)},
        }

    def state(self) -> State:
        return to_state(self)

    def _forecast(self, life: Life, quick: bool) -> Forecast:
        readings = self.baseline.read(life)
        if not readings.ages.size:
            return without_readings(*readings.warnings)
        scale = self.baseline.typical_life * (self.effects.factor(life) if self.effects else 1)
        trace = _trace(readings.ages / scale, self.axes.of(readings), readings.weights)
        age = max(life.age / scale, 1e-9)
        warnings = [*readings.warnings, *self.experience.warnings(life)]
        if row := recovery(trace, self.leap):
            origin = trace.times[row - 1]
            trace, age = (
                Trace(trace.times[row:] - origin, trace.values[row:], trace.weights[row:]),
                age - origin,
            )
            warnings.append(
                DATA_LEFT_OUT(
                    f"The sensors leapt back towards new after age {origin * scale:g}, as after an "
                    "overhaul, so only the readings since then were used."
                )
            )
        # The worse any curve fits this unit, the less each of its readings is believed.
        excess = misfit(trace, fit_curve(trace, age)[3]) / 2
        trace = replace(trace, weights=trace.weights / max(excess, 1))
        if excess > 5:
            warnings.append(
                POOR_FIT("This unit's readings follow a wear curve far less well than is usual.")
            )
        edges, likelihood = self._weigh(trace, age)
        joint = likelihood + self._log_priors(age, edges)
        chances = np.exp(joint - logsumexp(joint))
        cdf = np.append(0.0, np.minimum(np.cumsum(chances.sum(axis=0)), 1))
        cdf[-1] = 1
        law = RemainingLife.from_table(scale * edges, cdf)
        if quick:
            return Forecast(law)
        drivers = self.axes.drivers(self.baseline, readings)
        details = {
            "drivers": drivers,
            "why": why_from_drivers(life, drivers, self.effects),
            "fault_mode_probabilities": chances.sum(axis=1).round(6),
            "operating_mode": int(readings.modes[-1]) + 1,
        }
        return Forecast(law, tuple(warnings), details=details)

    def _log_priors(self, age: float, edges: Floats) -> Floats:
        return np.array([part.log_life(np.log(_ends(age, edges))) for part in self.components])

    def _weigh(self, trace: Trace, age: float) -> tuple[Floats, Floats]:
        """Edges of bins of remaining life, and each component's log likelihood of each bin.

        A coarse grid finds where the posterior lies, and a fine one measures it there.
        """
        edges, log_rates = (
            self._edges(age, 30),
            np.linspace(self.log_rates[0], self.log_rates[1], 16),
        )
        for _ in range(3):
            joint = (
                self._grid(trace, age, edges, log_rates) + self._log_priors(age, edges)[..., None]
            )
            live = (joint > joint.max() - _NEGLIGIBLE).any(axis=0)
            bins, rates = (np.flatnonzero(live.any(axis=axis)) for axis in (1, 0))
            span = edges[max(bins[0] - 1, 0)], edges[min(bins[-1] + 2, edges.size - 1)]
            ends = log_rates[max(rates[0] - 1, 0)], log_rates[min(rates[-1] + 1, 15)]
            edges, log_rates = _spaced(*span, 30), np.linspace(*ends, 16)
            if bins.size > 4 and rates.size > 2:
                break
        edges, log_rates = _spaced(*span, 48), np.linspace(*ends, 24)
        return edges, logsumexp(self._grid(trace, age, edges, log_rates), axis=2)

    def _edges(self, age: float, bins: int) -> Floats:
        reach = max(
            part.location + min(part.spread * (5 + 20 / part.freedom), 3.5)
            for part in self.components
        )
        return _spaced(0, max(np.exp(reach) - age, age), bins)

    def _grid(self, trace: Trace, age: float, edges: Floats, log_rates: Floats) -> Floats:
        """(components, bins, rates): ln of the likelihood times the bin's width in ln T."""
        ends = _ends(age, edges)
        joint = np.array([part.log_joint(trace, age, ends, log_rates) for part in self.components])
        return joint + np.log(np.diff(edges) / ends)[:, None]

    def _with_running(self, traces: list[Trace], ages: Floats) -> "CurveModel":
        stride = -(-len(traces) // _MAX_RUNNING)
        chosen = np.argsort(ages, kind="stable")[stride // 2 :: stride]
        # The whole range, since the failures alone may have put the prior far too early.
        grids = [_spaced(0, 4 * self._edges(ages[i], 1)[-1], 64) for i in chosen]
        log_rates = np.linspace(self.log_rates[0], self.log_rates[1], 32)
        pairs = list(zip(chosen, grids, strict=True))
        likelihoods = [
            logsumexp(self._grid(traces[i], ages[i], at, log_rates), axis=2) for i, at in pairs
        ]
        log_ends = np.log([_ends(ages[i], at) for i, at in pairs])
        each = len(traces) / len(chosen)
        return replace(
            self, components=with_running(self.components, log_ends, np.stack(likelihoods, 1), each)
        )


TRAITS = Traits(needs_failures=True)
LABELS = Labels("Bayesian curve", {"median_life": "{life}"})


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> CurveModel:
    progress(0.0, "finding operating modes and screening sensors")
    baseline, scored = score_fleet(history, options)
    progress(0.5, "fitting wear curves")
    return fit_curves(baseline, scored, options, seed)


def fit_curves(baseline: Baseline, scored: Scored, options: Options, seed: int) -> CurveModel:
    """`fit`, for a caller who has the baseline and its scores already."""
    table = scored.table
    require_failures(table, _FEWEST_LIVES, _FEWEST_ROWS)
    failed = np.flatnonzero(table.failed & (np.bincount(table.owner) >= _FEWEST_ROWS))
    effects = Effects.of([table.lives[i] for i in failed], Attributes.of(table.lives))
    factors = np.array([effects.factor(life) if effects else 1 for life in table.lives])
    scales = baseline.typical_life * factors
    ends, times = [life.duration for life in table.lives] / scales, table.ages / scales[table.owner]

    def traces(axes: Axes, lives: Ints) -> list[Trace]:
        values, spans = axes.of(scored), [table.spans[i] for i in lives]
        return [_trace(times[at], values[at], scored.weights[at]) for at in spans]

    axes = wear_axes(scored, min(options.axes, max(len(failed) // 4, 1)))
    finished = traces(axes, failed)
    fits = [fit_curve(trace, ends[i]) for i, trace in zip(failed, finished, strict=True)]
    # An overhauled life is two curves, and would blur the prior. Where most lives leap, though,
    # leaping is simply how this fleet wears.
    leap = _leap(np.array([found[2] for found in fits]))
    whole = np.array([not recovery(trace, leap) for trace in finished])
    overhauls_are_rare = whole.sum() >= max(_FEWEST_LIVES, 0.75 * whole.size)
    if overhauls_are_rare:
        failed, finished, fits = (
            failed[whole],
            [*compress(finished, whole)],
            [*compress(fits, whole)],
        )
    white = residual_whitening(finished, [found[3] for found in fits])
    points = np.array(
        [
            [np.log(ends[i]), np.log(rate), *(start @ white), *(rise @ white)]
            for i, (rate, start, rise, _) in zip(failed, fits, strict=True)
        ]
    )
    components = fit_components(points, _floor(points), options.fault_modes, seed)
    margin = 1.5 * max(np.sqrt(part.covariance[0, 0]) for part in components)
    log_rates = (
        points[:, 1].min() - margin,
        min(points[:, 1].max() + margin, np.log(2 * RATES[-1])),
    )
    axes = axes.mixed(white)
    leap = _leap(points[:, 2 + axes.count :]) if overhauls_are_rare else np.inf
    model = CurveModel(
        baseline, axes, components, log_rates, leap, Experience.of(table.lives), effects
    )
    running = np.flatnonzero(~table.failed)
    return model._with_running(traces(axes, running), ends[running]) if running.size else model


def restore(state: State) -> CurveModel:
    return from_state(CurveModel, state)


def candidates(history: History) -> list[Candidate]:
    return (
        [Candidate("bayes_curve", Options(), 20)]
        if has_failures(history, _FEWEST_LIVES, _FEWEST_ROWS)
        else []
    )


def _trace(times: Floats, values: Floats, weights: Floats) -> Trace:
    return Trace(times, values, weights).thinned(_MAX_ROWS)


def _spaced(low: float, high: float, bins: int) -> Floats:
    return _KNEE * np.sinh(np.linspace(np.arcsinh(low / _KNEE), np.arcsinh(high / _KNEE), bins + 1))


def _ends(age: float, edges: Floats) -> Floats:
    return age + (edges[1:] + edges[:-1]) / 2


def _leap(rises: Floats) -> float:
    return max(6.0, 0.25 * float(np.median(np.linalg.norm(rises, axis=1))))


def _floor(points: Floats) -> Floats:
    """The least variance of each coordinate: what lives that happen to agree cannot rule out."""
    lives, axes = len(points), points.shape[1] // 2 - 1
    reach = np.mean(np.sum(points[:, 2 + axes :] ** 2, axis=1))
    levels = np.full(2 * axes, 1e-3 + reach * (1e-6 + 0.03 / lives**2))
    return np.array([1e-4 + 0.1 / lives**2, 1e-3 + 0.5 / lives**2, *levels])
