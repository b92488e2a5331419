from typing import Annotated

from fastapi import Body
from sqlalchemy.orm import Session

from service.core.problems import invalid, not_found
from service.events import store as events
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.http.paging import Paging
from service.http.web import Db, Name, PathId, PathName, api_router
from service.jobs.waiting import WAITS
from service.keys.access import Caller, Operator, Reader
from service.predictions.staleness import FRESH
from service.recommendations import operations
from service.recommendations.listing import Selected
from service.recommendations.schemas import (
    Acceptance,
    Completion,
    Dismissal,
    RecommendationPage,
    RecommendationView,
)
from service.recommendations.tables import Recommendation

router = api_router("Recommendations")

_EVENTS = {
    "replace": "replaced",
    "preventive": "replaced",
    "corrective": "replaced",
    "repair": "repaired",
}


@router.get("/fleets/{fleet}/recommendations", dependencies=[FRESH], openapi_extra=WAITS)
def list_recommendations(
    fleet: PathName, selected: Selected, paging: Paging, caller: Reader, db: Db
) -> RecommendationPage:
    """What to do about the fleet's assets, most urgent first."""
    with db.read() as session:
        return selected.page(session, caller, fleet, paging)


@router.get("/recommendations")
def list_all_recommendations(
    selected: Selected, paging: Paging, caller: Reader, db: Db, fleet: Name | None = None
) -> RecommendationPage:
    """The same across fleets, with the advice on systems."""
    with db.read() as session:
        return selected.page(session, caller, fleet, paging)


@router.get("/recommendations/{recommendation_id}")
def get_recommendation(recommendation_id: PathId, caller: Reader, db: Db) -> RecommendationView:
    with db.read() as session:
        return RecommendationView.of(*_get(session, caller, recommendation_id))


@router.post("/recommendations/{recommendation_id}/accept")
def accept_recommendation(
    recommendation_id: PathId,
    caller: Operator,
    db: Db,
    body: Annotated[Acceptance | None, Body()] = None,
) -> RecommendationView:
    """Take the advice, with the work order that will carry it out. Safe to send twice."""
    with db.write() as session:
        row, fleet = _lock(session, caller, recommendation_id)
        said = (body or Acceptance()).model_dump()
        operations.answer(session, row, fleet, "accepted", by=caller.name, **said)
        return RecommendationView.of(row, fleet)


@router.post("/recommendations/{recommendation_id}/dismiss")
def dismiss_recommendation(
    recommendation_id: PathId, body: Dismissal, caller: Operator, db: Db
) -> RecommendationView:
    """Decline the advice. It comes back only if things get clearly worse."""
    with db.write() as session:
        row, fleet = _lock(session, caller, recommendation_id)
        operations.answer(session, row, fleet, "dismissed", by=caller.name, note=body.reason)
        return RecommendationView.of(row, fleet)


@router.post("/recommendations/{recommendation_id}/done")
def complete_recommendation(
    recommendation_id: PathId,
    caller: Operator,
    db: Db,
    body: Annotated[Completion | None, Body()] = None,
) -> RecommendationView:
    """Report the work as done. Posting the `replaced` or `repaired` event does so too."""
    said = body or Completion()
    with db.write() as session:
        row, fleet = _lock(session, caller, recommendation_id)
        # Once its life has ended it holds no slot, and a second event would end the next life.
        if said.time is not None and row.slot is not None:
            _record_event(session, row, fleet, said.time)
        operations.answer(
            session, row, fleet, "done", by=caller.name, work_order=said.work_order, note=said.note
        )
        return RecommendationView.of(row, fleet)


def _record_event(
    session: Session, row: Recommendation, fleet: Fleet | None, time: float | str
) -> None:
    if fleet is None or row.asset is None or row.action not in _EVENTS:
        raise invalid("time", f"only a replacement or a repair is an event; this is {row.action}")
    axis = TimeAxis.of(fleet)
    moment, start = axis.parse(time, "time"), row.basis.get("life_start")
    if start is not None and moment <= start:
        raise invalid("time", f"this life began at {axis.show(start)}; give a later time")
    events.write(session, fleet, [(row.asset, moment, _EVENTS[row.action])])


def _get(session: Session, caller: Caller, row_id: int) -> tuple[Recommendation, Fleet | None]:
    row = session.get(Recommendation, row_id)
    if row is None:
        raise not_found("recommendation", row_id)
    caller.require(row.fleets)
    return row, None if row.fleet_id is None else session.get(Fleet, row.fleet_id)


def _lock(session: Session, caller: Caller, row_id: int) -> tuple[Recommendation, Fleet | None]:
    row, _ = _get(session, caller, row_id)
    for name in row.fleets:
        if fleets.find(session, name):
            fleets.lock(session, name)
    if session.get(Recommendation, row_id, with_for_update=True, populate_existing=True) is None:
        raise not_found("recommendation", row_id)
    return _get(session, caller, row_id)
