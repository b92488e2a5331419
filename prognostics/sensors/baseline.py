"""Raw rows to scores: how far each wear sensor stands from a new unit in the same conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from prognostics.arrays import Bools, Floats, Ints
from prognostics.caution_kinds import DATA_LEFT_OUT, MISSING_SIGNAL, UNFAMILIAR_READINGS
from prognostics.errors import CannotFit
from prognostics.history import History, Life
from prognostics.sensors.modes import Modes, find_modes
from prognostics.sensors.options import SensorOptions
from prognostics.sensors.screening import Finding, rank_correlations, roles, shifts
from prognostics.sensors.table import (
    Table,
    column_means,
    column_spreads,
    group_means,
    rows_of,
)

_MAX_CONDITIONS = 8
_RECENT = 0.05  # of a typical life
_SPIKE = 10.0  # noise standard deviations


@dataclass(frozen=True, eq=False)
class Readings:
    """One life's rows, made comparable.

    Attributes
    ----------
    scores : (rows, sensors), in standard deviations of new units; gaps are filled in.
    weights : (rows,), the share of each row that was measured rather than filled in.
    """

    ages: Floats
    scores: Floats
    weights: Floats
    modes: Ints
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Scored:
    """The `Readings` of many lives, as one table."""

    table: Table
    weights: Floats
    modes: Ints
    mode_count: int

    @property
    def scores(self) -> Floats:
        return self.table.values


@dataclass(frozen=True, eq=False)
class Baseline:
    """What new units read in each mode.

    Attributes
    ----------
    means, scales : (modes, sensors + conditions).
    slopes : (2 conditions, sensors), the effect on the scores of each condition and its square.
    noise : (sensors,), the scores' standard deviation from one row to the next.
    bounds : (2, sensors), the range of the training scores.
    centre, covariance : of the training scores; they fill in a sensor from the others.
    patience : (sensors,), for how long a sensor's last value stands in for a missing one.
    """

    modes: Modes
    sensors: tuple[str, ...]
    conditions: tuple[str, ...]
    means: Floats
    scales: Floats
    slopes: Floats
    noise: Floats
    bounds: Floats
    centre: Floats
    covariance: Floats
    patience: Floats
    typical_life: float
    findings: tuple[Finding, ...]

    def read(self, life: Life) -> Readings:
        """The scores of `life`. Rows in an unknown mode, or without a wear sensor, are left out."""
        ages, values = rows_of(life, self.modes.names)
        mode, known = self.modes.assign(values)
        scores = self._standardised(values, mode)
        keep = known & ~np.isnan(scores).all(axis=1)
        warnings = []
        if np.count_nonzero(~known) > 0.01 * known.size or not known[-1:].all():
            warnings.append(
                DATA_LEFT_OUT(
                    f"{np.count_nonzero(~known)} of {known.size} rows were left out: their "
                    f"settings ({', '.join(self.modes.settings)}) match no operating mode seen in "
                    "training.",
                    self.modes.settings,
                )
            )
        ages, scores, mode = ages[keep], _without_spikes(scores[keep], self.noise), mode[keep]
        low, high = self.bounds + np.array([[-0.5], [0.5]]) * np.ptp(self.bounds, axis=0)
        if strange := self._named(((scores[-3:] < low) | (scores[-3:] > high)).any(axis=0)):
            warnings.append(
                UNFAMILIAR_READINGS(
                    f"The latest readings of {', '.join(strange)} lie far outside the training "
                    "data.",
                    strange,
                )
            )
        scores, missing = np.clip(scores, low, high), np.isnan(scores)
        if missing.any():
            scores = _held(ages, scores, self.patience)
            if silent := self._named(np.isnan(scores[-1])):
                warnings.append(
                    MISSING_SIGNAL(
                        f"No recent reading of {', '.join(silent)}; inferred from the other "
                        "sensors.",
                        silent,
                    )
                )
            scores = _inferred(scores, self.centre, self.covariance)
        weights = np.maximum(1 - missing.mean(axis=1), 1e-3)
        return Readings(ages, scores, weights, mode, tuple(warnings))

    def read_all(self, lives: Sequence[Life]) -> Scored:
        """The scores of those of `lives` that have any."""
        read = {life: self.read(life) for life in lives if life.duration > 0}
        read = {life: readings for life, readings in read.items() if readings.ages.size}
        ages, scores, weights, modes = (
            np.concatenate([getattr(readings, name) for readings in read.values()])
            for name in ("ages", "scores", "weights", "modes")
        )
        owner = np.repeat(np.arange(len(read)), [readings.ages.size for readings in read.values()])
        table = Table(tuple(read), self.sensors, ages, scores, owner)
        return Scored(table, weights, modes, self.modes.count)

    def raw(self, readings: Readings | Scored) -> Floats:
        """The scores back in the sensors' own units."""
        count = len(self.sensors)
        return (
            readings.scores * self.scales[readings.modes, :count]
            + self.means[readings.modes, :count]
        )

    def recent(self, readings: Readings) -> Floats:
        """Each sensor's mean score over the last twentieth of a typical life."""
        late = readings.ages >= readings.ages[-1] - _RECENT * self.typical_life
        return np.average(readings.scores[late], axis=0, weights=readings.weights[late])

    def drivers(self, readings: Readings, pull: Floats) -> list[dict[str, Any]]:
        """The ten sensors with most part in a wear index whose coefficients are `pull`."""
        shift = self.recent(readings)
        part = pull * shift
        share = part / max(np.abs(part).sum(), 1e-300)
        return [
            {"sensor": self.sensors[i], "share": round(share[i], 4), "shift": round(shift[i], 3)}
            for i in np.argsort(-np.abs(share), kind="stable")[:10]
        ]

    def describe(self) -> dict[str, Any]:
        ranked = sorted(self.findings, key=lambda item: (item.role != "wear", -item.strength))
        return {
            "typical_life": self.typical_life,
            "sensors": list(self.sensors),
            "settings": [*self.modes.settings, *self.conditions],
            "operating_modes": self.modes.describe(),
            "screening": [
                {"signal": x.name, "role": x.role, "spearman": x.spearman} for x in ranked
            ],
        }

    def _standardised(self, values: Floats, mode: Ints) -> Floats:
        used = [self.modes.names.index(name) for name in self.sensors + self.conditions]
        scores = (values[:, used] - self.means[mode]) / self.scales[mode]
        count = len(self.sensors)
        return scores[:, :count] - _terms(scores[:, count:]) @ self.slopes

    def _named(self, chosen: Bools) -> list[str]:
        return [self.sensors[index] for index in np.flatnonzero(chosen)]


