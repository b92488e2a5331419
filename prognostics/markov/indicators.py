"""One number that follows wear, from a life's readings.

Each indicator's `read` gives ages, values (rows, columns) whose first column is the indicator, and
warnings. All but `Grades` fall with wear.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.caution_kinds import UNFAMILIAR_READINGS
from prognostics.errors import CannotFit
from prognostics.history import History, Life, Signal
from prognostics.markov.options import MAX_STATES, MAX_SYMBOLS, MarkovOptions
from prognostics.sensors.axes import Axes, least_squares, wear_axes
from prognostics.sensors.baseline import Baseline, score_fleet
from prognostics.sensors.screening import shifts
from prognostics.sensors.table import HEALTHY_SHARE, Table, rows_of

Series = tuple[Floats, Floats, tuple[str, ...]]

_LAST_SHARE = 0.025  # of a typical life: rows so close to failure stand for it


@dataclass(frozen=True)
class Grades:
    """Symbols 1 to `count`, read directly. The columns are the least and greatest possible grade.

    Attributes
    ----------
    signal : None for whichever signal a life has, if it has only one.
    open_ended : `count` is only the worst grade seen so far, so a worse one is not an error.
    """

    signal: str | None
    count: int
    upper_signal: str | None = None
    open_ended: bool = False

    @classmethod
    def given(cls, count: int, options: MarkovOptions, signals: Mapping[str, Signal]) -> Self:
        names = [name for name in signals if name != options.upper_signal]
        return cls(options.signal or _sole_signal(names, signals), count, options.upper_signal)

    def read(self, life: Life) -> Series:
        name = self._name(life)
        ages, values = rows_of(life, [name, self.upper_signal or name])
        ages, values = ages[~np.isnan(values[:, 0])], values[~np.isnan(values[:, 0])]
        values[:, 1] = np.fmax(values[:, 0], values[:, 1])
        warnings: tuple[str, ...] = ()
        if self.open_ended and (values > self.count).any():
            warnings = (
                UNFAMILIAR_READINGS(
                    f"A grade worse than {self.count} was never seen in training, "
                    f"and is read as {self.count}.",
                    name,
                ),
            )
            values = np.minimum(values, self.count)
        if (
            wrong := np.argwhere((values != values.round()) | (values < 1) | (values > self.count))
        ).size:
            raise CannotFit(
                f"{name} of {life.unit} is {values[tuple(wrong[0])]:g} "
                f"at age {ages[wrong[0, 0]]:g}; "
                f"the allowed grades are {', '.join(map(str, range(1, self.count + 1)))}"
            )
        return ages, values, warnings

    def drivers(self, life: Life) -> list[dict[str, Any]]:
        return [{"sensor": self._name(life), "share": 1.0, "shift": None}]

    def describe(self) -> dict[str, Any]:
        return {"indicator": "grades", "signal": self.signal}

    def _name(self, life: Life) -> str:
        names = [x for x in life.signals if x != self.upper_signal and life.observed(x)[0].size]
        if self.signal is None and len(names) > 1:
            raise CannotFit(
                f"say in the option `signal` which of {', '.join(sorted(names))} holds the symbols"
            )
        return self.signal or "".join(names)


@dataclass(frozen=True)
class OwnSignal:
    """The distance left from `signal` to its usual `end` at failure."""

    signal: str
    end: float
    rising: bool

    @classmethod
    def learn(cls, history: History, name: str) -> Self:
        table = Table.of(history.lives, [name])
        change = np.median(shifts(table, table.values))
        if not abs(change) > 0:
            raise CannotFit(f"{name} is no different at failure than when new")
        return cls(name, float(np.median(table.values[_last_rows(table)])), bool(change > 0))

    def read(self, life: Life) -> Series:
        ages, values = rows_of(life, [self.signal])
        return ages, self.end - values if self.rising else values - self.end, ()

    def drivers(self, life: Life) -> list[dict[str, Any]]:
        return [{"sensor": self.signal, "share": 1.0, "shift": None}]

    def describe(self) -> dict[str, Any]:
        return {"indicator": "signal", **vars(self)}


@dataclass(frozen=True, eq=False)
class Supervised:
    """Least squares onto 1 for new units and 0 at failure.

    With `own_start`, it is then divided by the unit's own level when new. The further
    columns are the directions in which failures differ most from each other.
    """

    baseline: Baseline
    axes: Axes
    intercept: float
    own_start: bool

    @classmethod
    def learn(cls, history: History, options: MarkovOptions, extra: int) -> Self:
        baseline, scored = score_fleet(history, options)
        table, axes = scored.table, wear_axes(scored, 8)
        values, last = axes.of(scored), _last_rows(table)
        worn = table.failed[table.owner] & (table.left < _LAST_SHARE * table.typical_life)
        worn[last] = True
        rows = worn | table.healthy
        coefficients, intercept = least_squares(values[rows], np.where(worn[rows], 0.0, 1.0))
        ends = values[last] - values[last].mean(axis=0)
        differences = np.linalg.svd(ends, full_matrices=False).Vh
        return cls(
            baseline,
            axes.mixed(np.column_stack([coefficients, *differences[:extra]])),
            intercept,
            options.own_start,
        )

    def read(self, life: Life) -> Series:
        readings = self.baseline.read(life)
        values = self.axes.of(readings)
        values[:, 0] += self.intercept
        young = readings.ages <= HEALTHY_SHARE * self.baseline.typical_life
        if self.own_start and young.any():
            values[:, 0] /= max(values[young, 0].mean(), 0.3)
        return readings.ages, values, readings.warnings

    def drivers(self, life: Life) -> list[dict[str, Any]]:
        pull = -self.axes.projections[:, :, 0].mean(axis=0)
        return self.baseline.drivers(self.baseline.read(life), pull)

    def describe(self) -> dict[str, Any]:
        return {"indicator": "supervised", **self.baseline.describe()}


@dataclass(frozen=True, eq=False)
class Locus:
    """Where units fail in one mode: D(x) = |V'(x - centre)| / dispersion.

    V (`directions`) holds the leading eigenvectors of the failure rows' covariance, `shares` their
    parts of the variance, and the dispersion is the root of the sum of their eigenvalues. Sensors
    are centred but not scaled, so D depends on their units.
    """

    centre: Floats
    directions: Floats
    dispersion: float
    shares: Floats

    @classmethod
    def of(cls, rows: Floats, axes: int) -> Self:
        if len(rows) <= axes:
            raise CannotFit(f"{axes} axes need more than {axes} failures, and it has {len(rows)}")
        centre = rows.mean(axis=0)
        _, lengths, directions = np.linalg.svd(rows - centre, full_matrices=False)
        variances = lengths**2 / (len(rows) - 1)
        dispersion = float(np.sqrt(variances[:axes].sum()))
        if dispersion <= 1e-12 * np.abs(centre).max():
            raise CannotFit("its failures all read the same, so their dispersion is 0")
        return cls(centre, directions[:axes].T, dispersion, variances[:axes] / variances.sum())

    def distance(self, rows: Floats) -> Floats:
        return np.linalg.norm((rows - self.centre) @ self.directions, axis=1) / self.dispersion


@dataclass(frozen=True, eq=False)
class FailureLocus:
    """The distance to the `Locus` of each row's operating mode."""

    baseline: Baseline
    loci: tuple[Locus, ...]

    @classmethod
    def learn(cls, history: History, options: MarkovOptions) -> Self:
        baseline, scored = score_fleet(history, options)
        last = _last_rows(scored.table)
        rows, loci = baseline.raw(scored)[last], []
        for mode in range(scored.mode_count):
            try:
                loci.append(Locus.of(rows[scored.modes[last] == mode], options.locus_axes))
            except CannotFit as error:
                raise CannotFit(
                    f"operating mode {mode + 1} has no failure locus: {error}; "
                    "use the indicator `supervised`"
                ) from error
        return cls(baseline, tuple(loci))

    def read(self, life: Life) -> Series:
        readings = self.baseline.read(life)
        rows, values = self.baseline.raw(readings), np.empty((readings.ages.size, 1))
        for mode, locus in enumerate(self.loci):
            values[readings.modes == mode, 0] = locus.distance(rows[readings.modes == mode])
        return readings.ages, values, readings.warnings

    def drivers(self, life: Life) -> list[dict[str, Any]]:
        """By each sensor's part in the way gone from new towards the locus."""
        readings = self.baseline.read(life)
        mode, count = readings.modes[-1], len(self.baseline.sensors)
        locus = self.loci[mode]
        way = locus.centre - self.baseline.means[mode, :count]
        pull = locus.directions @ (way @ locus.directions) * self.baseline.scales[mode, :count]
        return self.baseline.drivers(readings, pull)

    def describe(self) -> dict[str, Any]:
        loci = [{"dispersion": x.dispersion, "variance_shares": x.shares} for x in self.loci]
        return {"indicator": "failure_locus", "loci": loci, **self.baseline.describe()}


