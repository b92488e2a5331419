"""Deletes the samples that a fleet's retention setting no longer keeps."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import delete, exists, select
from sqlalchemy.orm import Session

from service.assets.tables import Asset
from service.batches.tables import Batch, Samples
from service.core.tables import now
from service.fleets.schemas import FleetSettings
from service.fleets.tables import Fleet
from service.jobs.payload import Payload
from service.jobs.tables import Job

_BATCHES_AT_ONCE = 500


class ExpireTraces(Payload):
    kind = "expire_traces"
    queue = "delivery"
    every = 60


def cutoffs(session: Session) -> dict[int, datetime]:
    """For each fleet that lets samples expire, the moment before which they do."""
    return {
        fleet.id: now() - timedelta(days=days)
        for fleet in session.scalars(select(Fleet))
        if (days := FleetSettings.of(fleet).trace_retention_days)
    }


def expired(session: Session, fleet_id: int, before: datetime) -> Sequence[int]:
    """Some batches whose samples can go. None can while a job may yet score or learn from them."""
    old = select(Samples.batch_id).join(Batch).join(Asset).where(Asset.fleet_id == fleet_id)
    old = old.where(Samples.stored_at < before, ~exists().where(Job.outdates == fleet_id))
    return session.scalars(old.limit(_BATCHES_AT_ONCE)).all()


def delete_samples(session: Session, batch_ids: Sequence[int]) -> None:
    session.execute(delete(Samples).where(Samples.batch_id.in_(batch_ids)))
