"""What a model was trained on: enough to tell later when the data leave it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

import numpy as np

from prognostics.arrays import Ints
from prognostics.caution_kinds import EXTRAPOLATION, SUSPECT_READING, UNFAMILIAR_READINGS, outlived
from prognostics.cautions import Caution
from prognostics.history import History, Life

_TOLERATED_EXCESS = 0.25  # of the range or age seen: the next unit often passes them by a little
_JUMP = 3  # times the greatest step seen: more likely a bad reading than wear
_MOST_NAMED = 3  # signals in one sentence


@dataclass(frozen=True, eq=False)
class Experience:
    """The reach of a training history.

    Attributes
    ----------
    oldest : the longest life.
    ranges : each signal's least and greatest value, and its greatest step between two readings.
    endings : a digest of each life that had failed.
    """

    oldest: float
    ranges: dict[str, list[float]]
    endings: Ints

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
        oldest = max((life.duration for life in history.lives), default=0.0)
        return cls(oldest, ranges, np.array(endings, dtype=np.int64))

    def saw_end(self, life: Life) -> bool:
        return _digest(life) in self.endings

    def surprises(self, life: Life, said: str | Sequence[str]) -> list[str]:
        """How `life` is unlike any that was seen, short of the cautions its method has `said`."""
        raised = [Caution.of(one) for one in ([said] if isinstance(said, str) else said)]
        concerned = {name for caution in raised for name in caution.signals}
        warnings: list[str] = []
        if not any(map(EXTRAPOLATION.covers, raised)) and life.age > self.oldest * (
            1 + _TOLERATED_EXCESS
        ):
            warnings.append(outlived(life.age, self.oldest))
        outside, jumps = {}, {}
        for name, (low, high, step) in self.ranges.items():
            if name in concerned:
                continue
            ages, values = life.observed(name)
            margin = _TOLERATED_EXCESS * (high - low) + 1e-9 * max(abs(low), abs(high))
            if values.size and not low - margin <= values[-1] <= high + margin:
                outside[name] = f"{name} is {values[-1]:.6g}, against {low:.6g} to {high:.6g}"
            elif values.size > 2 and step > 0 and abs(values[-1] - values[-2]) > _JUMP * step:
                # A long wait explains a long step, and so does a repair.
                gaps = np.diff(ages)
                repaired = any(age >= ages[-2] for age in life.repairs)
                if gaps[-1] <= 1.5 * gaps[:-1].max() and not repaired:
                    jumps[name] = f"{name} moved by {values[-1] - values[-2]:.6g}"
        for kind, found, what in (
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


def _digest(life: Life) -> int:
    text = f"{life.unit}\0{life.duration:.9g}".encode(errors="replace")
    return int.from_bytes(blake2b(text, digest_size=8).digest(), signed=True)
