"""The tunings behind a condition-based policy's reconfigurations, for a real loop."""

from dataclasses import dataclass, replace

import numpy as np

from prognostics.control._robustness import LEAST_PHASE_MARGIN
from prognostics.control.figures import Gains, gains
from prognostics.control.loop import Actuator, Loop, TuningLimits
from prognostics.errors import InvalidInput
from prognostics.maintenance.actuator_trials import MOST_RECONFIGURATIONS

_SHOWN = ("rise_time", "settling_time", "overshoot", "static_error", "phase_margin")


@dataclass(frozen=True)
class Rung:
    """The tuning (rho Q, R) after so many `reconfigurations`, and its figures in each phase."""

    reconfigurations: int
    rho: float
    shock_scale: float
    gains: Gains
    phases: list[dict[str, float | None]]


def ladder(loop: Loop, new: Actuator, factor: float, limits: TuningLimits) -> list[Rung]:
    """The reference tuning, then each that divides the shocks of `new` by `factor` once more.

    It ends before the first that is out of reach, breaks `limits`, or is unstable in some phase.
    A policy retunes with no study of the loop, so the phase margin has a limit even if none is set.
    """
    from scipy.optimize import brentq

    if limits.min_phase_margin is None:
        limits = replace(limits, min_phase_margin=LEAST_PHASE_MARGIN)

    def excess(log_rho: float, scale: float) -> float:
        return float(np.log(loop.shock_scales(float(np.exp(log_rho)))[new.input] / scale))

    rungs = [_rung(loop, new, 0, 1.0, 1.0)]
    for count in range(1, MOST_RECONFIGURATIONS + 1):
        scale, lowest = factor**-count, np.log(limits.min_rho)
        try:
            if excess(lowest, scale) > 0:
                break
            rho = float(np.exp(brentq(excess, lowest, np.log(rungs[-1].rho), (scale,), xtol=1e-6)))
        except InvalidInput:  # no gain exists for such weights
            break
        if loop.objection(rho, [new], limits):
            break
        rungs.append(_rung(loop, new, count, rho, scale))
    return rungs


def _rung(loop: Loop, new: Actuator, count: int, rho: float, scale: float) -> Rung:
    phases = [
        {"efficiency": float(stage[new.input])}
        | {name: getattr(loop.figures(rho, stage), name) for name in _SHOWN}
        for stage in loop.stages([new])
    ]
    return Rung(count, rho, scale, gains(loop.design(rho)), phases)