_learnt: WeakKeyDictionary[History, tuple[Any, Baseline, Scored]] = WeakKeyDictionary()


def score_fleet(history: History, options: SensorOptions) -> tuple[Baseline, Scored]:
    """The baseline of `history`, and the scores of its lives.

    Each method that `auto` tries on a history starts from these, so they are kept as long as it is.
    """
    asked = [getattr(options, field.name) for field in fields(SensorOptions)]
    known = _learnt.get(history)
    if known is None or known[0] != asked:
        baseline = learn_baseline(history, options)
        known = _learnt[history] = asked, baseline, baseline.read_all(history.lives)
    return known[1:]


def learn_baseline(history: History, options: SensorOptions) -> Baseline:
    """Find the modes, screen the columns and measure new units."""
    names = history.signal_names
    if absent := {*(options.sensors or ()), *(options.settings or ())} - set(names):
        raise CannotFit(
            f"no reading of {', '.join(sorted(absent))}; the fleet has {', '.join(names[:50])}"
        )
    table = Table.of(history.lives, names)
    table = replace(table, values=_without_wild(table.values))
    modes = find_modes(table, options)
    mode, known = modes.assign(table.values)
    means, scales = _levels(table, np.where(known, mode, modes.count), modes.count)
    scores = np.where(known[:, None], (table.values - means[mode]) / scales[mode], np.nan)
    scores[np.abs(scores) < 1e-9] = 0

    role = _assign_roles(table, scores, mode, modes, options)
    # A sensor that wears is a poor guide to the mode, so it serves only where nothing else can.
    steady = replace(
        modes, settings=tuple(x for x in modes.settings if role[names.index(x)] == "setting")
    )
    if steady.settings != modes.settings and (steady.assign(table.values)[0] == mode).mean() > 0.99:
        modes = steady
    wear, conditions = (np.flatnonzero(role == name) for name in ("wear", "condition"))
    terms = _terms(scores[:, conditions])
    slopes = _slopes(table, terms, scores[:, wear])
    scores = scores[:, wear] - terms @ slopes
    offset = column_means(scores[table.healthy])
    means[:, wear] += offset * scales[:, wear]
    scores -= offset

    present = ~np.isnan(scores)
    centre = column_means(scores)
    correlations = rank_correlations(table, mode, modes.count)
    used = np.concatenate([wear, conditions])
    return Baseline(
        modes,
        tuple(names[index] for index in wear),
        tuple(names[index] for index in conditions),
        means[:, used],
        scales[:, used],
        slopes,
        column_spreads(table.steps(scores)) / np.sqrt(2),
        np.array([np.nanmin(scores, axis=0), np.nanmax(scores, axis=0)]),
        centre,
        _covariance(scores - centre),
        np.array([_patience(table, column) for column in present.T]),
        table.typical_life,
        tuple(map(Finding, names, map(str, role), correlations)),
    )


