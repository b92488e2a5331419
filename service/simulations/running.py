"""Running a simulation, and setting each figure beside the law's. For workers."""

from typing import Any, cast

import numpy as np
from scipy.special import ndtr

from prognostics.caution_kinds import APPROXIMATE, ASSUMPTION, IMPRECISE
from prognostics.cautions import Caution, cautioned
from prognostics.degradation.model import DegradationModel
from prognostics.degradation.options import Estimator
from prognostics.degradation.scenario import Outcome, Scenario
from prognostics.degradation.simulation import Estimate
from prognostics.errors import CannotFit
from prognostics.history import Signal
from prognostics.life import RemainingLife
from prognostics.method import Progress
from prognostics.methods import method_named
from prognostics.storage import jsonable
from service.core.problems import invalid
from service.core.tables import Json
from service.simulations.schemas import SIGNAL, Plan, SimulationRequest

_MAX_STEPS, _DEFAULT_STEPS, _SHOWN_POINTS = 20_000, 200, 1000
_REFIT_PATHS, _REFIT_READINGS = 1000, 100_000
_CURVE_POINTS = 200


def given_model(request: SimulationRequest) -> DegradationModel:
    options, parameters = request.model_request.arguments()
    signal = Signal(fail_above=request.fail_above, fail_below=request.fail_below)
    return cast(
        DegradationModel, method_named(request.method).given(parameters, options, {SIGNAL: signal})
    )


def simulate(model: DegradationModel, plan: Plan, progress: Progress) -> Json:
    """The members of a `SimulationView` that do not depend on where `model` came from."""
    start = plan.start
    if not isinstance(start, dict):
        start = {} if start is None else {mode.limit.signal: start for mode in model.modes}
    scenario = Scenario(model, start, plan.age, plan.load)
    law = scenario.law()
    horizon = plan.horizon or _ample_horizon(law, plan.paths)
    step = min(plan.step or horizon / _DEFAULT_STEPS, horizon)
    if horizon / step > _MAX_STEPS:
        raise invalid(
            "step", f"a horizon of {horizon:g} needs a step of {horizon / _MAX_STEPS:g} or more"
        )
    refitted = min(_REFIT_PATHS, int(_REFIT_READINGS * step / horizon)) * plan.refit
    progress(0.1, "simulating")
    outcome = scenario.run(
        horizon=horizon, step=step, paths=plan.paths, keep=max(plan.shown, refitted), seed=plan.seed
    )
    progress(0.6, "summing up")
    last = outcome.times.size - 1
    points = np.append(np.arange(0, last, -(-last // _SHOWN_POINTS)), last)
    signals = {}
    for name, modes in scenario.signals.items():
        signals[name] = {
            "start": scenario.level(modes[0]),
            **{"fail_above" if m.limit.rising else "fail_below": m.limit.level for m in modes},
            "parameters": modes[0].parameters(),
            "paths": outcome.levels(name)[: plan.shown, points],
            "refit": _refits(outcome, name) if plan.refit else None,
        }
    answer: Json = jsonable(
        {
            "method": model.modes[0].family.name,
            "seed": plan.seed,
            "paths": plan.paths,
            "horizon": horizon,
            "step": step,
            "times": outcome.times[points],
            "signals": signals,
            "failure_times": outcome.failure_times[: plan.shown],
            "failure_modes": outcome.failure_modes,
            **cautioned(_warnings(outcome, horizon)),
            **_figures(outcome, law, horizon),
            **_distribution(outcome, law, horizon, plan.bins),
        }
    )
    return answer


def _ample_horizon(law: RemainingLife, paths: int) -> float:
    """A round time that no path is likely to outlive, unless the law's tail is long."""
    if law.never_fails == 1:
        raise invalid("horizon", "these units never fail, so give a horizon")
    median, late, last = law.quantile(
        (1 - law.never_fails) * np.array([0.5, 0.95, 1 - 1e-4 / paths])
    )
    horizon = np.clip(min(last, max(8 * median, late)), 1e-18, 1e18)
    unit = 10 ** (np.floor(np.log10(horizon)) - 1)
    return float(f"{np.ceil(horizon / unit) * unit:.3g}")


def _figures(outcome: Outcome, law: RemainingLife, horizon: float) -> Json:
    def beside(estimate: Estimate, exact: float) -> dict[str, float]:
        return {"value": estimate.value, "standard_error": estimate.standard_error, "exact": exact}

    spread = np.inf
    if np.isfinite(law.mean):
        scores = np.linspace(-6, 6, 241)
        lives = law.quantile(ndtr(scores) * (1 - law.never_fails))
        spread = float(
            np.sqrt(np.average((lives - law.mean) ** 2, weights=np.exp(-(scores**2) / 2)))
        )
    levels = [i / 20 for i in range(1, 20)]
    return {
        "failure_probability": beside(outcome.failure_probability(), law.cdf(horizon)),
        "mean": beside(outcome.mean, law.mean),
        "standard_deviation": beside(outcome.standard_deviation, spread),
        "restricted_mean": beside(outcome.restricted_mean, law.restricted_mean(horizon)),
        "quantiles": {f"{p:g}": beside(outcome.quantile(p), law.quantile(p)) for p in levels},
        "never_fails_probability": law.never_fails,
    }


def _distribution(outcome: Outcome, law: RemainingLife, horizon: float, bins: int) -> Json:
    failed = outcome.failure_times[np.isfinite(outcome.failure_times)]
    beyond = outcome.failure_times.size - failed.size
    low, high = (failed.min(), horizon if beyond else failed.max()) if failed.size else (0, horizon)
    edges = np.linspace(*((low, high) if high > low * (1 + 1e-9) else (0, horizon)), bins + 1)
    times = np.linspace(max(1.1 * edges[0] - 0.1 * edges[-1], 0), edges[-1], _CURVE_POINTS)
    nudge = (times[1] - times[0]) / 4
    return {
        "histogram": {
            "edges": edges,
            "counts": np.histogram(failed, edges)[0],
            "expected": outcome.failure_times.size * np.diff(law.cdf(edges)),
            "beyond_horizon": beyond,
        },
        "law": {
            "times": times,
            "cdf": law.cdf(times),
            "density": (law.cdf(times + nudge) - law.cdf(times - nudge)) / (2 * nudge),
        },
    }


def _refits(outcome: Outcome, signal: str) -> Json:
    def by(estimator: Estimator) -> dict[str, Any]:
        try:
            found = outcome.refit(signal, estimator)
        except CannotFit as refusal:
            return {"parameters": None, "reason": str(refusal)}
        return {name: found.get(name, {}) for name in ("parameters", "parameter_intervals")}

    return {"paths": len(outcome.runs[signal].paths), "moments": by("moments"), "mle": by("mle")}


def _warnings(outcome: Outcome, horizon: float) -> list[Caution]:
    modes = outcome.scenario.model.modes
    beyond = int(np.isinf(outcome.failure_times).sum())
    notes = {
        IMPRECISE(
            f"{beyond} of the paths outlive the horizon of {horizon:g}, so that they give no mean "
            "and no quantile beyond it."
        ): beyond,
        ASSUMPTION(
            "The parameters are taken as known; a prediction also counts their uncertainty."
        ): any(mode.seen for mode in modes),
        APPROXIMATE("With a wandering rate the law is an approximation; the paths are not."): any(
            "wander" in mode.draws for mode in modes
        ),
        APPROXIMATE(
            "With two limits and a curved mean the law is an approximation that errs early; the "
            "paths are not."
        ): len(modes) > len(outcome.runs) and any(mode.curved for mode in modes),
    }
    return [note for note, applies in notes.items() if applies]
