"""What the many-sensor methods ask of a fleet, and the cautions that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics.arrays import Ints
from prognostics.caution_kinds import NO_READINGS, REPAIR_NOT_COUNTED, SMALL_SAMPLE, outlived
from prognostics.errors import CannotFit
from prognostics.history import History, Life
from prognostics.method import Forecast
from prognostics.sensors.table import Table

_LEAST_SHARE_FAILED = 0.1  # of the lives
_FEW_FAILURES = 10  # lives; with fewer, the spread of lives is itself poorly known


def require_failures(table: Table, lives: int, rows: int) -> None:
    """Refuse a table with fewer than `lives` failed lives of `rows` rows."""
    found = np.count_nonzero(table.failed & (np.bincount(table.owner) >= rows))
    if found < lives:
        raise CannotFit(
            f"this method needs {lives} failed lives with at least {rows} readings each, "
            f"and the fleet has {found}"
        )


def has_failures(history: History, lives: int, rows: int) -> bool:
    """Whether `auto` should try a method that learns the path from new to failed.

    Enough lives must have been read along most of theirs. Where nearly all lives are running, the
    law of life would rest on guesses at their ends.
    """
    enough = [
        np.searchsorted(x.ages, x.duration, "right") >= rows
        for x in history.lives
        if x.failed and x.signals and x.entry <= x.duration / 2
    ]
    return int(sum(enough)) >= max(lives, _LEAST_SHARE_FAILED * len(history.lives))


def independent_groups(lives: Sequence[Life]) -> Ints:
    """For resampling, each life's unit as a number. With under four units, each life is its own."""
    units = np.unique([life.unit for life in lives], return_inverse=True)[1]
    return units if units.max() >= 3 else np.arange(len(lives))


def without_readings(*warnings: str) -> Forecast:
    why = NO_READINGS("This life has no usable reading of the model's sensors yet.")
    return Forecast(None, (*warnings, why))


@dataclass(frozen=True)
class Experience:
    """How much of life and failure a model has seen. It is part of the method's own model.

    `training.experience` adds what can be said of any method: the range of the readings.
    """

    failed: int
    running: int
    oldest: float

    @classmethod
    def of(cls, lives: tuple[Life, ...]) -> Self:
        failed = sum(life.failed for life in lives)
        return cls(failed, len(lives) - failed, max(life.duration for life in lives))

    def warnings(self, life: Life) -> tuple[str, ...]:
        found = []
        if self.failed < _FEW_FAILURES:
            found.append(SMALL_SAMPLE(f"The model rests on only {self.failed} failed lives."))
        if life.age > self.oldest:
            found.append(outlived(life.age, self.oldest))
        if life.repairs:
            found.append(
                REPAIR_NOT_COUNTED(
                    "This life was repaired, and the model takes wear to be uninterrupted."
                )
            )
        return tuple(found)
