"""From a fleet's history, or from known parameters, to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np

from prognostics.caution_kinds import MAY_NEVER_FAIL, NOT_CONVERGED, NOT_MODELLED, SMALL_SAMPLE
from prognostics.degradation._diagnostics import Seen, residual_check
from prognostics.degradation._estimation import Likelihood
from prognostics.degradation._family import Family
from prognostics.degradation._moments import by_moments
from prognostics.degradation._onset import Onset, phase_of, since
from prognostics.degradation._stress import Stress, feature
from prognostics.degradation._tracks import Draws, Tracks, readings, rows_of
from prognostics.degradation.mode import FailureMode
from prognostics.degradation.model import DegradationModel, mode_names
from prognostics.degradation.options import ProcessOptions, WienerOptions, check_range
from prognostics.degradation.processes import PROCESSES, Process, as_draws
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import Acceleration, History, Life, Limit, Signal, limits_of
from prognostics.method import Progress, Traits

TRAITS = Traits(
    needs_limit=True, offers_bounds=True, offers_repair=True, offers_load=True, offers_paths=True
)
UNITS = {
    "drift": "{signal} per {time}",
    "drift_spread": "{signal} per {time}",
    "gauge_noise": "{signal}",
    "exponent": "no unit",
    "rate_variation": "no unit",
    "wander_memory": "{life}",
}

_CHECKED_READINGS = 2000
_NO_LIMIT = "no signal has a limit; declare fail_above or fail_below for the one that shows wear"


class _Still(CannotFit):
    """A signal shows no wear toward one limit. Other limits may still give a model."""


@dataclass(frozen=True, kw_only=True)
class KnownParameters:
    """The parameters that any process may have besides its own.

    Attributes
    ----------
    exponent : of the power time scale.
    box_cox : the process describes level ** box_cox.
    curvature : the process describes exp(curvature * level).
    spline_levels, spline_log_slopes : it describes a scale with these log slopes at these levels.
    stress_coefficients, stress_references : by covariate; the other parameters hold at the
        reference. An Arrhenius coefficient is an activation energy in eV.
    """

    exponent: float | None = None
    box_cox: float | None = None
    curvature: float | None = None
    spline_levels: tuple[float, ...] = ()
    spline_log_slopes: tuple[float, ...] = ()
    stress_coefficients: dict[str, float] = field(default_factory=dict)
    stress_references: dict[str, float] = field(default_factory=dict)

    method: ClassVar[str]

    def __post_init__(self) -> None:
        self.process()
        if (self.box_cox is not None) + (self.curvature is not None) + bool(self.spline_levels) > 1:
            raise InvalidInput("give only one of box_cox, curvature and spline_levels")
        for level, log_slope in zip(self.spline_levels, self.spline_log_slopes, strict=False):
            check_range("spline_levels", level)
            check_range("spline_log_slopes", log_slope, -60, 60)
        knots = len(self.spline_levels)
        ordered = (np.diff(self.spline_levels) > 0).all()
        if knots != len(self.spline_log_slopes) or knots == 1 or knots > 100 or not ordered:
            raise InvalidInput(
                "spline_levels needs 2 to 100 increasing levels, and spline_log_slopes as many",
                field="spline_levels",
            )
        check_range("box_cox", self.box_cox or 0.0, -100, 100)
        check_range("curvature", self.curvature or 0.0)
        if self.stress_coefficients.keys() != self.stress_references.keys():
            raise InvalidInput(
                "stress_references must name the covariates that stress_coefficients names",
                field="stress_references",
            )
        for name, coefficient in self.stress_coefficients.items():
            check_range(f"stress_coefficients.{name}", coefficient)
            check_range(f"stress_references.{name}", self.stress_references[name])

    def process(self) -> Process:
        kind = PROCESSES[self.method]
        values = {each.name: getattr(self, each.name, None) for each in fields(kind)}
        known: dict[str, Any] = {name: v for name, v in values.items() if v is not None}
        return kind(**known)


def given(
    parameters: KnownParameters, options: ProcessOptions, signals: Mapping[str, Signal]
) -> DegradationModel:
    """The model with these `parameters` for each limit of `signals`."""
    process, limits = parameters.process(), limits_of(signals)
    if not limits:
        raise CannotFit(_NO_LIMIT)
    if options.onset:
        raise InvalidInput("an onset can only be fitted; leave out parameters", field="onset")
    draws = as_draws(process)
    scales = {
        "exponent": (parameters.exponent or options.exponent, options.time_scale == "power"),
        "box_cox": (parameters.box_cox, options.transform == "box_cox"),
        "curvature": (parameters.curvature, options.transform == "exponential"),
        "spline_levels": (parameters.spline_levels or None, options.transform == "spline"),
        "spline_log_slopes": (parameters.spline_log_slopes or None, False),
    }
    for name, (value, needed) in scales.items():
        if value is not None:
            draws[name] = np.array(value, dtype=np.float64).reshape(1, -1)
        elif needed:
            raise InvalidInput(f"these options need the parameter {name}", field=name)
    laws, stresses = stress_laws(options, signals), []
    for name, coefficient in parameters.stress_coefficients.items():
        reference = parameters.stress_references[name]
        if name not in laws or np.isnan(feature(laws[name], np.array(reference))):
            raise InvalidInput(
                f"declare {name} as a stress, with a law that can take its reference {reference:g}",
                field=f"stress_coefficients.{name}",
            )
        stresses.append(Stress(name, laws[name], reference, options.stress_timing))
        draws[stresses[-1].key] = np.array([[coefficient]], dtype=np.float64)
    modes: list[FailureMode] = []
    for limit in limits:
        if "box_cox" in draws and limit.level <= 0:
            raise InvalidInput(f"box_cox needs a positive limit of {limit.signal}", field="box_cox")
        initial = signals[limit.signal].initial
        mode = FailureMode(process.family, options, limit, draws, initial, initial, tuple(stresses))
        if not modes or modes[-1].limit.signal != limit.signal:
            modes.append(mode)
        elif not process.family.monotone:
            modes.append(replace(mode, draws=draws | {"drift": -draws["drift"]}))
    report = {}
    if "drift" in draws and draws["drift"].item() <= 0 and len(modes) == 1:
        report["warnings"] = [
            MAY_NEVER_FAIL(
                "The drift counts toward the limit, so this one never leads there.",
                limits[0].signal,
            )
        ]
    return DegradationModel(tuple(modes), report)


def stress_laws(options: ProcessOptions, signals: Mapping[str, Signal]) -> dict[str, Acceleration]:
    """The covariates that a fit should use."""
    if options.stress is not None:
        return options.stress
    return {name: signal.stress for name, signal in sorted(signals.items()) if signal.stress}


@dataclass(frozen=True, eq=False)
class Problem:
    """One limit's data, ready for estimation with the options that they allow."""

    likelihood: Likelihood
    onset: Onset | None
    warnings: list[str]


