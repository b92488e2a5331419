"""The published retuning rules, which react to the safe life and aim at no stated reliability."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from prognostics.arrays import Floats
from prognostics.caution_kinds import BIASED_OPTION
from prognostics.errors import InvalidInput


@dataclass(frozen=True)
class AlarmRule:
    """Settings of the `alarm` and `adaptive` policies.

    Attributes
    ----------
    alarm_rul : the safe life at which the rule changes branch; by default 0.8 of the horizon.
    update : `anchored` works from the reference weights, and `compound` from the last ones.
    pace, floor, minimum_wait : `adaptive` waits minimum_wait + pace (safe life - floor x that of a
        new unit) / (1 - floor) for the next inspection, and never less than `minimum_wait`.
    """

    alarm_rul: float | None = None
    update: Literal["anchored", "compound"] = "anchored"
    pace: float = 0.5
    floor: float = 0.5
    minimum_wait: float = 1.0

    def __post_init__(self) -> None:
        for name in ("alarm_rul", "minimum_wait"):
            if (value := getattr(self, name)) is not None and not 0 < value < 1e30:
                raise InvalidInput(f"{name} must be positive, got {value}", field=name)
        if not (0 <= self.pace < 1e30 and 0 <= self.floor < 1):
            raise InvalidInput("need pace >= 0 and 0 <= floor < 1")

    @property
    def cautions(self) -> tuple[str, ...]:
        drifts = BIASED_OPTION("A compound update multiplies up, and drives the tuning to a limit.")
        return (drifts,) if self.update == "compound" else ()

    def alarm(self, horizon: float) -> float:
        return self.alarm_rul or 0.8 * horizon

    def wait(self, safe_life: ArrayLike, new_life: float) -> Floats:
        """The time until the next inspection."""
        spare = (np.asarray(safe_life) - self.floor * new_life) / (1 - self.floor)
        return self.minimum_wait + np.maximum(self.pace * spare, 0)


def alarm_factors(safe_life: ArrayLike, new_life: float, alarm: float) -> tuple[Floats, Floats]:
    """What the rule multiplies q and r by.

    With delta = |safe life - alarm| / |new life - alarm|: (1, 1 + 1 / delta) above the alarm, and
    (1 - delta, 1 + delta) from it down. As printed, the first diverges and the second turns
    negative, so delta is kept above 1e-9 and 1 - delta above 0.01.
    """
    if np.isclose(new_life, alarm, rtol=1e-9, atol=0):
        raise InvalidInput(
            f"alarm_rul equals a new actuator's safe life, {new_life:.6g}; choose a lower one",
            field="rule.alarm_rul",
        )
    gap = np.asarray(safe_life, dtype=np.float64) - alarm
    delta = np.maximum(np.abs(gap / (new_life - alarm)), 1e-9)
    return (
        np.where(gap > 0, 1.0, np.maximum(1 - delta, 0.01)),
        np.where(gap > 0, 1 + 1 / delta, 1 + delta),
    )
