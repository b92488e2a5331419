"""Readings signal by signal, so that tags at their own times take no more room than they fill."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from prognostics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, slots=True)
class Series:
    """One signal's values, at increasing times."""

    times: Floats
    values: Floats

    def __len__(self) -> int:
        return self.times.size

    def __getitem__(self, rows: slice | Bools | Ints) -> "Series":
        return Series(self.times[rows], self.values[rows])

    def then(self, *later: "Series") -> "Series":
        parts = [part for part in (self, *later) if part.times.size]
        if len(parts) < 2:
            return parts[0] if parts else self
        times, values = [part.times for part in parts], [part.values for part in parts]
        return Series(np.concatenate(times), np.concatenate(values))

    def with_point(self, time: float, value: float) -> "Series":
        point = Series(np.array([time]), np.array([value]))
        return self[self.times < time].then(point, self[self.times > time])


NOTHING = Series(np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Readings:
    """An asset's rows. Each signal's times are among `times`; a row may have no value at all."""

    times: Floats = field(default_factory=lambda: np.empty(0))
    signals: Mapping[str, Series] = field(default_factory=dict)

    @classmethod
    def of(cls, times: Floats, columns: Mapping[str, Floats]) -> Self:
        """From a column a signal, NaN where it has no value."""
        whole = {name: Series(times, column) for name, column in columns.items()}
        return cls(times, {name: each[~np.isnan(each.values)] for name, each in whole.items()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """`parts` follow each other in time."""
        if len(parts) < 2:
            return parts[0] if parts else cls()
        pieces = defaultdict(list)
        for part in parts:
            for name, series in part.signals.items():
                pieces[name].append(series)
        signals = {name: NOTHING.then(*own) for name, own in pieces.items()}
        return cls(np.concatenate([part.times for part in parts]), signals)

    def split(self, time: float) -> tuple["Readings", "Readings"]:
        """The rows up to `time`, and those after it."""
        count = int(self.times.searchsorted(time, "right"))
        if count in (0, self.times.size):
            return (self, Readings()) if count else (Readings(), self)
        early, late = {}, {}
        for name, series in self.signals.items():
            at = int(series.times.searchsorted(time, "right"))
            if at:
                early[name] = series[:at]
            if at < len(series):
                late[name] = series[at:] if at else series
        return Readings(self.times[:count], early), Readings(self.times[count:], late)

    def columns(self) -> dict[str, Floats]:
        """A column a signal, by name, NaN where it has no value."""
        columns = {}
        for name, series in sorted(self.signals.items()):
            if len(series) == self.times.size:
                columns[name] = series.values
            else:
                columns[name] = np.full(self.times.size, np.nan)
                columns[name][self.times.searchsorted(series.times)] = series.values
        return columns


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The start and the end, not included, of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def median(values: Floats) -> float:
    """The upper median, or 0 of nothing. On a few values it is ten times as quick as NumPy's."""
    middle = values.size // 2
    return float(np.partition(values, middle)[middle]) if values.size else 0.0


def usual_step(values: Floats) -> float:
    """The median change from one value to the next. Of white noise, 0.95 standard deviations."""
    return median(np.abs(values[1:] - values[:-1]))
