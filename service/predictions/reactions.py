"""Keeps predictions in step with their fleet, and tells the feed of those that move materially."""

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from prognostics.cautions import cautioned, cautions_in
from prognostics.chain.today import members
from service.assets.operations import mark_stale
from service.assets.tables import Asset
from service.core.database import upsert
from service.core.tables import Json
from service.fleets.operations import FleetOutdated, FleetShown
from service.http.web import url
from service.models.reactions import MOST_WARNINGS_TOLD
from service.notifications.outbox import emit
from service.predictions.issuing import PredictionsIssued
from service.predictions.staleness import fleet_is_stale
from service.predictions.tables import AnnouncedPrediction, Prediction

# A predicted age at failure has moved materially when it has moved by both of these shares.
_OF_TIME_LEFT, _OF_LIFE = 0.2, 0.02
_TOLD = ("status", "as_of", "time_unit", "median", "interval", "dates", "failure_mode", "model")
_STATE = ("status", "life_start", "lower", "median")
_LAST_TOLD = select(AnnouncedPrediction).where(
    AnnouncedPrediction.asset_id.in_(bindparam("assets"))
)


def outdate_all(session: Session, outdated: FleetOutdated) -> None:
    mark_stale(session, outdated.fleet)


def show_assets(session: Session, shown: FleetShown) -> None:
    count = select(func.count()).where(Asset.fleet_id == shown.fleet.id)
    shown.members["assets"] = session.scalar(count)
    shown.members["stale"] = fleet_is_stale(session, shown.fleet.name)


def tell_of_predictions(session: Session, issued: PredictionsIssued) -> None:
    changed = {
        each.asset.id: each
        for each in issued.issued
        if each.changed or each.watch.attention_changed
    }
    if not changed:
        return
    rows = session.connection().execute(_LAST_TOLD, {"assets": list(changed)})
    told, news = {row.asset_id: row._asdict() for row in rows}, []
    for asset_id, each in changed.items():
        prediction, state = each.prediction, _state(each.prediction)
        if _is_news(state, told.get(asset_id), prediction.age) or each.watch.attention_changed:
            news.append({"asset_id": asset_id, **state})
            if each.watch.quiet:
                continue
            fleet, asset = issued.fleet.name, each.asset.name
            data = {"id": prediction.id, "fleet": fleet, "asset": asset}
            data |= {name: prediction.summary.get(name) for name in _TOLD}
            data |= members(each.watch.calendar, each.draft.law, each.watch.now)
            data |= cautioned(cautions_in(prediction.summary)[:MOST_WARNINGS_TOLD])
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
