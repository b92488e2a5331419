from typing import Annotated, Literal

from fastapi import Body, Query
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.health import HEALTH
from service.assets import operations as assets
from service.batches.schemas import AssetName, FleetName
from service.batches.tables import Batch
from service.core.problems import Problem, invalid, not_found
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.health import operations
from service.health.schemas import (
    Filtered,
    FilterRequest,
    HealthValue,
    IndexRequest,
    IndexView,
    WearMap,
)
from service.health.tables import IndexState, IndexVersion, Value
from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathId, api_router
from service.jobs.operations import enqueue_untyped
from service.jobs.waiting import WAITS, JobAnswer, job_route
from service.keys.access import Operator, Reader
from service.predictions.staleness import FRESH

router = api_router("Health indices")

Version = Annotated[
    Literal["active"] | Annotated[int, Field(ge=1, lt=2**63)] | None,
    Query(
        description="Give every batch's value under this version, not the value that was issued."
    ),
]


@router.post("/fleets/{fleet}/health-indices", **job_route(IndexView))
def fit_index(
    fleet: FleetName, caller: Operator, db: Db, body: Annotated[IndexRequest | None, Body()] = None
) -> JobAnswer:
    """Build an index from the finished cycles. It scores every batch, past and to come."""
    request = body or IndexRequest()
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        state, named = _state(session, owner), request.assets or []
        if unknown := sorted(set(named) - set(assets.find_ids(session, owner, named))):
            raise invalid("assets", f"the fleet has no asset {unknown[0]!r}")
        if request.wear_signal not in (None, *owner.signal_names):
            raise invalid("wear_signal", f"the fleet has no readings of {request.wear_signal!r}")
        if request.wear_signal == HEALTH:
            raise invalid("wear_signal", "an index cannot be judged against its own signal")
        stored = request.model_dump(mode="json", exclude_defaults=True) | {"method": request.method}
        return JobAnswer(
            operations.request(
                session, owner, state, {"request": stored}, activates=request.activate
            )
        )


@router.get("/fleets/{fleet}/health-indices", dependencies=[FRESH], openapi_extra=WAITS)
def list_indices(fleet: FleetName, caller: Reader, paging: Paging, db: Db) -> Page[IndexView]:
    """The fleet's index versions, newest first."""
    with db.read() as session:
        owner = fleets.get(session, fleet)
        query = select(IndexVersion).filter_by(fleet_id=owner.id, job_id=None)
        rows, cursor = paging.fetch(session, query, [IndexVersion.id], descending=True)
        return Page(items=[IndexView.of(session, owner, row[0]) for row in rows], next=cursor)


@router.get("/fleets/{fleet}/health-indices/{index_id}", dependencies=[FRESH], openapi_extra=WAITS)
def get_index(fleet: FleetName, index_id: PathId, caller: Reader, db: Db) -> IndexView:
    with db.read() as session:
        owner = fleets.get(session, fleet)
        return IndexView.of(session, owner, operations.get(session, owner, index_id))


@router.get("/fleets/{fleet}/health-indices/{index_id}/map")
def get_wear_map(
    fleet: FleetName,
    index_id: PathId,
    caller: Reader,
    db: Db,
    recipe: Annotated[Name | None, Query(description="By default the most frequent.")] = None,
) -> WearMap:
    """Which sensors and which moments of the recipe carry the wear."""
    with db.read() as session:
        version = operations.get(session, fleets.get(session, fleet), index_id)
        recipes = list(operations.load(version).recipes)
        if recipe not in (None, *recipes):
            raise not_found("recipe", recipe, f"This index has {recipes}.")
        return WearMap.of(version, recipe or recipes[0])


@router.post(
    "/fleets/{fleet}/health-indices/{index_id}/activate", **job_route(IndexView, created=False)
)
def activate_index(fleet: FleetName, index_id: PathId, caller: Operator, db: Db) -> JobAnswer:
    """Go back to an earlier version. It stays until another is asked for."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        payload = {"index_id": operations.get(session, owner, index_id).id}
        job_id = operations.request(session, owner, _state(session, owner), payload, activates=True)
        return JobAnswer(job_id, created=False)


@router.get("/fleets/{fleet}/assets/{asset}/health", dependencies=[FRESH], openapi_extra=WAITS)
def list_health(
    fleet: FleetName,
    asset: AssetName,
    caller: Reader,
    paging: Paging,
    db: Db,
    index: Version = None,
    since: Annotated[str | None, Query(description="The earliest time to give.")] = None,
    order: Literal["asc", "desc"] = "asc",
) -> Page[HealthValue]:
    """Each batch's index value, by time. Empty until the fleet has an index."""
    with db.read() as session:
        owner = fleets.get(session, fleet)
        axis, asset_id = TimeAxis.of(owner), assets.get(session, owner, asset).id
        query = select(Batch.name, Batch.time, Batch.recipe, Value).join_from(Batch, Value)
        query = query.where(Batch.asset_id == asset_id)
        if index is None:
            query = query.where(Value.issued)
        else:
            version = operations.get(session, owner, None if index == "active" else index)
            query = query.where(Value.index_id == version.id)
        if since is not None:
            query = query.where(Batch.time >= axis.parse(since, "since"))
        rows, cursor = paging.fetch(
            session, query, [Batch.time, Batch.id], descending=order == "desc"
        )
    items = [
        HealthValue(
            batch=name,
            time=axis.show(time),
            value=row.value,
            index=row.index_id,
            recipe=recipe or None,
            offset=None if row.value is None else row.value - row.score,
            flags=[*row.faults, *filter(None, [row.flag])],
        )
        for name, time, recipe, row, *_ in rows
    ]
    return Page(items=items, next=cursor)


@router.post("/fleets/{fleet}/assets/{asset}/health/filters", **job_route(Filtered, created=False))
def filter_health(
    fleet: FleetName, asset: AssetName, body: FilterRequest, caller: Operator, db: Db
) -> JobAnswer:
    """The asset's latest cycle through a filter. Most filters look ahead: they are for review."""
    with db.write() as session:
        owner = fleets.get(session, fleet)
        payload = {
            "fleet_id": owner.id,
            "asset_id": assets.get(session, owner, asset).id,
            "index_id": operations.get(session, owner, None).id,
            "request": body.model_dump(mode="json"),
        }
        return JobAnswer(
            enqueue_untyped(session, "filter_health", payload, fleets=[fleet]), created=False
        )


def _state(session: Session, fleet: Fleet) -> IndexState:
    if state := operations.state_of(session, fleet):
        return state
    raise Problem(422, "The fleet has no batches yet. Post their traces to its /batches first.")
