from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from prognostics.chain.drafting import Status
from prognostics.chain.today import Attention
from service.core.tables import Json
from service.fleets.time_axis import Time
from service.http.paging import Page
from service.http.web import Cautioned, View


class Interval(View):
    level: float
    lower: float | None
    upper: float | None


class FailureProbability(View):
    horizon: float
    value: float


class Dates(View):
    lower: Time | None
    median: Time | None
    upper: Time | None


class LastReading(View):
    time: Time | None
    age: float
    values: dict[str, float]
    """Of the signals that have a limit."""


class FailureCurve(View):
    time: list[float]
    failure_probability: list[float]


class ModelUsed(View):
    id: int
    method: str


class Today(View):
    """The prediction carried forward to this hour, if the asset has run on."""

    date: Time
    elapsed: float
    """Since `as_of`, in `time_unit`."""
    failed_probability: float
    median_if_running: float | None
    """The life left from `date`, if it has not failed."""


class PredictionView(Cautioned):
    """Lives count from `as_of`, in `time_unit`. One that is never reached is null."""

    model_config = ConfigDict(extra="allow")

    fleet: str
    asset: str
    status: Status
    stale: bool
    """True while newer data or a newer model awaits a worker."""
    as_of: Time | None
    """The asset's latest reading or event."""
    age: float | None
    """At `as_of`, counted from the start of the life."""
    time_unit: str
    end_of_life: Literal["failure", "maintenance"]
    """What the remaining life runs to."""
    mean: float | None
    median: float | None
    interval: Interval | None
    quantiles: dict[str, float | None] | None
    failure_probability: FailureProbability | None
    """With `horizon`."""
    never_fails_probability: float | None
    restricted_mean: float | None
    """E[min(RUL, cap)], with `cap`."""
    curve: FailureCurve | None
    """With `points`."""
    dates: Dates | None
    """The interval's ends and the median as dates, from timestamps or the usage a day."""
    attention: Attention | None = None
    """`overdue`: by today it has more likely failed than not. `silent`: its readings are late."""
    today: Today | None = None
    """For the current prediction of an asset that can be put on the calendar."""
    failure_mode: str | None
    """The signal most likely to end the life, or the one that did."""
    failure_modes: dict[str, float]
    last_reading: LastReading | None
    """The latest one with a good value."""
    model: ModelUsed | None
    details: Json
    """What the method adds: its measured coverage, health states, driving sensors."""
    id: int | None
    created_at: datetime | None


class PredictionPage(Page[PredictionView]):
    total: int = Field(description="How many match, over all pages.")
