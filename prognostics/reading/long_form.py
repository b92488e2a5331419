"""Readings on their way to or from the store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prognostics.arrays import Floats, Ints

GOOD, UNCERTAIN, BAD = range(3)
"""Qualities. Only good values reach a model; the others are kept for audit, and may be NaN."""
NO_SIGNAL = -1

_QUALITY_NAMES = ("good", "uncertain", "bad")


@dataclass(frozen=True)
class Values:
    """Readings in long form: arrays of one length, an entry a value.

    `row` is the source's row number, `asset` a place in `assets`, and `signal` a place in
    `signals`, or `NO_SIGNAL` for a row that only advances the age.
    """

    row: Ints
    assets: Sequence[str]
    asset: Ints
    time: Floats
    signals: Sequence[str]
    signal: Ints
    value: Floats
    quality: NDArray[np.uint8]


def joined(parts: Sequence[Values]) -> Values:
    """One after the other."""
    if len(parts) == 1:
        return parts[0]

    def labelled(field: str) -> tuple[list[str], Ints]:
        places: dict[str, int] = {}
        codes = [
            np.array([*(places.setdefault(n, len(places)) for n in getattr(part, f"{field}s")), -1])
            for part in parts
        ]
        own = (new.take(getattr(part, field)) for new, part in zip(codes, parts, strict=True))
        return list(places), np.concatenate(list(own))

    row, time, value, quality = (
        np.concatenate([getattr(part, field) for part in parts])
        for field in ("row", "time", "value", "quality")
    )
    return Values(row, *labelled("asset"), time, *labelled("signal"), value, quality)


def add_value(row: dict[str, Any], signal: str, quality: int, value: float) -> None:
    """Put a value into a row as clients see it. Those that are not good go under `excluded`."""
    if quality == GOOD and signal not in ("asset", "time", "excluded"):
        row[signal] = float(value)
    else:
        number = None if math.isnan(value) else float(value)
        shown = {"value": number, "quality": _QUALITY_NAMES[quality]}
        row.setdefault("excluded", {})[signal] = shown
