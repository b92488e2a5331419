"""What the methods on whole paths share: a forecast for each limit, and the first of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import log_expit, logsumexp

from prognostics.arrays import Floats
from prognostics.caution_kinds import EXTRAPOLATION, REPAIR_NOT_COUNTED, unread
from prognostics.errors import CannotFit
from prognostics.history import History, Life, Limit
from prognostics.life import RemainingLife, earliest, first_to_fail
from prognostics.method import Forecast, Traits
from prognostics.paths.library import Library, usable
from prognostics.paths.tracks import Track
from prognostics.sensors.records import to_state
from prognostics.storage import State

TRAITS = Traits(needs_limit=True)

_LOGISTIC = np.sqrt(3) / np.pi  # the scale of a logistic law with a standard deviation of 1
_TAIL = 14  # scales, past which a logistic kernel has under 1e-6
_KNOTS = 80
_BINS = 96


@dataclass(frozen=True, eq=False)
class Guess:
    """ln(remaining life + `offset`) is one of `centres`, give or take `spread`.

    The offset keeps a doubt of some size to the very end of a life.
    """

    centres: Floats
    weights: Floats
    spread: float
    offset: float
    details: dict[str, Any]

    def law(self, waited: float) -> RemainingLife:
        """Given that the unit has worked for `waited` since its last reading."""
        weights, edges = np.histogram(self.centres, _BINS, weights=self.weights)
        moments = np.histogram(self.centres, edges, weights=self.weights * self.centres)[0]
        centres, weights = moments[weights > 0] / weights[weights > 0], weights[weights > 0]
        scale, start = _LOGISTIC * self.spread, np.log(waited + self.offset)
        low, high = max(start, centres[0] - _TAIL * scale), max(start, centres[-1]) + _TAIL * scale
        even = np.linspace(low - start, high - start, _KNOTS)[1:]
        ahead = np.concatenate([[0.0], even[0] * np.geomspace(1e-6, 0.5, 12), even])
        survival = logsumexp(log_expit((centres - (start + ahead[:, None])) / scale), 1, weights)
        times = np.exp(start) * np.expm1(ahead[1:])
        return RemainingLife.from_table(times, -np.expm1(np.minimum(survival[1:] - survival[0], 0)))


class Mode(Protocol):
    """One limit's part of a model."""

    @property
    def library(self) -> Library: ...

    def guesses(
        self, lives: Sequence[Life], tracks: Sequence[Track], quick: bool
    ) -> list[Guess]: ...


@dataclass(frozen=True, eq=False)
class PathModel:
    """A method narrows `modes` to its own kind, by which they are restored."""

    modes: tuple[Mode, ...]

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        limits = [mode.library.limit for mode in self.modes]
        by_mode = [_forecasts(mode, lives, quick) for mode in self.modes]
        return [_first(limits, parts, quick) for parts in zip(*by_mode, strict=True)]

    def describe(self) -> dict[str, Any]:
        libraries = [mode.library for mode in self.modes]
        each = {
            one.limit.signal: {
                "paths": one.lives.size,
                "whole_paths": one.whole,
                "median_life": np.median(one.lives),
                "log_life_deviation": one.spread,
            }
            for one in libraries
        }
        warnings = [
            EXTRAPOLATION(
                f"No life has reached the limit of {one.limit.signal}, so the furthest was carried "
                "on in a straight line. Wear may behave otherwise.",
                one.limit.signal,
            )
            for one in libraries
            if not one.whole
        ]
        return {"parameters": each if len(each) > 1 else each.popitem()[1], "warnings": warnings}

    def state(self) -> State:
        return to_state(self)


def libraries(history: History) -> list[tuple[Library, list[Life]]]:
    if not history.limits:
        raise CannotFit("no signal has a limit; declare fail_above or fail_below for one")
    if len({limit.signal for limit in history.limits}) < len(history.limits):
        raise CannotFit(
            "a path leads to one limit of a signal, not two; the method wiener takes both"
        )
    return [Library.of(history, limit) for limit in history.limits]


def worth_trying(history: History, fewest: int) -> bool:
    """Whether so many paths were seen to reach each limit, and repairs are the exception."""
    limits = history.limits
    repaired = sum(bool(life.repairs) for life in history.lives)
    return (
        0 < len(limits) == len({limit.signal for limit in limits})
        and 4 * repaired < len(history.lives)
        and all(
            sum(life.crossing(limit) is not None for life in usable(history, limit)) >= fewest
            for limit in limits
        )
    )


def _forecasts(mode: Mode, lives: Sequence[Life], quick: bool) -> list[Forecast]:
    limit = mode.library.limit
    tracks = [Track.of(life, limit) for life in lives]
    running = [i for i, track in enumerate(tracks) if track.ages.size and track.wear[-1] < 0]
    guesses = mode.guesses([lives[i] for i in running], [tracks[i] for i in running], quick)
    found = [
        Forecast(RemainingLife.failed())
        if track.ages.size
        else Forecast(None, (unread(limit.signal),))
        for track in tracks
    ]
    for i, guess in zip(running, guesses, strict=True):
        law = guess.law(max(lives[i].age - float(tracks[i].ages[-1]), 0.0))
        repaired = REPAIR_NOT_COUNTED(
            f"This unit was repaired, and is compared on {limit.signal} with lives that were not.",
            limit.signal,
        )
        found[i] = Forecast(law, (repaired,) * bool(lives[i].repairs), details=guess.details)
    return found


def _first(limits: Sequence[Limit], parts: Sequence[Forecast], quick: bool) -> Forecast:
    """The limits compete as independent failure modes."""
    warnings = tuple(note for part in parts for note in part.warnings)
    known = [(limit.signal, part) for limit, part in zip(limits, parts, strict=True) if part.law]
    laws = [part.law for _, part in known if part.law]
    if not laws or quick:
        return Forecast(earliest(laws) if laws else None, warnings)
    chances = first_to_fail(laws) if len(laws) > 1 else np.ones(1)
    shares = {name: float(chance) for (name, _), chance in zip(known, chances, strict=True)}
    return Forecast(
        earliest(laws), warnings, shares, details=known[int(chances.argmax())][1].details
    )