def problems(
    family: Family, history: History, options: ProcessOptions
) -> tuple[list[Problem], list[str]]:
    """A problem for each limit that has wear to fit, and why the others have none."""
    if not history.limits:
        raise CannotFit(_NO_LIMIT)
    found, reasons = [], {}
    for limit in history.limits:
        try:
            found.append(_problem(family, history, limit, options))
        except _Still as error:
            reasons[str(error)] = limit.signal
    if not found:
        raise CannotFit(next(iter(reasons)))
    return found, [
        NOT_MODELLED(f"One limit is left out: {why}.", name) for why, name in reasons.items()
    ]


def fit(
    family: Family, history: History, options: ProcessOptions, seed: int, progress: Progress
) -> DegradationModel:
    """Fit `family` to each limit of `history`."""
    found, warnings = problems(family, history, options)
    modes, checks = [], []
    counted: dict[str, tuple[float, int, int]] = {}
    for i, problem in enumerate(found):
        likelihood, tracks = problem.likelihood, problem.likelihood.tracks
        signal = tracks.limit.signal
        progress(i / len(found), f"fitting the {family.title} process to {signal}")
        warnings += problem.warnings
        if options.estimator == "moments":
            draws = by_moments(family, tracks, likelihood.options, seed)
        else:
            peak = likelihood.peak()
            draws = likelihood.draws(peak)
            counted.setdefault(signal, (peak.height, likelihood.size, tracks.count))
            if not peak.converged:
                warnings.append(
                    NOT_CONVERGED(
                        f"The fit of {signal} did not converge; try a simpler model.", signal
                    )
                )
        modes.append(_mode(family, problem, draws, history.signals[signal].initial))
        check, findings = _checked(modes[-1], tracks)
        checks.append(check)
        warnings += findings
        if len(found) == 1 and "drift" in draws and draws["drift"][0, 0] <= 0:
            warnings.append(
                MAY_NEVER_FAIL(
                    f"On average {signal} moves away from its limit: check the limit's side.",
                    signal,
                )
            )
    report: dict[str, Any] = {}
    if counted:
        height, size, count = (sum(column) for column in zip(*counted.values(), strict=True))
        report["log_likelihood"] = height
        report["aic"] = 2 * size - 2 * height
        report["bic"] = size * float(np.log(count)) - 2 * height
    names = mode_names([mode.limit for mode in modes])
    report["diagnostics"] = checks[0] if len(checks) == 1 else dict(zip(names, checks, strict=True))
    report["warnings"] = list(dict.fromkeys(warnings))
    return DegradationModel(tuple(modes), report)


