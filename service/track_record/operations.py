"""Asking for a fleet's track record to be brought up to date, and reading it."""

from sqlalchemy import exists, func, select
from sqlalchemy.orm import Session

from prognostics.cautions import Caution, CautionKind, cautioned, cautions_in
from service.assets.operations import mark_stale
from service.assets.tables import Asset
from service.core.tables import Json, now
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.http.web import url
from service.jobs.operations import enqueue
from service.jobs.payload import Payload
from service.jobs.tables import Job
from service.models import operations as models
from service.models.tables import Model
from service.notifications.outbox import emit
from service.predictions.staleness import fleet_is_stale
from service.predictions.tables import Prediction
from service.track_record.judging import Action, Verdict
from service.track_record.schemas import TrackRecordView
from service.track_record.tables import TrackRecord

POOR_RECORD = CautionKind(
    "poor_track_record", "critical", "In service, failures have departed from the forecasts."
)


class ScoreTrackRecord(Payload):
    kind = "track_record"
    routine = True

    fleet_id: int


class ReviewTrackRecords(Payload):
    """Failures that were forecast and have not come announce themselves to nobody."""

    kind = "review_track_records"
    queue = "delivery"
    every = 3600


def request_update(session: Session, fleet: Fleet) -> None:
    enqueue(session, ScoreTrackRecord(fleet_id=fleet.id), fleets=[fleet.name], key=_key(fleet))


def predicted_since_scored(session: Session) -> list[Fleet]:
    latest = (
        select(func.max(Prediction.created_at))
        .join(Asset, Asset.prediction_id == Prediction.id)
        .where(Asset.fleet_id == Fleet.id)
        .scalar_subquery()
    )
    query = select(Fleet).outerjoin(TrackRecord).where(Fleet.active_model_id.is_not(None))
    unscored = TrackRecord.updated_at.is_(None) | (TrackRecord.updated_at < latest)
    return list(session.scalars(query.where(unscored)))


def models_on_trial(session: Session, fleet: Fleet) -> list[int]:
    """The active model, and the earlier ones of its method that came after its last departure."""
    active = session.get(Model, fleet.active_model_id or 0)
    if active is None:
        return []
    last = _departures(session, fleet).get(active.method, {}).get("model", 0)
    query = select(Model.id).where(
        Model.fleet_id == fleet.id, Model.method == active.method, Model.id > last
    )
    earlier = session.scalars(query.where(Model.id < active.id)).all() if fleet.refits else ()
    return [*earlier, active.id]


def store(
    session: Session, fleet: Fleet, record: Json, verdict: Verdict, judged: int | None
) -> None:
    """Replace the locked `fleet`'s record, and act on the `verdict` on the model `judged`."""
    before, departures = doubt(session, fleet), _departures(session, fleet)
    if judged is not None and judged == fleet.active_model_id:
        method = models.named(session, judged)["method"]
        last = departures.get(method)
        if verdict.departure and not (last and last["model"] >= judged):
            departures[method] = _depart(
                session, fleet, method, verdict.departure, again=bool(last)
            )
        elif verdict.departure and last:
            departures[method] = last | {"reason": verdict.departure}
        elif last and (verdict.clears or last["model"] == judged):
            del departures[method]  # later lives bore it out, or the failures were taken back
    record = record | {"seen_failures": verdict.seen, "forecast_failures": verdict.forecast}
    session.merge(
        TrackRecord(fleet_id=fleet.id, record=record, doubts=departures, updated_at=now())
    )
    if (before is None) != (doubt(session, fleet) is None):
        mark_stale(session, fleet)  # its predictions gain or lose the warning


def doubt(session: Session, fleet: Fleet) -> Caution | None:
    """What the record has against the active model."""
    departures, active = _departures(session, fleet), fleet.active_model_id
    if not departures or active is None:
        return None
    last = departures.get(models.named(session, active)["method"])
    if last is None or not (last["model"] == active or (fleet.refits and last["model"] < active)):
        return None
    since = "" if last["model"] == active else " It has been refitted since, and is still unproven."
    return POOR_RECORD(last["reason"] + since)


def _departures(session: Session, fleet: Fleet) -> Json:
    """The last departure of each method, while the fleet's limits are those it was judged under."""
    stored = (
        session.scalar(select(TrackRecord.doubts).where(TrackRecord.fleet_id == fleet.id)) or {}
    )
    digest, active = fleets.model_digest(fleet), fleet.active_model_id
    if active is not None and str(active) in stored:  # format 1 has a sentence for each model id
        method, reason = models.named(session, active)["method"], stored[str(active)]
        told = {"model": active, "method": method, "reason": reason, "action": "none"}
        return {method: told | {"digest": digest}}
    return {
        k: last for k, last in stored.items() if isinstance(last, dict) and last["digest"] == digest
    }


def _depart(session: Session, fleet: Fleet, method: str, reason: str, *, again: bool) -> Json:
    """A fleet on `auto` is refitted the first time, and gives the method up the second."""
    action: Action = "none" if not fleet.refits else "fallback" if again else "refit"
    if fleet.refits:
        models.replace_active(session, fleet, without=method if again else None)
    told = {"model": fleet.active_model_id, "method": method, "reason": reason, "action": action}
    subject = url("fleets", fleet.name, "track-record")
    emit(session, "track_record.departed", subject, [fleet.name], {"fleet": fleet.name, **told})
    return told | {"digest": fleets.model_digest(fleet)}


def is_stale(session: Session, name: str) -> bool:
    fleet = fleets.get(session, name)
    # In this order: the refresh that ends the first has queued the second by then.
    return fleet_is_stale(session, name) or bool(
        session.scalar(select(exists().where(Job.key == _key(fleet))))
    )


def view(session: Session, name: str) -> TrackRecordView:
    stale = is_stale(session, name)
    fleet = fleets.get(session, name)
    row = session.get(TrackRecord, fleet.id)
    stored = {} if row is None else row.record | {"updated_at": row.updated_at}
    stored |= cautioned(dict.fromkeys(filter(None, [doubt(session, fleet), *cautions_in(stored)])))
    departures = list(_departures(session, fleet).values())
    return TrackRecordView.model_validate(stored | {"stale": stale, "departures": departures})


def _key(fleet: Fleet) -> str:
    return f"track_record:{fleet.id}"
