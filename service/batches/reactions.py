from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from service.assets.corrections import AssetsMerging
from service.batches.defaults import apply_defaults
from service.batches.expiry import ExpireTraces
from service.batches.store import BatchesChanged, has_batches
from service.batches.tables import Batch
from service.core.announcements import announce
from service.core.problems import Problem
from service.fleets.operations import FleetChanged
from service.fleets.schemas import FleetSettings
from service.jobs.operations import enqueue


def follow_settings(session: Session, changed: FleetChanged) -> None:
    fleet = changed.fleet
    if has_batches(session, fleet):
        apply_defaults(fleet, counted=changed.previous_settings.get("time_unit") == "batches")
        if FleetSettings.of(fleet).trace_retention_days:
            enqueue(session, ExpireTraces())


def move_batches(session: Session, merging: AssetsMerging) -> None:
    source, target = merging.source, merging.target
    own = select(Batch.name).where(Batch.asset_id == source.id)
    if both := session.scalar(own.intersect(select(Batch.name).where(Batch.asset_id == target.id))):
        raise Problem(
            409, f"Nothing was merged. Both assets have a batch {both!r}: delete one of them first."
        )
    first = session.scalar(select(func.min(Batch.time)).where(Batch.asset_id == source.id))
    moving = update(Batch).where(Batch.asset_id == source.id).values(asset_id=target.id)
    session.connection().execute(moving)
    if first is not None:
        announce(session, BatchesChanged(merging.fleet, {target.id: first}))
