"""A hidden Markov model ready to predict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from prognostics.arrays import Floats
from prognostics.caution_kinds import APPROXIMATE, MISSING_SIGNAL, PROBABLY_FAILED
from prognostics.history import Life
from prognostics.life import RemainingLife
from prognostics.markov.attitudes import Blind, blind, plain_fillings, sojourn_ruls
from prognostics.markov.chain import Hmm, Impossible
from prognostics.markov.doubt import Doubt
from prognostics.markov.emissions import Symbols
from prognostics.markov.forecasting import Observer
from prognostics.markov.hmm_options import Options
from prognostics.markov.outlook import Planner, law_around, stays_of
from prognostics.markov.tracks import Track
from prognostics.method import Forecast
from prognostics.sensors.records import to_state
from prognostics.storage import State

_SMOOTHED_STEPS_SHOWN = 30  # keeps a prediction's details small
# Operations spent on the blind bounds: when they are served, and when they are only shown.
_BLIND_WORK, _SHOWN_WORK = 3e8, 3e6


@dataclass(frozen=True, eq=False)
class Fit:
    """`deviations` (states,) are those of the life left from each state, in steps."""

    observer: Observer
    hmm: Hmm
    deviations: Floats
    options: Options
    seed: int
    criteria: dict[str, float]
    diagnostics: dict[str, Any]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Refits:
    doubt: Doubt
    robustness: list[dict[str, Any]] | None = None


@dataclass(frozen=True, eq=False)
class HmmModel:
    """`refit` is slow and a backtest has no use for it, so it is called only when first needed."""

    fit: Fit
    refit: Callable[[], Refits]

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return self.fit.observer.forecasts(lives, quick, self._forecast)

    def describe(self) -> dict[str, Any]:
        fit, hmm, step = self.fit, self.fit.hmm, self._step
        bounds = self._refits.doubt.mean_steps()
        return {
            "parameters": {
                "transitions": hmm.transitions,
                **hmm.emissions.describe(),
                "initial": hmm.initial,
            },
            "parameter_intervals": {}
            if bounds is None
            else {"mean_time_to_failure": step * bounds},
            **fit.criteria,
            "diagnostics": {
                "step": step,
                "mean_time_to_failure": step * hmm.mean_steps,
                "deviation_of_time_to_failure": step * hmm.deviations,
                "sojourn_band_deviations": step * fit.deviations,
                "parameter_count": hmm.parameter_count(free=fit.options.parameter_count == "free"),
                **fit.observer.describe(),
                **fit.diagnostics,
                "robustness": self._refits.robustness,
            },
            "warnings": [*fit.observer.warnings, *fit.warnings],
        }

    def state(self) -> State:
        return {"fit": to_state(self.fit), "refits": to_state(self._refits)}

    @cached_property
    def _refits(self) -> Refits:
        return self.refit()

    @property
    def _step(self) -> float:
        return self.fit.observer.reader.step

    def _forecast(self, life: Life, seen: Track, quick: bool) -> Forecast:
        hmm, options, step = self.fit.hmm, self.fit.options, self._step
        track, warnings, extremes = self._as_served(seen, quick)
        try:
            # The exact law is that of a unit known to work, however its path is decoded.
            chances = hmm.filter(track)[1][-1]
        except Impossible:
            shown = {
                "state": hmm.states,
                "state_probabilities": hmm.filter(track, alive=False)[1][-1],
            }
            warning = PROBABLY_FAILED("Under this model, only a failed unit gives these readings.")
            return Forecast(RemainingLife.failed(), (warning,), details=shown)
        law = hmm.law(chances, step) if options.rul == "phase_type" else None
        if quick and law is not None:
            return Forecast(law)
        paths = hmm.decode(track, 1 if quick else options.best_paths, alive=options.alive)
        ruls = [step * float(hmm.sojourn_rul(path.state, path.stay)) for path in paths]
        deviation = step * self.fit.deviations[paths[0].state]
        law = law or law_around(ruls[0], deviation)
        if quick:
            return Forecast(law)

        planner = Planner(life.age, step, options.risk, options.survival == "half_life")
        ages = self.fit.observer.reader.ages(track)
        likelihood, filtered = hmm.filter(track, alive=options.alive)
        mean = chances @ hmm.mean_steps
        sampled = np.unique(
            np.linspace(0, len(track) - 1, _SMOOTHED_STEPS_SHOWN).round().astype(int)
        )
        band = np.maximum(ruls[0] + options.band * deviation * np.array([-1, 1]), 0)
        epistemic, bounds = self._refits.doubt.band(hmm, track, step, alive=options.alive)
        details = {
            "state": paths[0].state + 1,
            "steps_in_state": paths[0].stay,
            "state_probabilities": filtered[-1],
            "decoded_history": stays_of(paths[0].states, ages),
            "smoothed_history": {
                "ages": ages[sampled],
                "state_probabilities": hmm.smooth(track, alive=options.alive)[sampled].round(4),
            },
            "log_likelihood": hmm.filter(track, alive=False)[0],
            "maintenance": {"risk": options.risk, **planner.outlook(law)},
            "phase_type": {
                "mean": step * mean,
                "deviation": step * np.sqrt(max(chances @ hmm.mean_squares - mean**2, 0)),
            },
            "sojourn": {
                "rul": ruls[0],
                "deviation": deviation,
                "lower": planner.outlook(law_around(band[0], deviation), band[0]),
                "upper": planner.outlook(law_around(band[1], deviation), band[1]),
            },
            "best_paths": {
                "paths": [
                    {
                        "history": stays_of(path.states, ages),
                        "log_probability": path.log_joint,
                        "weight": np.exp(path.log_joint - likelihood),
                        "rul": rul,
                    }
                    for path, rul in zip(paths, ruls, strict=True)
                ],
                "weight": sum(np.exp(path.log_joint - likelihood) for path in paths),
                "lower": min(ruls),
                "upper": max(ruls),
            },
            "epistemic": epistemic,
            "missing": self._attitudes(seen, extremes, planner),
        }
        bounds = bounds if options.rul == "phase_type" else None
        return Forecast(law, warnings, bounds=bounds, details=details)

    def _as_served(self, track: Track, quick: bool) -> tuple[Track, tuple[str, ...], Blind | None]:
        """`track` under the chosen attitude, warnings, and the blind bounds if they were sought."""
        hmm, options = self.fit.hmm, self.fit.options
        if not track.doubtful.size or not isinstance(hmm.emissions, Symbols):
            return track, (), None
        served, extremes = options.missing == "blind", None
        if served or not quick:
            work = _BLIND_WORK if served else _SHOWN_WORK
            extremes = blind(hmm, track, alive=options.alive, work=work, seed=self.fit.seed)
        if options.missing == "marginalise":
            return track, (), extremes
        filling = plain_fillings(track).get(options.missing, extremes.worst if extremes else None)
        if filling is None or np.isnan(sojourn_ruls(hmm, track, filling[None], alive=True)[0][0]):
            return (
                track,
                (
                    MISSING_SIGNAL(
                        f"The {options.missing} filling is impossible, so the gaps were left empty."
                    ),
                ),
                extremes,
            )
        if served and extremes is not None and not extremes.exact:
            note = APPROXIMATE(
                f"The blind bounds are approximate: {extremes.tried} of the fillings were tried."
            )
            return track.filled(filling), (note,), extremes
        return track.filled(filling), (), extremes

    def _attitudes(
        self, track: Track, extremes: Blind | None, planner: Planner
    ) -> dict[str, Any] | None:
        """The life by mean sojourns under each attitude; None for a filling that is impossible."""
        if extremes is None:
            return None
        hmm, alive = self.fit.hmm, self.fit.options.alive
        fillings = {**plain_fillings(track), "lower": extremes.worst, "upper": extremes.best}
        ruls, states = sojourn_ruls(hmm, track, np.array([*fillings.values()]), alive=alive)
        path = hmm.decode(track, alive=alive)[0]
        ruls, states = (
            np.append(ruls, hmm.sojourn_rul(path.state, path.stay)),
            np.append(states, path.state),
        )
        shown = {
            name: None if np.isnan(rul) else planner.outlook(law_around(rul, deviation), rul)
            for name, rul, deviation in zip(
                [*fillings, "marginalise"],
                self._step * ruls,
                self._step * self.fit.deviations[states],
                strict=True,
            )
        }
        bounds = {"lower": shown.pop("lower"), "upper": shown.pop("upper"), "exact": extremes.exact}
        return {"steps": track.doubtful.size, **shown, "blind": bounds}
