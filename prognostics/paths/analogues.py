"""`analogues`: a running unit follows one of the fleet's past paths, on a clock of its own.

It knows a knee before the unit reaches it, and has no endless tail. Two whole paths are enough.
`library` has the mathematics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from prognostics.arrays import Floats
from prognostics.history import History, Life
from prognostics.learned.attributes import Attributes
from prognostics.learned.why import why
from prognostics.method import Candidate, Labels, Progress, quietly
from prognostics.paths import model
from prognostics.paths.library import Library, Matches
from prognostics.paths.model import Guess
from prognostics.paths.tracks import Track
from prognostics.sensors.records import from_state
from prognostics.storage import State

_KERNEL = 0.35  # of the spread of log lives: no unit follows its analogue exactly
_NARROWEST, _WIDEST = 0.03, 0.15
_OFFSET = 0.02  # median lives
_RIDGES = np.geomspace(0.1, 1000, 9)  # in lives
_FURTHEST = 3.0  # standard deviations, to which an attribute's effect is extrapolated
_SHOWN = 3


@dataclass(frozen=True)
class Options:
    """It has none."""


Parameters = None
TRAITS = model.TRAITS
LABELS = Labels("Analogues", {"median_life": "{life}"})


@dataclass(frozen=True, eq=False)
class _Mode:
    """`slopes` give the effect on log life of each standardised attribute, and `effects` their sum
    for each path. They say what clock to expect before any reading."""

    library: Library
    attributes: Attributes
    centres: Floats
    scales: Floats
    slopes: Floats
    effects: Floats

    @classmethod
    def of(cls, library: Library, lives: Sequence[Life]) -> Self:
        attributes = Attributes.of(lives)
        columns = attributes.columns(lives)
        centres, scales = np.nanmean(columns, axis=0), np.nanstd(columns, axis=0) + 1e-300
        standard = np.nan_to_num((columns - centres) / scales)
        slopes = _ridge(standard, np.log(library.lives))
        return cls(library, attributes, centres, scales, slopes, standard @ slopes)

    def guesses(self, lives: Sequence[Life], tracks: Sequence[Track], quick: bool) -> list[Guess]:
        library, found = self.library, []
        standard = np.nan_to_num((self.attributes.columns(lives) - self.centres) / self.scales)
        spread = float(np.clip(_KERNEL * library.spread, _NARROWEST, _WIDEST))
        offset = _OFFSET * float(np.median(library.lives))
        for life, track, row in zip(
            lives, tracks, standard.clip(-_FURTHEST, _FURTHEST), strict=True
        ):
            parts = row * self.slopes
            matches = library.match(track, parts.sum() - self.effects)
            details = {} if quick else self._details(life, track, matches, parts)
            centres = np.log(matches.left + offset)
            found.append(Guess(centres, matches.weights, spread, offset, details))
        return found

    def _details(self, life: Life, track: Track, matches: Matches, parts: Floats) -> dict[str, Any]:
        lives, age = self.library.lives, track.ages[-1]
        shares = np.bincount(matches.paths, matches.weights, lives.size)
        phases = np.bincount(matches.paths, matches.weights * matches.phases, lives.size)
        closest = [
            {"life": lives[j], "share": shares[j], "share_of_life": phases[j] / shares[j]}
            for j in np.argsort(-shares, kind="stable")[:_SHOWN]
            if shares[j]
        ]
        # How much each input shortens the life, against that of a usual new unit.
        names, left = self.attributes.names, matches.left[matches.median]
        shorter = dict.fromkeys(names, 0.0)
        for name, part in zip(names, parts, strict=True):
            shorter[name] -= part
        own = np.log(np.median(lives) / left) + parts.sum() if age > 0 else 0.0
        return {
            "analogues": closest,
            "why": why(life, shorter | {self.library.limit.signal: own}, names),
        }


@dataclass(frozen=True, eq=False)
class AnalogueModel(model.PathModel):
    modes: tuple[_Mode, ...]


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> AnalogueModel:
    progress(0.0, "gathering the wear paths")
    return AnalogueModel(tuple(_Mode.of(*pair) for pair in model.libraries(history)))


def restore(state: State) -> AnalogueModel:
    return from_state(AnalogueModel, state)


def candidates(history: History) -> list[Candidate]:
    return [Candidate("analogues", Options(), 15)] if model.worth_trying(history, 2) else []


def _ridge(columns: Floats, target: Floats) -> Floats:
    """Slopes with the penalty that generalised cross-validation picks; 0 if none beats the mean."""
    target, count = target - target.mean(), target.size
    best, slopes = target @ target / max(count - 1, 1) ** 2, np.zeros(columns.shape[1])
    left, sizes, right = np.linalg.svd(columns, full_matrices=False)
    for penalty in _RIDGES:
        trial = right.T @ (sizes / (sizes**2 + penalty) * (left.T @ target))
        freedom = count - 1 - np.sum(sizes**2 / (sizes**2 + penalty))
        error = np.sum((target - columns @ trial) ** 2) / freedom**2 if freedom > 2 else np.inf
        if error < best:
            best, slopes = error, trial
    return slopes
