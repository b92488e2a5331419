"""A wear process for each of a fleet's limits, as competing failure modes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from prognostics.caution_kinds import APPROXIMATE, MAY_NEVER_FAIL
from prognostics.degradation._diagnostics import Seen
from prognostics.degradation._forecast import forecast
from prognostics.degradation._onset import Onset
from prognostics.degradation._stress import Stress
from prognostics.degradation.mode import INTERVAL_LEVEL, FailureMode
from prognostics.degradation.options import ProcessOptions, WienerOptions
from prognostics.degradation.processes import PROCESSES
from prognostics.history import Life, Limit
from prognostics.life import RemainingLife, earliest, first_to_fail
from prognostics.method import Forecast
from prognostics.storage import State


@dataclass(frozen=True, eq=False)
class DegradationModel:
    """The `Model` of the methods wiener, gamma and inverse_gaussian.

    `report` holds what a fit found besides the parameters.
    """

    modes: tuple[FailureMode, ...]
    report: dict[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """Each mode's signal, and its side where a signal has both limits."""
        return mode_names([mode.limit for mode in self.modes])

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        by_mode = [forecast(self._facing(mode), lives, quick) for mode in self.modes]
        names = self.names
        return [self._combined(names, parts, quick) for parts in zip(*by_mode, strict=True)]

    def describe(self) -> dict[str, Any]:
        described = {"parameters": self._by_mode([mode.parameters() for mode in self.modes])}
        intervals = [mode.intervals() for mode in self.modes]
        if any(intervals):
            described["parameter_intervals"] = self._by_mode(intervals)
            described["parameter_interval_level"] = INTERVAL_LEVEL
        onsets = [_describe_onset(mode.onset) for mode in self.modes if mode.onset]
        if onsets:
            described["onset"] = self._by_mode(onsets)
        return described | self.report

    def state(self) -> State:
        modes = [
            {
                "family": mode.family.name,
                "options": asdict(mode.options),
                "limit": asdict(mode.limit),
                "draws": {name: np.array(column) for name, column in mode.draws.items()},
                "initial": mode.initial,
                "start": mode.start,
                "stresses": [asdict(stress) for stress in mode.stresses],
                "onset": mode.onset and mode.onset.state(),
                "seen": mode.seen and asdict(mode.seen),
            }
            for mode in self.modes
        ]
        return {"modes": modes, "report": self.report}

    @classmethod
    def restore(cls, state: State) -> Self:
        family = PROCESSES[state["modes"][0]["family"]].family
        modes = tuple(
            FailureMode(
                family,
                (ProcessOptions if family.monotone else WienerOptions)(**mode["options"]),
                Limit(**mode["limit"]),
                mode["draws"],
                mode["initial"],
                mode["start"],
                tuple(Stress(**stress) for stress in mode["stresses"]),
                mode["onset"] and Onset.restore(mode["onset"]),
                mode["seen"] and Seen(**mode["seen"]),
            )
            for mode in state["modes"]
        )
        return cls(modes, state["report"])

    def _facing(self, mode: FailureMode) -> FailureMode:
        """`mode`, aware of its signal's other limit."""
        for other in self.modes:
            if other is not mode and other.limit.signal == mode.limit.signal:
                return replace(mode, opposite=other.limit.level)
        return mode

    def _by_mode(self, values: list[dict[str, Any]]) -> Any:
        """Flat for one signal, of which the upper limit speaks; else keyed by mode."""
        if len({mode.limit.signal for mode in self.modes}) == 1:
            return values[0]
        return dict(zip(self.names, values, strict=True))

    def _combined(self, names: list[str], parts: Sequence[Forecast], quick: bool) -> Forecast:
        warnings = tuple(dict.fromkeys(note for part in parts for note in part.warnings))
        known = [i for i, part in enumerate(parts) if part.law is not None]
        laws = [part.law for part in parts if part.law is not None]
        if not laws or (all(law.never_fails == 1 for law in laws) and len(laws) < len(parts)):
            return Forecast(None, warnings)
        if len(parts) == 1:
            shares = {names[0]: 1 - laws[0].never_fails}
            return Forecast(laws[0], warnings, shares, parts[0].bounds, parts[0].details)
        signals = [self.modes[i].limit.signal for i in known]
        law, chances = _first_failure(signals, laws, shares=not quick)
        if quick:
            return Forecast(law)
        pairs = [pair for i in known if (pair := parts[i].bounds)]
        bounds = None
        if len(pairs) == len(known):
            early, late = (_first_failure(signals, side)[0] for side in zip(*pairs, strict=True))
            bounds = early, late
        if law.never_fails <= 0.5:
            warnings = tuple(note for note in warnings if not MAY_NEVER_FAIL.covers(note))
        likely = [self.modes[i] for i, chance in zip(known, chances, strict=True) if chance > 0.01]
        warnings += tuple(
            APPROXIMATE(
                f"{mode.limit.signal} may reach either limit; with this model the law then errs "
                "early.",
                mode.limit.signal,
            )
            for mode, other in pairwise(likely)
            if mode.curved and mode.limit.signal == other.limit.signal
        )
        # Of a signal's two limits, the likelier draws the fan.
        by_chance = [parts[known[i]].details for i in np.argsort(chances)]
        details = {
            "fan": {name: fan for each in by_chance for name, fan in each.get("fan", {}).items()},
            "modes": {
                names[i]: {key: value for key, value in parts[i].details.items() if key != "fan"}
                for i in known
            },
        }
        shares = {names[i]: chance for i, chance in zip(known, chances, strict=True)}
        return Forecast(law, warnings, shares, bounds, details)


