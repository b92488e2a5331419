"""Cut the whole fleet at past dates, fit to what was known then, and count the failures that came.

Holding units out cannot expose a model that has learnt where the log ends, since the held-out
units' logs end there too. Nor can it show that the fleet has changed.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.special import pdtr, pdtrc

from prognostics.arrays import Bools, Floats, Ints
from prognostics.evaluation.near import chances
from prognostics.evaluation.outcomes import kaplan_meier
from prognostics.evaluation.quantiles import Quantiles
from prognostics.history import History, Life
from prognostics.lifetimes.windows import with_failure_times

_DATES = (0.5, 0.75, 1.0)  # shares of the failures that had come; each date looks to the next
_FEWEST_FAILURES = 10  # in all; half of fewer would be too few to fit to
_SHARE_OF_RECORD = 1 / 3  # of the longest record by then; no model claims to know much further
_MOST_CUTS = 200  # forecasts at one date; the mean of so many stands for all
_TOLERATED_RATIO = 2.5  # of seen to forecast failures, either way; real fleets drift by two
_WORSE_THAN_AGE = 1.5  # times the ratio of age alone, which no model need beat to be served
_CHANCE = 0.001  # of so large a miss, were the model right

Forecaster = Callable[[History, Sequence[Life]], Quantiles | None]
"""Fits to a history and forecasts lives; None where it cannot be fitted."""


@dataclass(frozen=True, eq=False)
class PastDate:
    """What was `known` at `date`, a sample of the lives then running, and how many of all failed.

    Attributes
    ----------
    running : the units at risk, of which `seen` failed within `horizon` (by Kaplan-Meier).
    """

    date: float
    horizon: float
    known: History
    cuts: Sequence[Life]
    running: float
    seen: float


@dataclass(frozen=True)
class PastTest:
    """`dates` has, for each that could be tested, the failures `seen` and `forecast`.

    `ratio_by_age` is the `ratio` of a law of age alone.
    """

    clock: str
    dates: list[dict[str, float]]
    ratio_by_age: float = 1.0

    @classmethod
    def run(cls, clock: str, dates: Sequence[PastDate], forecaster: Forecaster) -> Self:
        rows = []
        for one in dates:
            laws = forecaster(one.known, one.cuts)
            if laws is not None and laws.answered.mean() > 0.5:
                quantity = np.array([life.quantity for life in one.cuts])[laws.answered]
                chance = np.average(chances(laws[laws.answered], one.horizon), weights=quantity)
                shown = {
                    name: getattr(one, name) for name in ("date", "horizon", "running", "seen")
                }
                rows.append(shown | {"forecast": one.running * chance})
        return cls(clock, rows)

    @property
    def seen(self) -> float:
        return sum(row["seen"] for row in self.dates)

    @property
    def forecast(self) -> float:
        return sum(row["forecast"] for row in self.dates)

    @property
    def ratio(self) -> float:
        """How many times too high or too low the forecast was; half a failure is added to each."""
        return float(np.exp(abs(np.log((self.seen + 0.5) / (self.forecast + 0.5)))))

    @property
    def missed(self) -> bool:
        """Whether the forecast was far off, and by more than chance explains."""
        seen = round(self.seen)
        chance = (
            pdtr(seen, self.forecast) if seen <= self.forecast else pdtrc(seen - 1, self.forecast)
        )
        return self.ratio > _TOLERATED_RATIO and bool(chance < _CHANCE)

    @property
    def failed(self) -> bool:
        """Whether the miss is the model's own, and no change in the fleet that misled age too."""
        return self.missed and self.ratio > _WORSE_THAN_AGE * self.ratio_by_age

    @property
    def verdict(self) -> str:
        return (
            f"fitted to what was known at past dates, it forecast {self.forecast:.0f} failures "
            f"where {self.seen:.0f} came"
        )

    def report(self) -> dict[str, Any] | None:
        totals = {
            "seen": self.seen,
            "forecast": self.forecast,
            "missed": self.missed,
            "passed": not self.failed,
        }
        return {"clock": self.clock, **totals, "dates": self.dates} if self.dates else None


def past_dates(history: History, seed: int) -> tuple[str, list[PastDate]]:
    """The clock on which the fleet is cut, "calendar" or "record", and the dates to cut it at."""
    rng = np.random.default_rng(seed)
    clock, starts = _starts(history.lives)
    order = sorted(range(starts.size), key=lambda i: (history.lives[i].unit, starts[i]))
    recorded, starts = [history.lives[i] for i in order], starts[order]
    lives = with_failure_times(recorded, rng)
    entries, ends, failed, quantity = np.array(
        [(life.entry, life.duration, life.failed, life.quantity) for life in lives], dtype=float
    ).T
    entries, ends, failed = starts + entries, starts + ends, failed > 0
    if quantity[failed].sum() < _FEWEST_FAILURES:
        return clock, []
    dates = np.unique(
        np.quantile(ends[failed], _DATES, weights=quantity[failed], method="inverted_cdf")
    )
    # Just after a failure, so that rounding cannot decide whether it was known.
    dates += 1e-9 * (ends.max() - entries.min())
    found = []
    for date, following in pairwise(dates):
        running = np.flatnonzero((entries < date) & (ends > date))
        if not running.size:
            continue
        left, weights = ends[running] - date, quantity[running]
        record = float((np.minimum(ends, date) - entries).max())
        followed = _followed_by_half(left, failed[running], weights)
        horizon = min(following - date, followed, _SHARE_OF_RECORD * record)
        share = kaplan_meier(left, failed[running], weights)[left <= horizon].sum()
        known = [_known(recorded[i], date - starts[i]) for i in np.flatnonzero(entries < date)]
        cuts = [lives[i].until(date - starts[i]) for i in _sampled(running, rng)]
        then, count = replace(history, lives=known), float(weights.sum())
        found.append(PastDate(float(date), float(horizon), then, cuts, count, count * share))
    return clock, found


def _starts(lives: Sequence[Life]) -> tuple[str, Floats]:
    """When each life began, on the calendar if all are on it.

    Where time is usage, the clock is the time for which a unit has been on record, as if all the
    records had begun together. Counting back from their ends would use what is to be forecast.
    """
    if all(life.began is not None for life in lives):
        return "calendar", np.array([life.began for life in lives], dtype=np.float64)
    on_record: dict[str, float] = defaultdict(float)
    starts = []
    for life in lives:
        starts.append(on_record[life.unit] - life.entry)
        on_record[life.unit] += max(life.duration - life.entry, 0)
    return "record", np.array(starts)


def _known(life: Life, age: float) -> Life:
    if life.duration <= age:
        return life.until(min(age, life.age)) if life.age > life.duration else life
    # Of a failure still to be found, no more was known than the last inspection.
    seen = life.last_seen_working
    return life.until(age if seen is None else max(min(age, seen), life.entry))


def _followed_by_half(left: Floats, failed: Bools, weights: Floats) -> float:
    order = np.argsort(left, kind="stable")
    lost = np.cumsum(kaplan_meier(left, ~failed, weights)[order])
    return float(left[order][lost > 0.5].min(initial=np.inf))


def _sampled(running: Ints, rng: np.random.Generator) -> Ints:
    return rng.choice(running, min(running.size, _MOST_CUTS), replace=False)
