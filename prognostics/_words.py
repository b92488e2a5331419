"""Numbers, durations and chances as a message shows them to a planner."""

import math
from collections.abc import Callable

_RAREST_SHOWN = 1e-4  # a probability; the digits of a smaller one would claim too much
_SMALLER = {
    "week": (7, "day"),
    "day": (24, "hour"),
    "hour": (60, "minute"),
    "minute": (60, "second"),
}


def number(value: float, digits: int = 3) -> str:
    """So many significant `digits`, with no exponent in the range that people read easily."""
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return _fixed(value, digits - 1 - math.floor(math.log10(abs(value))))


def duration(value: float, unit: str) -> str:
    """As in "1 cycle" or "2.5 days". A part of a unit of the clock is given in a smaller one."""
    one = _singular(unit)
    while 0 < value < 1 and one in _SMALLER:
        factor, one = _SMALLER[one]
        value, unit = value * factor, f"{one}s"
    shown = number(value)
    return f"{shown} {one if shown == '1' else unit}"


def deadline(left: float, unit: str) -> str:
    return f"within {duration(left, unit)}" if left > 0 else "now"


def percent(probability: float) -> str:
    """An estimated chance. No model knows its far tails, so none is called 0 % or 100 %."""
    if probability < _RAREST_SHOWN:
        return "under 0.01 %"
    return "over 99.99 %" if probability > 1 - _RAREST_SHOWN else exact_chance(probability, 2)


def exact_chance(probability: float, digits: int = 4) -> str:
    """A chance that someone has set, however small. Near 1, `digits` are those of the rest."""
    if 0 < probability < _RAREST_SHOWN:
        return f"1 in {number(float(f'{1 / probability:.{digits}g}'), digits)}"
    nearest = 100 * min(probability, 1 - probability)
    decimals = digits - 1 - math.floor(math.log10(nearest)) if nearest > 0 else 0
    return f"{_fixed(100 * probability, decimals)} %"


def chance_against(probability: float, limit: float) -> str:
    """An estimated chance, with the digits that show on which side of `limit` it lies."""
    if (
        not _RAREST_SHOWN <= probability <= 1 - _RAREST_SHOWN
        and _RAREST_SHOWN <= limit <= 1 - _RAREST_SHOWN
    ):
        return percent(probability)
    if not 1e-12 <= probability <= 1 - 1e-12:
        return "next to none" if probability < 0.5 else "all but certain"
    return exact_chance(probability, _digits_apart(exact_chance, probability, limit, 2))


def numbers_apart(value: float, limit: float) -> tuple[str, str]:
    """Two numbers that a message compares, with the digits that tell them apart."""
    digits = _digits_apart(number, value, limit, 3)
    return number(value, digits), number(limit, digits)


def _digits_apart(words: Callable[[float, int], str], one: float, other: float, least: int) -> int:
    return next((n for n in range(least, 7) if words(one, n) != words(other, n)), least)


def _fixed(value: float, decimals: int) -> str:
    text = f"{value:,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if decimals > 0 else text


def _singular(unit: str) -> str:
    """Symbols such as `ms`, and plurals that follow no plain rule, stay as they are."""
    if unit.endswith(("ches", "shes", "sses", "xes")):
        return unit[:-2]
    return unit if len(unit) <= 3 or unit.endswith(("ss", "ies")) else unit.removesuffix("s")