Indicator = Grades | OwnSignal | Supervised | FailureLocus


def learn_indicator(history: History, options: MarkovOptions, extra: int = 0) -> Indicator:
    """The indicator that `options` ask for, with up to `extra` columns for fault modes."""
    if options.indicator == "failure_locus":
        return FailureLocus.learn(history, options)
    names = [name for name in history.signal_names if name != options.upper_signal]
    name = options.signal or _sole_signal(names, history.signals)
    many = options.signal is None and (name is None or options.sensors or options.settings)
    if options.indicator == "supervised" or (options.indicator == "auto" and many):
        return Supervised.learn(history, options, extra)
    if name is None or name not in names:
        raise CannotFit(
            f"name one of {', '.join(names[:50]) or 'the signals'} in the option `signal`"
        )
    if options.indicator == "signal":
        return OwnSignal.learn(history, name)
    grades = Grades(name, 0, options.upper_signal)
    if declared := history.signals.get(name, Signal()).grades:
        if declared > MAX_SYMBOLS:
            raise CannotFit(f"{name} has over {MAX_SYMBOLS} grades; use the indicator `signal`")
        return replace(grades, count=declared)
    table = Table.of(history.lives, [name])
    worst = max(table.values.max(), 2)
    graded = (
        np.isin(table.values, range(1, MAX_STATES // 2)).all()
        and shifts(table, table.values).mean() > 0
    )
    if graded or options.indicator == "grades":
        count = options.symbols or int(min(worst, MAX_SYMBOLS))
        return replace(grades, count=count, open_ended=options.symbols is None)
    return OwnSignal.learn(history, name)


def _sole_signal(names: list[str], signals: Mapping[str, Signal]) -> str | None:
    """The only graded signal among `names`, else the only signal, if there is one."""
    found = [name for name in names if signals.get(name, Signal()).grades] or names
    return found[0] if len(found) == 1 else None


def _last_rows(table: Table) -> Ints:
    return np.array([span.stop - 1 for span in table.spans])[table.failed]
