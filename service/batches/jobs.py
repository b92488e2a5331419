"""Deletes the samples that a fleet's retention setting no longer keeps."""

from datetime import timedelta

from sqlalchemy import delete, select

from service.assets.tables import Asset
from service.batches.tables import Batch, Samples
from service.core.tables import now
from service.fleets.schemas import FleetSettings
from service.fleets.tables import Fleet
from service.jobs.attempt import Attempt, untyped_task
from service.models.operations import pending_jobs

_AT_ONCE = 500


@untyped_task("expire_traces", every=60)
def expire_traces(attempt: Attempt) -> None:
    with attempt.db.read() as session:
        kept = [
            (fleet, FleetSettings.of(fleet).trace_retention_days)
            for fleet in session.scalars(select(Fleet))
        ]
    for fleet, days in kept:
        while days:
            old = select(Samples.batch_id).join(Batch).join(Asset)
            old = old.where(
                Asset.fleet_id == fleet.id, Samples.stored_at < now() - timedelta(days=days)
            )
            with attempt.db.read() as session:
                # Samples that a job has yet to score or learn from wait for the next round.
                ids = (
                    []
                    if pending_jobs(session, fleet)
                    else session.scalars(old.limit(_AT_ONCE)).all()
                )
            if not ids:
                break
            with attempt.write() as session:
                session.execute(delete(Samples).where(Samples.batch_id.in_(ids)))
