"""What holds for a whole life, such as its make, site or duty, as columns of numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics.arrays import Floats
from prognostics.history import Life
from prognostics.sensors.table import column_means, column_spreads

_FEWEST_OF_A_LEVEL = 3  # lives; a rarer level, such as a serial number, counts as none
_MOST_LEVELS = 24  # of one attribute, the commonest first
_RIDGES = np.geomspace(0.3, 300, 7)  # in lives
_LEAST_GAIN = 0.05  # of the variance of log life, or of a life; less is not worth a term


def constants_of(lives: Sequence[Life]) -> list[str]:
    """The attributes of `lives`, and the signals that move within none of them."""
    names = {name for life in lives for name in life.signals}
    for life in lives:
        if life.ages.size > 1:
            names -= {name for name in names & life.signals.keys() if _moves(life.signals[name])}
    return sorted(names | {name for life in lives for name in life.attributes})


def value_of(life: Life, name: str) -> float | str | None:
    """The attribute `name`, or else the latest reading of a signal so called."""
    if name in life.attributes:
        return life.attributes[name]
    values = life.signals.get(name)
    if values is not None:
        for value in values[::-1]:
            if value == value:
                return float(value)
    return None


@dataclass(frozen=True)
class Attributes:
    """One column for each of `names`: its number, or where `levels` has a text, 1 for that text."""

    names: tuple[str, ...] = ()
    levels: tuple[str | None, ...] = ()

    @classmethod
    def of(cls, lives: Sequence[Life], names: Sequence[str] | None = None) -> Self:
        """The columns that tell some of `lives` from others."""
        columns: list[tuple[str, str | None]] = []
        for name in constants_of(lives) if names is None else names:
            counts = Counter(value_of(life, name) for life in lives)
            del counts[None]
            if len(counts) < 2:
                continue
            if not any(isinstance(value, str) for value in counts):
                columns.append((name, None))
                continue
            common = sorted((-count, str(value)) for value, count in counts.items())[:_MOST_LEVELS]
            columns += [(name, level) for count, level in common if -count >= _FEWEST_OF_A_LEVEL]
        return cls(tuple(name for name, _ in columns), tuple(level for _, level in columns))

    def columns(self, lives: Sequence[Life]) -> Floats:
        """(lives, columns); NaN for a number that is not known."""
        values = {name: [value_of(life, name) for life in lives] for name in set(self.names)}
        found = np.empty((len(lives), len(self.names)))
        for column, name, level in zip(found.T, self.names, self.levels, strict=True):
            if level is None:
                column[:] = [np.nan if x is None or isinstance(x, str) else x for x in values[name]]
            else:
                column[:] = [str(x) == level for x in values[name]]
        return found


@dataclass(frozen=True, eq=False)
class Effects:
    """How attributes lengthen the log life: `slopes` on their columns, held within `bounds`."""

    attributes: Attributes
    centre: Floats
    slopes: Floats
    bounds: Floats

    @classmethod
    def of(cls, lives: Sequence[Life], attributes: Attributes) -> Self | None:
        """By ridge regression over failed `lives`; None unless that helps on lives left out."""
        columns, logs = attributes.columns(lives), np.log([life.duration for life in lives])
        centre, spread = column_means(columns), column_spreads(columns)
        spread[spread == 0] = np.inf
        x, y = np.nan_to_num((columns - centre) / spread), logs - logs.mean()
        if not x.any():
            return None
        left, sizes, right = np.linalg.svd(x, full_matrices=False)
        shrunk = sizes**2 / (sizes**2 + _RIDGES[:, None])
        leverage = shrunk @ left.T**2 + 1 / y.size
        errors = np.mean(((y - (shrunk * (y @ left)) @ left.T) / (1 - leverage)) ** 2, axis=1)
        if errors.min() > (1 - _LEAST_GAIN - 2 / y.size) * y.var():
            return None
        slopes = (y @ left * sizes / (sizes**2 + _RIDGES[errors.argmin()])) @ right / spread
        filled = np.where(np.isnan(columns), centre, columns)
        return cls(attributes, centre, slopes, np.array([filled.min(axis=0), filled.max(axis=0)]))

    def parts(self, life: Life) -> dict[str, float]:
        """What each attribute of `life` adds to its log life, against the fleet's mean."""
        columns = np.clip(self.attributes.columns([life])[0], *self.bounds)
        parts = dict.fromkeys(self.attributes.names, 0.0)
        for name, part in zip(
            self.attributes.names, np.nan_to_num(columns - self.centre) * self.slopes, strict=True
        ):
            parts[name] += float(part)
        return parts

    def factor(self, life: Life) -> float:
        """How many times as long as the fleet's lives it is expected to be."""
        return float(np.exp(sum(self.parts(life).values())))

    def risks(self, life: Life) -> dict[str, float]:
        """The share of a usual life that each attribute takes away, where that is worth telling."""
        lost = {name: float(-np.expm1(part)) for name, part in self.parts(life).items()}
        return {name: share for name, share in lost.items() if share > _LEAST_GAIN}


def _moves(values: Floats) -> bool:
    return len({value for value in values.tolist() if value == value}) > 1
