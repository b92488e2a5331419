from functools import cache

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from service.assets.operations import in_chunks
from service.core.announcements import on
from service.core.database import upsert
from service.core.settings import Settings
from service.core.statements import Prepared, among
from service.core.tables import Json
from service.fleets.operations import FleetDeleting
from service.http.web import url
from service.jobs.operations import JobEnded, enqueue_untyped
from service.models.operations import ModelTrained
from service.notifications.outbox import Notifying, emit
from service.notifications.tables import AnnouncedPrediction, Notification
from service.predictions.issuing import PredictionsIssued
from service.predictions.tables import Prediction

# A predicted age at failure has moved materially when it has moved by both of these shares.
_OF_TIME_LEFT, _OF_LIFE = 0.2, 0.02
_TOLD = ("status", "as_of", "time_unit", "median", "interval", "dates", "failure_mode", "model")
_STATE = ("status", "life_start", "lower", "median")
_LAST_TOLD = Prepared(
    select(AnnouncedPrediction).where(among(AnnouncedPrediction.asset_id, "assets"))
)


@on(PredictionsIssued)
def tell_of_predictions(session: Session, issued: PredictionsIssued) -> None:
    changed = {each.asset.id: each for each in issued.issued if each.changed}
    if not changed:
        return
    rows = _LAST_TOLD.run(session, assets=changed)
    told, news = {row.asset_id: row._asdict() for row in rows}, []
    for asset_id, each in changed.items():
        prediction, state = each.prediction, _state(each.prediction)
        if _is_news(state, told.get(asset_id), prediction.age):
            news.append({"asset_id": asset_id, **state})
            fleet, asset = issued.fleet.name, each.asset.name
            data = {"id": prediction.id, "fleet": fleet, "asset": asset}
            data |= {name: prediction.summary.get(name) for name in _TOLD}
            data["warnings"] = prediction.summary["warnings"][:10]
            subject = url("fleets", fleet, "assets", asset, "rul")
            emit(session, "prediction.changed", subject, [fleet], data)
    if news:
        write = upsert(session, AnnouncedPrediction)
        replaced = {name: write.excluded[name] for name in _STATE}
        session.connection().execute(
            write.on_conflict_do_update(index_elements=["asset_id"], set_=replaced), news
        )


def _state(prediction: Prediction) -> Json:
    lower = (prediction.summary["interval"] or {}).get("lower")
    median = prediction.summary["median"]
    ages = [None if life is None else prediction.age + life for life in (lower, median)]
    return dict(zip(_STATE, [prediction.status, prediction.life_start, *ages], strict=True))


def _is_news(state: Json, told: Json | None, age: float) -> bool:
    if told is None:
        return bool(state["status"] != "insufficient_data")
    if (state["status"], state["life_start"]) != (told["status"], told["life_start"]):
        return True
    if state["status"] != "ok":
        return False
    # Where the median is never reached, the lower end speaks alone.
    known = [name for name in ("lower", "median") if None not in (state[name], told[name])]
    if not known:
        return (state["lower"] is None) != (told["lower"] is None)
    life = told[known[-1]]
    tolerance = max(_OF_TIME_LEFT * (life - age), _OF_LIFE * life)
    return any(abs(state[name] - told[name]) > tolerance for name in known)


@on(ModelTrained)
def tell_of_model(session: Session, trained: ModelTrained) -> None:
    fleet, model = trained.fleet.name, trained.model
    data = {
        "id": model.id,
        "fleet": fleet,
        "method": model.method,
        "active": trained.activated,
        "automatic": model.automatic,
        "reason": model.reason,
        "warnings": model.report.get("warnings", [])[:10],
    }
    emit(session, "model.trained", url("fleets", fleet, "models", model.id), [fleet], data)


@on(JobEnded)
def tell_of_failed_job(session: Session, ended: JobEnded) -> None:
    job = ended.job
    if job.status != "failed":
        return
    if job.kind == "stream":
        stream_later(session)
    if job.queue != "delivery":  # news of a failed delivery would call for another, without end
        error = {name: (job.error or {}).get(name) for name in ("type", "status", "detail")}
        data = {"id": job.id, "kind": job.kind, "fleets": job.fleets, "error": error}
        emit(session, "job.failed", url("jobs", job.id), job.fleets, data)


@on(Notifying)
def wake_stream(session: Session, notifying: Notifying) -> None:
    if _has_redis():
        enqueue_untyped(session, "stream", {}, queue="delivery", key="stream")


def stream_later(session: Session) -> None:
    enqueue_untyped(session, "stream", {}, queue="delivery", key="stream", delay=5)


@cache
def _has_redis() -> bool:
    return Settings().redis_url is not None


@on(FleetDeleting)
def forget_notifications(session: Session, deleting: FleetDeleting) -> None:
    """They would be open to the keys of a later fleet of the same name."""
    name = deleting.fleet.name
    session.execute(delete(Notification).where(Notification.fleet == name))
    shared = select(Notification.id, Notification.fleets).where(Notification.fleet.is_(None))
    for chunk in in_chunks([row.id for row in session.execute(shared) if name in row.fleets]):
        session.execute(delete(Notification).where(Notification.id.in_(chunk)))