def mode_names(limits: Sequence[Limit]) -> list[str]:
    signals = [limit.signal for limit in limits]
    return [
        f"{limit.signal} ({'above' if limit.rising else 'below'})"
        if signals.count(limit.signal) > 1
        else limit.signal
        for limit in limits
    ]


def _describe_onset(onset: Onset) -> dict[str, Any]:
    return {
        "healthy_scatter": onset.scatter,
        "detection_delay": onset.delay,
        "wait": onset.wait.describe()["parameters"],
    }


def _first_failure(
    signals: Sequence[str], laws: Sequence[RemainingLife], *, shares: bool = False
) -> tuple[RemainingLife, list[float]]:
    """The law of the first failure and, with `shares`, each mode's chance of being it.

    Signals are independent. The two limits of one signal are not: a path leaves by one or the
    other, so that their probabilities add. Where the mean is curved, each side
    ignores the other, and the sum is cut off at 1.
    """
    by_signal: dict[str, list[RemainingLife]] = {}
    for signal, law in zip(signals, laws, strict=True):
        by_signal.setdefault(signal, []).append(law)
    exits = [_either_side(sides) for sides in by_signal.values()]
    first = earliest([law for law, _ in exits])
    if not shares:
        return first, []
    chances = first_to_fail([law for law, _ in exits])
    return first, [
        float(chance * share)
        for chance, (_, split) in zip(chances, exits, strict=True)
        for share in split
    ]


def _either_side(sides: list[RemainingLife]) -> tuple[RemainingLife, list[float]]:
    """The law of leaving by either limit, and how the exits split between them."""
    if len(sides) == 1:
        return sides[0], [1.0]
    likelier = int(np.argmin([side.never_fails for side in sides]))
    if any(side.stepped for side in sides):  # one side has failed, or never will
        failed = [side.cdf(0.0) for side in sides]
        likelier = int(np.argmax(failed)) if any(failed) else likelier
        return sides[likelier], [float(i == likelier) for i in range(2)]
    scale = sides[likelier].quantile((1 - sides[likelier].never_fails) / 2)
    # Every path leaves in the end: what the two sides lack of 1 is their rounding.
    total = min(2 - sides[0].never_fails - sides[1].never_fails, 1)
    law = RemainingLife.from_cdf(lambda t: (sides[0].cdf(t) + sides[1].cdf(t)) / total, scale)
    end = law.quantile(0.99999 * (1 - law.never_fails))
    reached = np.array([side.cdf(end) for side in sides]) + 1e-300
    return law, (reached / reached.sum()).tolist()