def _without_wild(values: Floats) -> Floats:
    """Blank values such as -9999 that would ruin a mean; growth before failure stays."""
    tamed = values.copy()
    for column in tamed.T:
        present = column[~np.isnan(column)]
        if present.size >= 100:
            low, high = np.quantile(present, [0.02, 0.98])
            if high > low:
                column[np.abs(column - (low + high) / 2) > 30 * (high - low)] = np.nan
    return tamed


def _levels(table: Table, mode: Ints, count: int) -> tuple[Floats, Floats]:
    """Means and standard deviations of new units, (modes, columns). Mode `count` is ignored."""
    values, healthy = table.values, table.healthy
    overall = group_means(values, mode, count + 1)
    means = group_means(values[healthy], mode[healthy], count + 1)
    means = np.where(np.isnan(means), overall, means)
    means = np.where(np.isnan(means), column_means(values), means)
    squares = (values - means[mode]) ** 2
    squares[(mode == count)[:, None] | (squares < (1e-11 * values) ** 2)] = 0
    pooled = column_means(squares[healthy])
    # A sensor that is exact while new is measured against its later spread.
    pooled = np.where(pooled > 1e-6 * column_means(squares), pooled, column_means(squares))
    # Each mode's variance leans on the pooled one, by the weight of ten rows.
    rows = np.bincount(mode[healthy], minlength=count + 1)[:, None]
    own = np.nan_to_num(group_means(squares[healthy], mode[healthy], count + 1))
    scales = np.sqrt((rows * own + 10 * pooled) / (rows + 10))
    return means[:count], np.where(pooled > 0, scales, np.inf)[:count]


def _assign_roles(
    table: Table, scores: Floats, mode: Ints, modes: Modes, options: SensorOptions
) -> Any:
    """An array with the role of each column."""
    role = np.array(roles(table, scores, mode), dtype=object)
    varies = role != "constant"
    named = np.isin(table.names, options.settings or ())
    role[np.isin(table.names, modes.settings) & (role != "wear")] = "setting"
    role[named] = "setting"
    conditions = named & varies & ~np.isin(table.names, modes.settings)
    if options.settings is None:
        free = (role == "no_trend") & ~np.isin(table.names, options.sensors or ())
        # One that runs away late in some lives may be wear that too few lives could prove.
        early, late = (column_means(shifts(table, scores, *x) ** 2) for x in ((0, 0.4), (0.6, 1)))
        free &= late < 4 * early + 1
        conditions = _conditions(table, scores, free, role == "wear")
    if conditions.any():
        # Wear may have been hidden behind the conditions, so look again without them.
        terms = _terms(scores[:, conditions])
        again = np.array(roles(table, scores - terms @ _slopes(table, terms, scores), mode))
        role = np.where((role == "no_trend") & (again == "wear"), "wear", role)
        role[conditions] = "condition"
    if options.sensors is not None:
        role[role == "wear"] = "not_chosen"
        role[np.isin(table.names, options.sensors) & varies] = "wear"
    if not (role == "wear").any():
        raise CannotFit(
            "no signal changes in the same way as lives near failure; more failed lives may show "
            "one, or name the signals to use in the option `sensors`"
        )
    return role