def _problem(family: Family, history: History, limit: Limit, options: ProcessOptions) -> Problem:
    name, signal = limit.signal, history.signals[limit.signal]
    lives = [life for life in history.lives if name in life.signals]
    stresses, warnings = _stresses(lives, options, history.signals)
    tracks = _tracks(lives, limit, signal.initial, stresses)
    if not tracks.rises.any():
        raise _Still(f"{name} never changes, so there is no wear to fit")
    both = signal.fail_above is not None and signal.fail_below is not None
    if both and (family.monotone or options.onset) and tracks.rises.sum() < 0:
        raise _Still(f"{name} moves away from {limit.level:g}")
    onset = None
    if options.onset:
        onset = Onset.fit(lives, limit, signal.initial)
        lives = _wear_phases(lives, limit, signal.initial, onset, stresses)
        tracks = _tracks(lives, limit, None, stresses)
    tracks = family.prepare(tracks.strided(options.stride), signal.resolution)
    if options.transform == "box_cox" and min(tracks.levels.min(), limit.level) <= 0:
        raise CannotFit(
            f"the transform box_cox needs {name} and its limit above 0; exponential does not"
        )
    if options.unit_variation and not tracks.shows_variation:
        options = replace(options, unit_variation=False)
        warnings.append(
            SMALL_SAMPLE(
                "Too few lives have been followed to tell how much units differ, so that all are "
                "given one rate; intervals for other units are too narrow.",
                name,
            )
        )
    if isinstance(options, WienerOptions) and options.gauge_noise is None:
        rounded = bool(signal.resolution) and options.estimator == "mle" and tracks.count >= 10
        options = replace(options, gauge_noise=rounded)
    likelihood = Likelihood(family, tracks, options)
    likelihood.check_size()
    if tracks.count < 10:
        warnings.append(
            SMALL_SAMPLE(f"The model of {name} rests on only {tracks.count} increments.", name)
        )
    return Problem(likelihood, onset, warnings)


def _tracks(
    lives: Sequence[Life], limit: Limit, initial: float | None, stresses: Sequence[Stress]
) -> Tracks:
    if any(life.observed(limit.signal)[0].size for life in lives):
        tracks = Tracks.of(lives, limit, initial, stresses)
        if tracks.count:
            return tracks
    raise _Still(
        f"no life has two readings of {limit.signal}, so there is no wear to fit; add readings, "
        "declare its initial level, or give the parameters"
    )


def _stresses(
    lives: Sequence[Life], options: ProcessOptions, signals: Mapping[str, Signal]
) -> tuple[list[Stress], list[str]]:
    stresses, warnings = [], list[str]()
    for name, law in stress_laws(options, signals).items():
        stress = Stress.seen_in(lives, name, law, options.stress_timing)
        if stress is None:
            warnings.append(
                NOT_MODELLED(
                    f"The stress {name} has not varied, so its effect is not modelled.", name
                )
            )
        elif options.estimator == "moments":
            warnings.append(
                NOT_MODELLED(
                    f"The stress {name} is not modelled; that needs the estimator mle.", name
                )
            )
        else:
            stresses.append(stress)
    return stresses, warnings


def _wear_phases(
    lives: Sequence[Life],
    limit: Limit,
    initial: float | None,
    onset: Onset,
    stresses: Sequence[Stress],
) -> list[Life]:
    phases = []
    for life in lives:
        track = readings(life, limit.signal, initial)
        began = phase_of(life, limit, initial, onset.scatter).onset if track[0].size else None
        if began is not None:
            phases.append(since(life, began, limit.signal, track, stresses))
    return phases


def _mode(family: Family, problem: Problem, draws: Draws, initial: float | None) -> FailureMode:
    tracks, limit = problem.likelihood.tracks, problem.likelihood.tracks.limit
    ends = float(tracks.levels.min()), float(tracks.levels.max())
    seen = Seen(float(tracks.ages[tracks.last].max()), *(ends if limit.rising else ends[::-1]))
    start = initial
    if start is None:
        # Lives that were first read late say least about a new unit.
        begun = tracks.ages[tracks.first]
        start = float(np.median(tracks.levels[tracks.first][begun <= np.median(begun)]))
    return FailureMode(
        family,
        problem.likelihood.options,
        limit,
        draws,
        initial,
        start,
        tuple(tracks.stresses),
        problem.onset,
        seen,
    )


def _checked(mode: FailureMode, tracks: Tracks) -> tuple[dict[str, Any], list[str]]:
    """The residual check. Of a large fleet it takes the first lives: enough to show a misfit."""
    whole = tracks.first[tracks.first >= _CHECKED_READINGS]
    sample = tracks.head(int(whole[0])) if whole.size else tracks
    best = rows_of(mode.draws, slice(1))
    scores, _ = mode.family.residuals(sample.steps(best), best, mode.options)
    check, findings = residual_check(sample, scores)
    return {"lives": tracks.moving, "increments": tracks.count} | check, findings
