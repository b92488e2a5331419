"""Asking for a fleet's track record to be brought up to date, and reading it."""

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from prognostics.cautions import CautionKind
from service.assets.operations import mark_stale
from service.core.tables import Json, now
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.jobs.operations import enqueue
from service.jobs.payload import Payload
from service.jobs.tables import Job
from service.predictions.staleness import fleet_is_stale
from service.track_record.schemas import TrackRecordView
from service.track_record.tables import TrackRecord

POOR_RECORD = CautionKind(
    "poor_track_record", "critical", "In service, the model's intervals have not held."
)


class ScoreTrackRecord(Payload):
    kind = "track_record"
    routine = True

    fleet_id: int


def request_update(session: Session, fleet: Fleet) -> None:
    enqueue(session, ScoreTrackRecord(fleet_id=fleet.id), fleets=[fleet.name], key=_key(fleet))


def store(session: Session, fleet: Fleet, record: Json, poor_models: Json) -> None:
    """Replace the locked `fleet`'s record."""
    last, active = session.get(TrackRecord, fleet.id), str(fleet.active_model_id)
    if (active in poor_models) != (last is not None and active in last.doubts):
        mark_stale(session, fleet)  # its predictions gain or lose the warning
    session.merge(
        TrackRecord(fleet_id=fleet.id, record=record, doubts=poor_models, updated_at=now())
    )


def is_stale(session: Session, name: str) -> bool:
    fleet = fleets.get(session, name)
    # In this order: the refresh that ends the first has queued the second by then.
    return fleet_is_stale(session, name) or bool(
        session.scalar(select(exists().where(Job.key == _key(fleet))))
    )


def view(session: Session, name: str) -> TrackRecordView:
    stale = is_stale(session, name)
    row = session.get(TrackRecord, fleets.get(session, name).id)
    stored = {} if row is None else row.record | {"updated_at": row.updated_at}
    return TrackRecordView.model_validate(stored | {"stale": stale})


def _key(fleet: Fleet) -> str:
    return f"track_record:{fleet.id}"
