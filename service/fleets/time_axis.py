"""A fleet's times. They are stored as numbers: usage as it is, timestamps as Unix seconds."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field

from service.clock_units import seconds_in_setting
from service.fleets.tables import Fleet
from service.problems import Problem

TimeKind = Literal["number", "timestamp"]

Time = Annotated[float | str, Field(description="A number, or an RFC 3339 timestamp.")]
"""A time on the wire, of the fleet's kind."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COUNTED = {"batch", "batches", "wafer", "wafers", "lot", "lots", "run", "runs"}


@dataclass(frozen=True)
class TimeAxis:
    kind: TimeKind
    unit: str

    @classmethod
    def of(cls, fleet: Fleet) -> Self:
        kind: TimeKind = "timestamp" if fleet.time_kind == "timestamp" else "number"
        return cls(kind, fleet.settings.get("time_unit", "hours"))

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
            raise Problem(
                422,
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

    def parse(self, value: float | str, field: str) -> float:
        """The stored form of a time that a client gave in `field`."""
        try:
            if self.kind == "number":
                if math.isfinite(number := float(value)):
                    return number
            elif (moment := datetime.fromisoformat(str(value))).tzinfo is not None:
                return moment.timestamp()
        except (ValueError, OverflowError):
            pass
        wanted = "a number" if self.kind == "number" else "a timestamp such as 2026-03-01T08:00:00Z"
        detail = f"this fleet's times are {self.kind}s, so give {wanted}, not {value!r:.60}"
        raise Problem(422, f"{field}: {detail}", errors=[{"detail": detail, "parameter": field}])
