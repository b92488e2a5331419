"""What `hmm` and `hsmm` do alike for each life: read it, and say why when that fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from prognostics.arrays import Ints
from prognostics.caution_kinds import CANNOT_FORECAST, HINT, UNFAMILIAR_READINGS
from prognostics.errors import CannotFit
from prognostics.history import History, Life
from prognostics.markov.chain import Impossible
from prognostics.markov.reader import Reader
from prognostics.markov.tracks import Track
from prognostics.method import Forecast
from prognostics.sensors.fleet import Experience, has_failures, without_readings
from prognostics.sensors.records import to_state


@dataclass(frozen=True, eq=False)
class Observer:
    """A reader, and what training saw through it; `experience` is None for a given model."""

    reader: Reader
    experience: Experience | None = None
    unseen_symbols: tuple[int, ...] = ()
    unused_states: tuple[int, ...] = ()

    @classmethod
    def of(cls, reader: Reader, tracks: dict[Life, Track], unused: Ints) -> Self:
        seen = np.concatenate([track.low[track.low == track.high] for track in tracks.values()])
        unseen = np.setdiff1d(np.arange(reader.symbols), seen) + 1
        return cls(
            reader,
            Experience.of(tuple(tracks)),
            tuple(unseen.tolist()),
            tuple((unused + 1).tolist()),
        )

    def forecasts(
        self, lives: Sequence[Life], quick: bool, forecast: Callable[[Life, Track, bool], Forecast]
    ) -> list[Forecast]:
        return [self._one(life, quick, forecast) for life in lives]

    def describe(self) -> dict[str, Any]:
        return {
            **self.reader.describe(),
            "lives": self.experience and to_state(self.experience),
            "unseen_symbols": self.unseen_symbols,
            "unused_states": self.unused_states,
        }

    @property
    def warnings(self) -> list[str]:
        if not self.unused_states:
            return []
        numbers = ", ".join(map(str, self.unused_states))
        return [
            HINT(f"Unused states: {numbers}. No training run stays in them; fewer states would do.")
        ]

    def _one(
        self, life: Life, quick: bool, forecast: Callable[[Life, Track, bool], Forecast]
    ) -> Forecast:
        try:
            track, warnings = self.reader.read(life)
        except CannotFit as error:
            return Forecast(None, (CANNOT_FORECAST(f"No prediction: {error}."),))
        if track is None:
            return without_readings(*warnings)
        try:
            made = forecast(life, track, quick)
        except Impossible as error:
            age = self.reader.ages(track)[error.step]
            return Forecast(
                None,
                (CANNOT_FORECAST(f"The model cannot produce the readings up to age {age:g}."),),
            )
        if quick:
            return made
        if novel := sorted(
            {*(track.low[track.low == track.high] + 1).tolist()} & {*self.unseen_symbols}
        ):
            kind = "grade" if self.reader.graded else "symbol"
            warnings += (
                UNFAMILIAR_READINGS(
                    f"Training never saw {kind} {', '.join(map(str, novel))}, "
                    "so the model knows little of what it means."
                ),
            )
        warnings += self.experience.warnings(life) if self.experience else ()
        latest = np.flatnonzero(track.read)[-1]
        details = {
            **made.details,
            "indicator": track.values[latest, 0],
            "symbol": int(track.low[latest]) + 1,
            "drivers": self.reader.indicator.drivers(life),
        }
        return replace(made, warnings=warnings + made.warnings, details=details)


def worth_trying(history: History) -> bool:
    """Whether `auto` should try a Markov model. On a gauge with a limit, wear processes win."""
    graded = any(signal.grades for signal in history.signals.values())
    return (graded or not history.limits) and has_failures(history, 3 if graded else 5, 2)
