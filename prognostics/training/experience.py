"""What a model was trained on: enough to tell later when the data leave it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, Self

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.caution_kinds import (
    EXTRAPOLATION,
    SUSPECT_READING,
    UNFAMILIAR_ASSET,
    UNFAMILIAR_READINGS,
)
from prognostics.cautions import Caution
from prognostics.history import History, Life
from prognostics.learned.attributes import constants_of, value_of

_TOLERATED_EXCESS = 0.25  # of the range or age seen: the next unit often passes them by a little
_JUMP = 3  # times the greatest step seen: more likely a bad reading than wear
_WIDENING = 1.2, 1.35  # of the log life: just past what is tolerated, and a whole range further
_MOST_LEVELS = 200  # of a text; with more, a new one is no surprise
_MOST_NAMED = 3  # signals in one sentence


@dataclass(frozen=True, eq=False)
class Experience:
    """The reach of a training history.

    Attributes
    ----------
    oldest : the longest life, short of a lone survivor: that one is itself unlike the rest.
    ranges : each signal's least and greatest value, and its greatest step between two readings.
    endings : a digest of each life that had failed.
    kinds : for each attribute, its texts, or its least and greatest number.
    """

    oldest: float
    ranges: dict[str, list[float]]
    endings: Ints
    kinds: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, history: History, signals: Iterable[str]) -> Self:
        """`signals` are those that the model reads."""
        ranges = {}
        for name in signals:
            series = [life.observed(name)[1] for life in history.lives]
            values = np.concatenate(series)
            if values.size:
                steps = np.abs(np.concatenate([np.diff(one) for one in series]))
                ranges[name] = [values.min(), values.max(), steps.max(initial=0.0)]
        endings = [_digest(life) for life in history.lives if life.failed]
        ages = sorted(life.duration for life in history.lives)
        sure = [life.duration for life in history.lives if life.failed or life.quantity > 1]
        oldest = max([*sure, *ages[:-1]] if endings else ages, default=0.0)
        return cls(oldest, ranges, np.array(endings, dtype=np.int64), _kinds(history, ranges))

    def saw_end(self, life: Life) -> bool:
        return _digest(life) in self.endings

    def widening(self, lives: Sequence[Life]) -> Floats:
        """How many times as wide the law of each life should be, for being unlike any seen."""
        excess = np.array([self._excess(life) for life in lives]) - _TOLERATED_EXCESS
        return np.where(excess > 0, np.interp(excess, [0, 1], _WIDENING), 1.0)

    def _excess(self, life: Life) -> float:
        """How far `life` lies outside what was seen, as a share of the range."""
        found = [life.age / self.oldest - 1 if self.oldest else 0.0, *self._strange(life).values()]
        for name, (low, high, _) in self.ranges.items():
            if isinstance(value := value_of(life, name), float):
                found.append(_beyond(value, low, high))
        return max(found)

    def _strange(self, life: Life) -> dict[str, float]:
        """The excess of each attribute that is unfamiliar."""
        found = {}
        for name, seen in self.kinds.items():
            if (value := value_of(life, name)) is None:
                continue
            if isinstance(seen[0], str) or isinstance(value, str):
                found[name] = 0.0 if str(value) in seen else np.inf
            else:
                found[name] = _beyond(value, *seen)
        return {name: excess for name, excess in found.items() if excess > _TOLERATED_EXCESS}

    def surprises(self, life: Life, said: str | Sequence[str]) -> list[str]:
        """How `life` is unlike any that was seen, short of the cautions its method has `said`."""
        raised = [Caution.of(one) for one in ([said] if isinstance(said, str) else said)]
        concerned = {name for caution in raised for name in caution.signals}
        warnings: list[str] = []
        if not any(map(EXTRAPOLATION.covers, raised)) and life.age > self.oldest * (
            1 + _TOLERATED_EXCESS
        ):
            warnings.append(
                EXTRAPOLATION(
                    f"This is an extrapolation: at {life.age:.6g}, the unit is far older than the "
                    f"lives that the model has learnt from, which reach {self.oldest:.6g}."
                )
            )
        outside, jumps = {}, {}
        for name, (low, high, step) in self.ranges.items():
            if name in concerned:
                continue
            ages, values = life.observed(name)
            if values.size and _beyond(values[-1], low, high) > _TOLERATED_EXCESS:
                outside[name] = f"{name} is {values[-1]:.6g}, against {low:.6g} to {high:.6g}"
            elif values.size > 2 and step > 0 and abs(values[-1] - values[-2]) > _JUMP * step:
                # A long wait explains a long step, and so does a repair.
                gaps = np.diff(ages)
                repaired = any(age >= ages[-2] for age in life.repairs)
                if gaps[-1] <= 1.5 * gaps[:-1].max() and not repaired:
                    jumps[name] = f"{name} moved by {values[-1] - values[-2]:.6g}"
        strange = {name: f"{name} is {value_of(life, name)}" for name in self._strange(life)}
        for kind, found, what in (
            (UNFAMILIAR_ASSET, strange, "The model has learnt from no asset like this one"),
            (
                UNFAMILIAR_READINGS,
                outside,
                "The latest readings are outside what the model has seen",
            ),
            (
                SUSPECT_READING,
                jumps,
                "The latest step is far larger than any that the model has seen",
            ),
        ):
            if found:
                more = f"; and {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)
                named = "; ".join(list(found.values())[:_MOST_NAMED])
                warnings.append(kind(f"{what}: {named}{more}.", list(found)))
        return warnings


def _beyond(value: float, low: float, high: float) -> float:
    """How far `value` lies outside a range, as a share of that range; below 0 inside it."""
    rounding = 1e-9 * max(abs(low), abs(high))
    return (max(low - value, value - high) - rounding) / max(high - low, 1e-100)


def _kinds(history: History, ranges: dict[str, list[float]]) -> dict[str, list[Any]]:
    """Of attributes that recur, unlike a serial number. A stress is left to its method."""
    declared = {name for name, signal in history.signals.items() if signal.stress}
    kinds: dict[str, list[Any]] = {}
    for name in sorted(set(constants_of(history.lives)) - declared - set(ranges)):
        values = [x for life in history.lives if (x := value_of(life, name)) is not None]
        if any(isinstance(value, str) for value in values):
            levels = sorted(set(map(str, values)))
            if len(levels) <= min(max(len(values) / 2, 1), _MOST_LEVELS):
                kinds[name] = levels
        elif values:
            kinds[name] = [min(values), max(values)]
    return kinds


def _digest(life: Life) -> int:
    text = f"{life.unit}\0{life.duration:.9g}".encode(errors="replace")
    return int.from_bytes(blake2b(text, digest_size=8).digest(), signed=True)
