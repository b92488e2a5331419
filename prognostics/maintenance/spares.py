"""How many replacements a fleet will need in each coming period, for ordering spares.

Each position is a delayed renewal process: the unit in it ends by its own law, and its successors
by the law of a new unit, each cut short where the policy replaces it first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife

Ends = Callable[[np.random.Generator, int], tuple[Floats, Bools]]
"""Draws that many times until a unit is replaced, and whether each was a failure."""

MOST_PERIODS = 520
_MOST_DRAWS = 200_000_000
_MOST_RENEWALS = 2_000


@dataclass(frozen=True, eq=False)
class Demand:
    """Counts for each period: their mean, its standard error, and a central interval."""

    mean: Floats
    standard_error: Floats
    lower: Ints
    upper: Ints


@dataclass(frozen=True, eq=False)
class SparesForecast:
    """`replacements` counts planned ones and `failures`; `cumulative` counts them from now.

    `runs` holds the cumulative counts of each simulated run, (runs, periods).
    """

    replacements: Demand
    failures: Demand
    cumulative: Demand
    runs: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int64))


def at_age(law: RemainingLife, planned: float = np.inf) -> Ends:
    """A unit that is replaced after `planned` more time, unless it fails by then."""

    def ends(rng: np.random.Generator, size: int) -> tuple[Floats, Bools]:
        lives = law.sample(rng, size)
        # A unit that has failed already needs its spare, but is no failure to come.
        return np.minimum(lives, max(planned, 0)), (lives > 0) & (lives <= planned)

    return ends


def resampled(lengths: Floats, failed: Bools) -> Ends:
    """A unit that ends as one of these simulated ones did."""

    def ends(rng: np.random.Generator, size: int) -> tuple[Floats, Bools]:
        chosen = rng.integers(lengths.size, size=size)
        return lengths[chosen], failed[chosen]

    return ends


def stretched(own: Ends, factor: float) -> Ends:
    """A unit that lasts `factor` times as long."""

    def ends(rng: np.random.Generator, size: int) -> tuple[Floats, Bools]:
        lengths, failed = own(rng, size)
        return factor * lengths, failed

    return own if factor == 1 else ends


def or_sooner(own: Ends, law: RemainingLife | None) -> Ends:
    """A unit that may first fail in another way, by `law`."""

    def ends(rng: np.random.Generator, size: int) -> tuple[Floats, Bools]:
        assert law is not None
        (lengths, failed), other = own(rng, size), law.sample(rng, size)
        return np.minimum(lengths, other), failed | (other < lengths)

    return own if law is None else ends


def forecast_spares(
    in_service: Sequence[Ends],
    new: Ends | Sequence[Ends],
    *,
    period: float,
    periods: int,
    level: float = 0.9,
    runs: int = 2000,
    seed: int = 0,
) -> SparesForecast:
    """Simulate the whole fleet `runs` times. Units are taken to end independently.

    `new` is for every place, or one for each of `in_service`.
    """
    if not 0 < period < np.inf:
        raise InvalidInput(f"period must be positive, got {period}", field="period")
    if not 1 <= periods <= MOST_PERIODS:
        raise InvalidInput(f"periods must be 1 to {MOST_PERIODS}, got {periods}", field="periods")
    if not 0 < level < 1:
        raise InvalidInput(f"level must lie between 0 and 1, got {level}", field="level")
    rng, horizon = np.random.default_rng(seed), period * periods
    followed_by: dict[Ends, list[Ends]] = {}
    for index, unit in enumerate(in_service):
        followed_by.setdefault(new if callable(new) else new[index], []).append(unit)
    lengths_of_new = [float(np.minimum(one(rng, 1000)[0], horizon).mean()) for one in followed_by]
    renewals = horizon / max(min(lengths_of_new, default=horizon), 1e-300)
    if renewals > _MOST_RENEWALS or len(in_service) * runs * renewals > _MOST_DRAWS:
        raise InvalidInput(
            f"{len(in_service)} assets, each replaced about {renewals:.3g} times, are too many to "
            f"simulate {runs} times; shorten the periods or lower runs",
            field="periods",
        )

    ended, failures = np.zeros((2, runs * periods), dtype=np.int64)
    chunk = max(1, 500_000 // runs)
    groups = [
        (successor, units[first : first + chunk])
        for successor, units in followed_by.items()
        for first in range(0, len(units), chunk)
    ]
    for successor, units in groups:
        drawn = [unit(rng, runs) for unit in units]
        times, failed = (np.concatenate(column) for column in zip(*drawn, strict=True))
        run = np.tile(np.arange(runs), len(drawn))
        while (inside := times < horizon).any():
            times, failed, run = times[inside], failed[inside], run[inside]
            cell = run * periods + np.minimum(times // period, periods - 1).astype(np.int64)
            np.add.at(ended, cell, 1)
            np.add.at(failures, cell[failed], 1)
            lengths, failed = successor(rng, times.size)
            times = times + lengths

    def demand(counts: Ints) -> Demand:
        tails = [(1 - level) / 2, (1 + level) / 2]
        lower, upper = np.quantile(counts, tails, axis=0, method="inverted_cdf")
        return Demand(counts.mean(axis=0), counts.std(axis=0) / np.sqrt(runs), lower, upper)

    ended, failures = ended.reshape(runs, periods), failures.reshape(runs, periods)
    so_far = ended.cumsum(axis=1)
    return SparesForecast(demand(ended), demand(failures), demand(so_far), so_far)
