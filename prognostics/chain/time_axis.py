"""A fleet's times, held as numbers: usage as it is, timestamps as Unix seconds."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from prognostics.chain.clock_units import seconds_in_setting
from prognostics.errors import InvalidInput

TimeKind = Literal["number", "timestamp"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COUNTED = {"batch", "batches", "wafer", "wafers", "lot", "lots", "run", "runs"}


@dataclass(frozen=True)
class TimeAxis:
    kind: TimeKind
    unit: str

    @property
    def counts(self) -> bool:
        """Whether age is the number of rows, not the time gone by."""
        return self.kind == "timestamp" and self.unit.lower() in _COUNTED

    @property
    def pace(self) -> float | None:
        """Stored time for each unit of age; None where age is a count."""
        return 1.0 if self.kind == "number" else seconds_in_setting(self.unit)

    def check(self) -> None:
        if self.pace is None and not self.counts:
            raise InvalidInput(
                f"Timestamps cannot give an age in {self.unit!r}. Send the usage as `time`, or set "
                "the fleet's time_unit to seconds, minutes, hours, days, weeks or batches.",
            )

    def show(self, time: float | None) -> float | str | None:
        """A stored time as clients see it; None if it is never reached or past the calendar."""
        if time is None or not math.isfinite(time):
            return None
        if self.kind == "number":
            return float(time)
        try:
            return (_EPOCH + timedelta(seconds=time)).isoformat().replace("+00:00", "Z")
        except OverflowError:
            return None
