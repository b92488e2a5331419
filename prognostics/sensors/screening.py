"""Which columns show wear.

Rows of one life are not independent, so a sensor that merely wanders can correlate strongly with
time. The tests here count each failed life once, and ask whether its change from first rows to
last is alike from life to life.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from prognostics.arrays import Bools, Floats, Ints
from prognostics.sensors.table import (
    HEALTHY_SHARE,
    Table,
    column_means,
    column_spreads,
    group_means,
)

MAX_SENSORS = 64
_RANKED_ROWS = 2_000
_METER_TOLERANCE = 0.02  # of the usual rate; wear differs more than this from unit to unit
_FEWEST_TO_AGREE = 10  # lives


@dataclass(frozen=True)
class Finding:
    """What screening made of one column.

    Attributes
    ----------
    role : `wear`, `setting`, `condition` (no wear, but it moves those that show wear), or why it
        is dropped: `constant`, `clock` (a copy of age), `coarse`, `no_trend`, `not_chosen`.
    spearman : for each mode, rank correlation with time to failure; None where it is constant.
    """

    name: str
    role: str
    spearman: tuple[float | None, ...]

    @property
    def strength(self) -> float:
        known = [abs(value) for value in self.spearman if value is not None]
        return sum(known) / len(known) if known else 0.0


def shifts(table: Table, scores: Floats, start: float = 0.0, end: float = 1.0) -> Floats:
    """(failed lives, columns): the change between two places in each life's record."""

    def level(place: float) -> Floats:
        near = np.abs(table.progress - place) <= HEALTHY_SHARE / (1 if place in (0, 1) else 2)
        return group_means(scores[near], table.owner[near], len(table.lives))[table.failed]

    return level(end) - level(start)


def roles(table: Table, scores: Floats, mode: Ints) -> list[str]:
    """A role for each column of `scores`, the table's values standardised within modes."""
    shift, noise = shifts(table, scores), column_spreads(table.steps(scores)) / np.sqrt(2)
    size = np.sqrt(column_means(shift**2))
    constant = column_spreads(scores) == 0
    clock = clocks(table)

    # Under several fault modes a sensor rises in some lives and falls in others. It then shows
    # wear by moving more late in life than early, or by moving about as far in every life.
    quickening = np.abs(shifts(table, scores, 0.6, 1)) - np.abs(shifts(table, scores, 0, 0.4))
    reach = np.abs(shift)
    chance = 2 * np.minimum(_chance_of_mean(shift), _chance_of_mean(-shift))
    late = _chance_of_mean(quickening)
    either_way = (late < 1e-4) | (_chance_of_mean(reach - 2 * column_spreads(reach)) < 1e-3)
    possible = ~constant & ~clock & (size > 0.3 * noise)
    wear = possible & (either_way | (chance < 0.002))
    if len(shift) < 20:
        # Few lives prove little, so a change that stands out from the noise needs less proof.
        doubt = min(0.4 / len(shift), 0.1)
        wear |= possible & (size > noise) & (np.minimum(chance, late) < doubt)
        if not wear.any() or len(shift) < 6:
            wear |= possible & (size > 2 * noise)

    # A gauge that seldom moves has no noise to be weighed by, and would swamp the others.
    coarse = _repeats(table, mode) > 0.5
    coarse &= ~constant & (np.count_nonzero(wear & ~coarse) >= 3)
    wear &= ~coarse
    surplus = np.zeros_like(wear)
    surplus[np.argsort(np.where(wear, chance, np.inf), kind="stable")[MAX_SENSORS:]] = True
    tests = [constant, clock, coarse, wear & surplus, wear]
    labels = ["constant", "clock", "coarse", "not_chosen", "wear"]
    return [str(role) for role in np.select(tests, labels, "no_trend")]


def rank_correlations(table: Table, mode: Ints, count: int) -> list[tuple[float | None, ...]]:
    """For each column and mode, Spearman's correlation with the time to failure."""
    from scipy.stats import rankdata

    found: list[list[float | None]] = [[None] * count for _ in table.names]
    for index in range(count):
        rows = np.flatnonzero((mode == index) & table.failed[table.owner])
        rows = rows[:: max(-(-rows.size // _RANKED_ROWS), 1)]
        for column, values in enumerate(table.values[rows].T):
            present = ~np.isnan(values)
            pair = np.array([values[present], table.left[rows][present]])
            if present.any() and np.ptp(pair, axis=1).all():
                found[column][index] = float(np.corrcoef(rankdata(pair, axis=1))[0, 1])
    return [tuple(row) for row in found]


def _repeats(table: Table, mode: Ints) -> Floats:
    """For each column, how often a reading equals the previous one in the same mode."""
    steps = np.diff(table.values[np.argsort(mode, kind="stable")], axis=0)
    return column_means(np.where(np.isnan(steps), np.nan, steps == 0))


def _chance_of_mean(samples: Floats) -> Floats:
    """For each column, the one-sided p-value of Student's test that the mean is above 0."""
    count = np.count_nonzero(~np.isnan(samples), axis=0)
    freedom = np.maximum(count - 1, 1)
    error = np.maximum(column_spreads(samples) / np.sqrt(freedom), 1e-12)
    return np.where(count > 1, stdtr(freedom, -column_means(samples) / error), 1.0)


def clocks(table: Table) -> Bools:
    """Columns that advance with age at one rate in every life, as an hour meter does.

    A real meter is rounded, read at uneven moments and now and then reset, so it is enough that
    most steps, and most lives from end to end, keep close to the usual rate.
    """
    if not table.successive.any():
        return np.zeros(len(table.names), dtype=bool)
    rates = table.steps(table.values) / table.steps(table.ages)[:, None]
    exact = column_spreads(rates) < 1e-4 * np.abs(column_means(rates))
    lives = group_means(rates, table.owner[1:][table.successive], len(table.lives))
    known = ~np.isnan(rates).all(axis=0)
    usual = np.nanmedian(np.where(known, lives, 0), axis=0)

    def share_within(values: Floats, tolerance: float) -> Floats:
        close = np.abs(values - usual) < tolerance * np.abs(usual)
        return column_means(np.where(np.isnan(values), np.nan, close))

    steady = (share_within(rates, 0.1) > 0.8) & (share_within(lives, _METER_TOLERANCE) > 0.8)
    # Lives of smooth wear may agree by chance, where they are few.
    return exact | (steady & (len(table.lives) >= _FEWEST_TO_AGREE))


def counters(table: Table) -> Bools:
    """Columns that seldom move, as counts of errors and of damaged parts do."""
    steps = table.steps(table.values)
    return column_means(np.where(np.isnan(steps), np.nan, steps == 0)) > 0.8
