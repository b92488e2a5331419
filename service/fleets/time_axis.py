"""A fleet's times, as clients write them."""

import math
from datetime import datetime
from typing import Annotated, Self

from pydantic import Field

from prognostics.chain import time_axis
from prognostics.chain.time_axis import TimeKind
from service.core.problems import Problem
from service.fleets.tables import Fleet

Time = Annotated[float | str, Field(description="A number, or an RFC 3339 timestamp.")]
"""A time on the wire, of the fleet's kind."""


class TimeAxis(time_axis.TimeAxis):
    @classmethod
    def of(cls, fleet: Fleet) -> Self:
        kind: TimeKind = "timestamp" if fleet.time_kind == "timestamp" else "number"
        return cls(kind, fleet.settings.get("time_unit", "hours"))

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
