"""Predictions made on request and not kept: from an earlier time, another load or another model."""

import math
from collections.abc import Mapping

from pydantic import Field
from sqlalchemy.orm import Session

from service.assets import operations as assets
from service.assets.schemas import LoadStep, checked_steps
from service.fleets.tables import Fleet
from service.fleets.time_axis import Time, TimeAxis
from service.http.web import Schema, examples
from service.jobs.operations import enqueue
from service.jobs.payload import Payload


class ForecastRequest(Schema):
    model_config = examples({"as_of": 1500, "horizon": 2000})

    as_of: Time | None = None
    """Use only the asset's data up to this time."""
    load: list[LoadStep] | None = Field(default=None, max_length=1000)
    """In place of the asset's planned load."""
    model: int | None = Field(default=None, ge=1, le=2**63 - 1)
    """One of the fleet's models; by default the active one."""
    level: float = Field(default=0.9, gt=0, lt=1)
    horizon: float | None = Field(default=None, ge=0, le=1e18)
    cap: float | None = Field(default=None, gt=0, le=1e18)
    points: int | None = Field(default=None, ge=2, le=500)

    def scenario(self, fleet: Fleet) -> tuple[float, dict[float, Mapping[str, float]] | None]:
        """`as_of` and `load` in stored times, or a 422."""
        until = math.inf if self.as_of is None else TimeAxis.of(fleet).parse(self.as_of, "as_of")
        return until, None if self.load is None else checked_steps(fleet, self.load, "load")


class Forecast(Payload):
    kind = "forecast"
    queue = "refresh"

    fleet_id: int
    asset_id: int
    request: ForecastRequest


def request_forecast(session: Session, fleet: Fleet, asset: str, request: ForecastRequest) -> int:
    asset_id = assets.get(session, fleet, asset).id
    request.scenario(fleet)
    forecast = Forecast(fleet_id=fleet.id, asset_id=asset_id, request=request)
    return enqueue(session, forecast, fleets=[fleet.name])
