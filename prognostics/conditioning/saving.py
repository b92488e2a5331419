"""A conditioner's progress as bytes: a line of JSON, then each of its distinct arrays once."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from prognostics.conditioning.findings import Log, Tally
from prognostics.conditioning.retuning import Offset
from prognostics.conditioning.series import Readings, Series
from prognostics.conditioning.stops import Rest
from prognostics.conditioning.stream import Progress
from prognostics.conditioning.stretch import Machine, Outcome, Stretch
from prognostics.conditioning.track import Tiers, Track

_PARTS = (
    Log,
    Machine,
    Offset,
    Outcome,
    Progress,
    Readings,
    Rest,
    Series,
    Stretch,
    Tally,
    Tiers,
    Track,
)
_BUILD: dict[str, Any] = {part.__name__: part for part in _PARTS}


def to_bytes(progress: Progress) -> bytes:
    places: dict[bytes, int] = {}
    end = 0

    def plain(value: Any) -> Any:
        nonlocal end
        if isinstance(value, np.ndarray):
            if (data := value.astype("<f8").tobytes()) not in places:
                places[data], end = end, end + value.size
            return {"array": [places[data], value.size]}
        if isinstance(value, _PARTS):
            return {type(value).__name__: [plain(getattr(value, f.name)) for f in fields(value)]}
        if isinstance(value, dict):
            return {"dict": [[key, plain(item)] for key, item in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": list(value)}
        return [plain(item) for item in value] if isinstance(value, list) else value

    return b"".join([json.dumps(plain(progress)).encode(), b"\n", *places])


def from_bytes(data: bytes) -> Progress:
    tree, _, arrays = data.partition(b"\n")
    numbers = np.frombuffer(arrays, "<f8")

    def built(item: dict[str, Any]) -> Any:
        [(kind, parts)] = item.items()
        if kind == "array":
            return numbers[parts[0] : parts[0] + parts[1]]
        if kind in ("dict", "tuple"):
            return dict(parts) if kind == "dict" else tuple(parts)
        return _BUILD[kind](*parts)

    progress: Progress = json.loads(tree, object_hook=built)
    return progress
