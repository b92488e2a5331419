"""What the caller says of the tables: what failure is, and how to read them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from prognostics.chain.arguments import typed
from prognostics.errors import InvalidInput
from prognostics.history import Signal
from prognostics.storage import Json

Levels = float | Mapping[str, float] | None
"""A level for each signal, or a bare one for the table's only signal."""
Declared = Mapping[str, Signal | Mapping[str, Any]] | None

UNNAMED = "value"
_NOT_OPTIONS = ("events", "assets", "skip_bad_rows")
_SHARED_OPTIONS = ("timezone", "date_order", "encoding")


def declared(signals: Declared, fail_above: Levels, fail_below: Levels) -> dict[str, Signal]:
    found = {name: typed(Signal, each, f"signals.{name}") for name, each in (signals or {}).items()}
    for side, levels in (("fail_above", fail_above), ("fail_below", fail_below)):
        if levels is not None:
            by_name = levels if isinstance(levels, Mapping) else {UNNAMED: levels}
            for name, level in by_name.items():
                found[name] = replace(found.get(name, Signal()), **{side: _finite(level, side)})
    for name, signal in found.items():
        ordered = [
            v for v in (signal.fail_below, signal.initial, signal.fail_above) if v is not None
        ]
        if ordered != sorted(set(ordered)):
            raise InvalidInput(f"{name} needs fail_below < initial < fail_above", field="signals")
    return found


def matched(signals: Mapping[str, Signal], present: Sequence[str]) -> dict[str, Signal]:
    """`signals`, with a limit that has no name given to the only one `present`."""
    if UNNAMED in signals and len(present) == 1:
        signals = {present[0] if name == UNNAMED else name: one for name, one in signals.items()}
    for name in signals.keys() - set(present):
        what = "say which signal the limit is of" if name == UNNAMED else f"no signal {name!r}"
        raise InvalidInput(
            f"{what}. The table has: {', '.join(present) or 'none'}", field="signals"
        )
    return dict(signals)


def split_options(read: Mapping[str, Any], has_readings: bool) -> tuple[Json, Json]:
    """How to read the readings, and how the events. They write their times and text alike."""
    own = {name: value for name, value in read.items() if name not in _NOT_OPTIONS}
    shared = {name: own[name] for name in own if name in _SHARED_OPTIONS or not has_readings}
    return own, shared | dict(read.get("events", {}))


def register_options(read: Mapping[str, Any]) -> Json:
    """How to read the register."""
    return {name: read[name] for name in _SHARED_OPTIONS if name in read} | read.get("assets", {})


def _finite(level: Any, side: str) -> Any:
    try:
        if math.isfinite(level):
            return float(level)
    except TypeError:
        pass
    raise InvalidInput(f"{side} must be a finite number, got {level!r}", field=side)
