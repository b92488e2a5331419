"""`details.why`: the few signals or attributes that raise an asset's risk, whatever the method."""

from collections.abc import Mapping, Sequence
from typing import Any

from prognostics.history import Life
from prognostics.learned.attributes import Effects, value_of

_MOST_REASONS = 5
_LEAST_SHIFT = 1.0  # standard deviations of new units
_LEAST_SHARE = 0.05  # a smaller part is noise


def why_from_drivers(
    life: Life, drivers: Sequence[Mapping[str, Any]], effects: Effects | None = None
) -> list[dict[str, Any]]:
    """For a method that gives each sensor's `share` in the wear, and may know `effects`.

    A sensor that stands no further from new than new units do is no reason.
    """
    parts = {x["sensor"]: x["share"] for x in drivers if abs(x.get("shift") or 0) > _LEAST_SHIFT}
    risks = effects.risks(life) if effects else {}
    return why(life, parts | risks, tuple(risks))


def why(
    life: Life, parts: Mapping[str, float], constants: tuple[str, ...] = ()
) -> list[dict[str, Any]]:
    """The greatest of `parts`, which say by name how much each input adds to the risk."""
    raised = sorted((-part, name) for name, part in parts.items() if part > 0)
    total = sum(part for part, _ in raised)
    return [
        {
            "name": name,
            "kind": "attribute" if name in constants else "signal",
            "value": value_of(life, name),
            "share": round(float(part / total), 3),
        }
        for part, name in raised[:_MOST_REASONS]
        if part / total >= _LEAST_SHARE
    ]
