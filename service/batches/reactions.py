from sqlalchemy.orm import Session

from service.batches.defaults import apply_defaults
from service.batches.expiry import ExpireTraces
from service.batches.store import has_batches
from service.fleets.operations import FleetChanged
from service.fleets.schemas import FleetSettings
from service.jobs.operations import enqueue


def follow_settings(session: Session, changed: FleetChanged) -> None:
    fleet = changed.fleet
    if has_batches(session, fleet):
        apply_defaults(fleet, counted=changed.previous_settings.get("time_unit") == "batches")
        if FleetSettings.of(fleet).trace_retention_days:
            enqueue(session, ExpireTraces())