def _conditions(table: Table, scores: Floats, free: Bools, targets: Bools) -> Bools:
    """The `free` columns whose steps best explain those of the sensors that show wear."""
    chosen = np.zeros_like(free)
    steps = np.nan_to_num(table.steps(scores))
    if not (free.any() and targets.any()) or len(steps) < 100:
        return chosen
    steps = steps / np.maximum(np.sqrt((steps**2).sum(axis=0)), 1e-300)
    causes, effects = steps[:, free], steps[:, targets]
    for _ in range(_MAX_CONDITIONS):
        size = (causes**2).sum(axis=0)
        left = np.maximum((effects**2).sum(axis=0), 1e-6)
        explained = ((causes.T @ effects) ** 2 / left).max(axis=1) / np.maximum(size, 0.05)
        best = int(explained.argmax())
        if explained[best] < 0.05 + 20 / len(steps):
            break
        chosen[np.flatnonzero(free)[best]] = True
        unit = causes[:, best] / np.sqrt(size[best])
        causes, effects = (x - np.outer(unit, unit @ x) for x in (causes, effects))
    return chosen


def _terms(conditions: Floats) -> Floats:
    """Conditions and their squares. A missing condition is taken to be the usual one."""
    usual = np.clip(np.nan_to_num(conditions), -10, 10)
    return np.hstack([usual, usual**2])


def _slopes(table: Table, terms: Floats, scores: Floats) -> Floats:
    """Regress steps on steps, which slow wear and each unit's own offset leave alone."""
    slopes = np.zeros((terms.shape[1], scores.shape[1]))
    if terms.size:
        causes = table.steps(terms)
        for index, effect in enumerate(table.steps(scores).T):
            x, y = causes[~np.isnan(effect)], effect[~np.isnan(effect)]
            slopes[:, index] = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y)
    return slopes


def _covariance(centred: Floats) -> Floats:
    """From the pairs that are present, made positive definite."""
    present, filled = (~np.isnan(centred)).astype(float), np.nan_to_num(centred)
    values, vectors = np.linalg.eigh(filled.T @ filled / np.maximum(present.T @ present, 1))
    return np.asarray((vectors * np.maximum(values, 1e-3 * values.mean())) @ vectors.T)


def _patience(table: Table, present: Bools) -> float:
    gaps = np.diff(table.ages[present])[np.diff(table.owner[present]) == 0]
    return max(_RECENT * table.typical_life, 3 * float(np.median(gaps)) if gaps.size else 0.0)


def _without_spikes(scores: Floats, noise: Floats) -> Floats:
    """Blank a value that leaps away from both its neighbours while they agree."""
    rise, fall = scores[1:-1] - scores[:-2], scores[1:-1] - scores[2:]
    leap = np.minimum(np.abs(rise), np.abs(fall))
    scores[1:-1][leap > _SPIKE * noise + 2 * np.abs(rise - fall)] = np.nan
    return scores


def _held(ages: Floats, scores: Floats, patience: Floats) -> Floats:
    """Carry each sensor's last value forward, for as long as `patience` allows."""
    rows = np.arange(len(ages))[:, None]
    last = np.maximum.accumulate(np.where(np.isnan(scores), 0, rows), axis=0)
    fresh = ages[:, None] - ages[last] <= patience
    return np.where(fresh, np.take_along_axis(scores, last, axis=0), np.nan)


def _inferred(scores: Floats, centre: Floats, covariance: Floats) -> Floats:
    """Fill what is still missing with its expected value, given the rest of its row."""
    rows = np.flatnonzero(np.isnan(scores).any(axis=1))
    patterns, which = np.unique(np.isnan(scores[rows]), axis=0, return_inverse=True)
    for index, gone in enumerate(patterns):
        alike = rows[which == index]
        gain = np.linalg.solve(covariance[np.ix_(~gone, ~gone)], covariance[np.ix_(~gone, gone)])
        scores[np.ix_(alike, gone)] = centre[gone] + (scores[alike] - centre)[:, ~gone] @ gain
    return scores
