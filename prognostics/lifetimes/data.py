"""Life records as arrays, and the one likelihood of them all (Meeker, Escobar and Pascual, 2022).

With density f and survival S, a record counts `weight` times as

    f(t)            if it failed at t,
    S(t)            if it still worked at t,
    S(a) - S(b)     if it worked at a, and was found failed at b,

each divided by S(entry), since a unit that failed before its record began would be missing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from prognostics.caution_kinds import DATA_LEFT_OUT, LATE_ENTRY
from prognostics.errors import CannotFit
from prognostics.history import Life

LogCurve = Callable[[Floats, Ints], Floats]
"""From the log ages (m,) of some rows, and those rows, to the log of a curve there, (..., m)."""

_ROUNDED_TO = 0.01  # of an age, by `coarse`: far finer than any life is known


@dataclass(frozen=True, eq=False)
class LifeData:
    """A row a life. It worked at age `low` and had failed by `high`, which is `inf` if it has not.

    `rows` are the places of the lives in the list that they came from.
    """

    entry: Floats
    low: Floats
    high: Floats
    weight: Floats
    rows: Ints

    @classmethod
    def of(cls, lives: Sequence[Life]) -> Self:
        """Those of `lives` that were watched for some time."""
        inf = np.inf
        facts = (
            (
                life.entry,
                life.age,
                inf if life.failure_age is None else life.failure_age,
                inf if life.last_seen_working is None else life.last_seen_working,
                life.quantity,
            )
            for life in lives
        )
        table = np.fromiter(chain.from_iterable(facts), np.float64, 5 * len(lives))
        entry, age, failure, seen, quantity = table.reshape(-1, 5).T
        entry, end = np.maximum(entry, 0), np.where(failure < inf, failure, age)
        windowed = (seen < failure * (1 - 1e-9)) & (failure < inf)
        low = np.where(windowed, np.maximum(seen, entry), end)
        return cls(entry, low, failure, quantity, np.arange(len(lives)))[end > entry]

    def __getitem__(self, which: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def __len__(self) -> int:
        return self.low.size

    @cached_property
    def failed(self) -> Bools:
        return np.isfinite(self.high)

    @cached_property
    def ends(self) -> Floats:
        """The age at which each life was found failed, or was last seen."""
        return np.where(self.failed, self.high, self.low)

    @cached_property
    def failures(self) -> float:
        return float(self.weight[self.failed].sum())

    @cached_property
    def terms(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The rows that failed at a known age, still work, failed in a window, and entered late."""
        exact = self.low == self.high
        masks = exact, ~self.failed, self.failed & ~exact, self.entry > 0
        first, second, third, fourth = map(np.flatnonzero, masks)
        return first, second, third, fourth

    def of_mode(self, own: Bools) -> Self:
        """For one of several competing modes: a failure that is not its `own` only ends a record.

        In a window, that is taken to have happened half way.
        """
        other = self.failed & ~own
        low = np.where(other, (self.low + self.ends) / 2, self.low)
        return replace(self, low=low, high=np.where(other, np.inf, self.high))

    def joined(self) -> Self:
        """With one row for lives that are alike, as inspections and dates make many.

        `rows` then names one of each.
        """
        # Like rows sort together on any blend of their ages; others do so only by rare chance.
        data = self[np.argsort(self.low + 0.618 * self.failed * self.ends + 0.414 * self.entry)]
        ages = np.array([data.entry, data.low, data.high])
        first = np.flatnonzero(np.append(True, (ages[:, 1:] != ages[:, :-1]).any(axis=0)))
        return replace(data[first], weight=np.add.reduceat(data.weight, first))

    def coarse(self, most: int) -> Self:
        """Past `most` rows, with ages rounded and then `joined`."""
        if len(self) <= most:
            return self
        with np.errstate(divide="ignore"):
            steps = np.round(np.log([self.entry, self.low, self.high]) / _ROUNDED_TO)
        steps[0] = np.minimum(steps[0], np.where(self.failed, steps[2], steps[1]) - 1)
        entry, low, high = np.exp(steps * _ROUNDED_TO)
        return replace(self, entry=entry, low=low, high=high).joined()

    def log_likelihood(self, log_survival: LogCurve, log_density: LogCurve) -> Floats:
        """The module's formula. The curves may stand for many laws at once, along leading axes."""
        exact, running, windowed, late = self.terms

        def at(curve: LogCurve, ages: Floats, rows: Ints) -> Floats:
            return curve(np.log(np.maximum(ages[rows], 1e-300)), rows)

        before, after = (at(log_survival, ages, windowed) for ages in (self.low, self.high))
        return (
            at(log_density, self.low, exact) @ self.weight[exact]
            + at(log_survival, self.low, running) @ self.weight[running]
            + log_difference(before, after) @ self.weight[windowed]
            - at(log_survival, self.entry, late) @ self.weight[late]
        )

    def require_failures(self) -> None:
        if not self.failures:
            raise CannotFit(
                "no life has ended in failure after age 0, so age alone says nothing yet; "
                "post `failed` events, or readings of a signal that has a limit, or give a known "
                "Weibull `shape`"
            )


def log_difference(larger: Floats, smaller: Floats) -> Floats:
    """log(exp(larger) - exp(smaller))."""
    return larger + np.log(np.maximum(-np.expm1(np.minimum(smaller - larger, 0)), 1e-300))


def record_cautions(lives: Sequence[Life], data: LifeData) -> list[str]:
    """What a fit to `data` made of `lives` that the user might not expect."""
    cautions: list[str] = []
    left_out = [lives[i] for i in np.setdiff1d(np.arange(len(lives)), data.rows, True).tolist()]
    if unaged := [life.unit for life in left_out if not life.failed and life.age <= 0]:
        # One that has only just been put in follows another life of the same asset.
        ended = {life.unit for life in lives if life.failed or life.age > 0}
        if count := sum(unit not in ended for unit in unaged):
            cautions.append(
                DATA_LEFT_OUT(
                    f"{count} running unit(s) have no known age and were left out. If they have "
                    "been in service for a while, the lives given are too short: post a row "
                    "`asset,time` for each."
                )
            )
    if late := sum(lives[i].past is None for i in data.rows[data.terms[3]].tolist()):
        cautions.append(
            LATE_ENTRY(
                f"{late} lives count only from the age at which their record began: their `entry`, "
                "or else their first row. If earlier failures would be on record too, post an "
                "event with `entry` 0."
            )
        )
    return cautions
