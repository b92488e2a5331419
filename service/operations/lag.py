"""Whether predictions keep up with the data."""

from datetime import timedelta
from functools import cache

from pydantic import Field
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from service.assets.tables import Asset
from service.core.settings import Environment
from service.core.tables import now
from service.fleets.tables import Fleet
from service.jobs.tables import Job


class Lag(Environment):
    behind_seconds: float = Field(default=300, gt=0, le=1e9)
    """Predictions are behind once some data have awaited theirs for this long."""


@cache
def allowed_seconds() -> float:
    return Lag().behind_seconds


def behind(session: Session) -> dict[str, bool]:
    """For each fleet, whether its predictions are. They may wait for a fit that is running."""
    late = Asset.stale_since < now() - timedelta(seconds=allowed_seconds())
    waiting = exists().where(Asset.fleet_id == Fleet.id, late)
    fitting = exists().where(
        Job.outdates == Fleet.id, Job.queue == "training", Job.status == "running"
    )
    return {
        name: bool(flag) for name, flag in session.execute(select(Fleet.name, waiting & ~fitting))
    }
