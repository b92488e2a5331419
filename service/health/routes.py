from typing import Annotated, Literal

from fastapi import Body, Query
from pydantic import Field

from service.batches.schemas import AssetName, FleetName
from service.fleets import operations as fleets
from service.health import operations, showing
from service.health.schemas import (
    Filtered,
    FilterRequest,
    HealthValue,
    IndexRequest,
    IndexView,
    WearMap,
)
from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathId, api_router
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
        return JobAnswer(operations.request_fit(session, fleets.lock(session, fleet), request))


@router.get("/fleets/{fleet}/health-indices", dependencies=[FRESH], openapi_extra=WAITS)
def list_indices(fleet: FleetName, caller: Reader, paging: Paging, db: Db) -> Page[IndexView]:
    """The fleet's index versions, newest first."""
    with db.read() as session:
        return showing.indices(session, fleets.get(session, fleet), paging)


@router.get("/fleets/{fleet}/health-indices/{index_id}", dependencies=[FRESH], openapi_extra=WAITS)
def get_index(fleet: FleetName, index_id: PathId, caller: Reader, db: Db) -> IndexView:
    with db.read() as session:
        owner = fleets.get(session, fleet)
        return showing.index_view(session, owner, operations.get(session, owner, index_id))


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
        return showing.wear_map(session, fleets.get(session, fleet), index_id, recipe)


@router.post(
    "/fleets/{fleet}/health-indices/{index_id}/activate", **job_route(IndexView, created=False)
)
def activate_index(fleet: FleetName, index_id: PathId, caller: Operator, db: Db) -> JobAnswer:
    """Go back to an earlier version. It stays until another is asked for."""
    with db.write() as session:
        job_id = operations.request_activation(session, fleets.lock(session, fleet), index_id)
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
        return showing.values(
            session, owner, asset, paging, index=index, since=since, descending=order == "desc"
        )


@router.post("/fleets/{fleet}/assets/{asset}/health/filters", **job_route(Filtered, created=False))
def filter_health(
    fleet: FleetName, asset: AssetName, body: FilterRequest, caller: Operator, db: Db
) -> JobAnswer:
    """The asset's latest cycle through a filter. Most filters look ahead: they are for review."""
    with db.write() as session:
        job_id = operations.request_filter(session, fleets.get(session, fleet), asset, body)
    return JobAnswer(job_id, created=False)
