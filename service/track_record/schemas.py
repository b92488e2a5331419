from datetime import datetime

from pydantic import ConfigDict

from service.core.tables import Json
from service.fleets.time_axis import Time
from service.http.web import Cautioned, View
from service.track_record.judging import Action


class Scores(View):
    """The same measures as in a model's backtest. Times are in the fleet's unit."""

    model_config = ConfigDict(extra="allow")

    predictions: int = 0
    failures: int = 0
    """Lives that were predicted and then failed."""
    censored: int = 0
    """Lives that were predicted and are still running, or were replaced before failing."""
    level: float = 0.9
    coverage: float | None = None
    """How often the interval at `level` held the true life."""
    coverage_standard_error: float | None = None
    width: float | None = None
    interval_score: float | None = None
    crps: float | None = None
    rmse: float | None = None
    relative_error: float | None = None
    """The median of |predicted median - true| / true."""
    calibration_curve: list[Json] = []


class ModelRecord(View):
    model: int
    predictions: int
    failures: int
    coverage: float
    coverage_standard_error: float | None
    relative_error: float | None


class LifeRecord(View):
    asset: str
    failed_at: Time
    predictions: int
    held: int
    """How many of their 90 % intervals held the true life."""
    relative_error: float | None


class Departure(View):
    model: int
    method: str
    reason: str
    action: Action
    """A fleet on `auto` gets a `refit`, and if the method departs again a `fallback` to the others.
    A model that was asked for by name stays."""


class TrackRecordView(Scores, Cautioned):
    stale: bool
    updated_at: datetime | None = None
    seen_failures: int = 0
    forecast_failures: float = 0
    """These two are of the method in service, since its last departure."""
    departures: list[Departure] = []
    """The methods whose forecasts were wrong, until later lives bear them out."""
    sample: list[Json] = []
    """Predicted against true remaining life, at most 200 of them."""
    models: list[ModelRecord] = []
    """The latest models that have been followed to a failure, newest first."""
    lives: list[LifeRecord] = []
    """The latest failures, newest first."""
    after_the_fact: Scores | None = None
    """Predictions issued when, by the clock, the life had already ended: a replay of history.
    They count nowhere else. Only a fleet with timestamps can tell."""
    warnings: list[str] = []
