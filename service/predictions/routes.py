from typing import Annotated

import orjson
from fastapi import Depends, Query, Request, Response

from service.assets import operations as assets
from service.fleets import operations as fleets
from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathName, api_router
from service.jobs.waiting import WAITS, JobAnswer, job_route, wait_while
from service.keys.access import Operator, Reader
from service.predictions import operations, summing
from service.predictions.forecasts import ForecastRequest, request_forecast
from service.predictions.operations import Asked, Listing
from service.predictions.schemas import PredictionPage, PredictionView
from service.predictions.staleness import FRESH
from service.predictions.summing import SummaryView, Summing

router = api_router("Predictions")


def _json(body: object) -> Response:
    """Stored summaries are already in the view's shape; checking them again is most of the cost."""
    return Response(orjson.dumps(body, option=orjson.OPT_UTC_Z), media_type="application/json")


@router.get(
    "/fleets/{fleet}/assets/{asset}/rul", response_model=PredictionView, openapi_extra=WAITS
)
async def get_remaining_life(
    fleet: PathName,
    asset: PathName,
    question: Asked,
    caller: Reader,
    db: Db,
    request: Request,
    as_of: Annotated[
        str | None, Query(description="Gives the latest prediction issued from data up to then.")
    ] = None,
) -> Response:
    """An asset's remaining useful life."""
    names = {"fleet": fleet, "asset": asset}
    row = await db.first(operations.CURRENT_OF_ASSET, **names)
    if row is None:
        await db.query(lambda session: fleets.get(session, fleet))
        raise assets.missing(fleet, asset)

    async def stale() -> bool:
        nonlocal row
        row = await db.first(operations.CURRENT_OF_ASSET, **names) or row
        return row is not None and bool(row.stale)

    if row.stale:
        await wait_while(request, stale)
    if as_of is not None:
        row = await db.query(lambda session: operations.issued_by(session, fleet, asset, as_of))
    return _json(operations.shown(row, question))


@router.get(
    "/fleets/{fleet}/assets/{asset}/predictions",
    response_model=Page[PredictionView],
    dependencies=[FRESH],
    openapi_extra=WAITS,
)
def list_past_predictions(
    fleet: PathName,
    asset: PathName,
    question: Asked,
    paging: Paging,
    caller: Reader,
    db: Db,
    details: bool = True,
) -> Response:
    """Every prediction issued for an asset, newest first, each as it was then."""
    with db.read() as session:
        asset_id = assets.get(session, fleets.get(session, fleet), asset).id
        return _json(operations.history(session, asset_id, question, paging, details=details))


Listed = Annotated[Listing, Depends()]


@router.get(
    "/fleets/{fleet}/predictions",
    response_model=PredictionPage,
    dependencies=[FRESH],
    openapi_extra=WAITS,
)
def list_predictions(fleet: PathName, listing: Listed, caller: Reader, db: Db) -> Response:
    """Each asset's current prediction: failed ones first, then by the 5 % point of the life."""
    with db.read() as session:
        return _json(listing.of_fleet(session, fleets.get(session, fleet)))


@router.get("/predictions", response_model=PredictionPage)
def list_all_predictions(
    listing: Listed, caller: Reader, db: Db, fleet: Name | None = None
) -> Response:
    """The same across fleets. Units differ, so urgency is the share of the life that is left."""
    with db.read() as session:
        return _json(listing.across_fleets(session, caller, fleet))


Summed = Annotated[Summing, Depends()]


@router.get("/fleets/{fleet}/summary", dependencies=[FRESH], openapi_extra=WAITS)
def sum_up_fleet(fleet: PathName, asked: Summed, caller: Reader, db: Db) -> SummaryView:
    """Counts by status, expected failures and their cost, by location or by any attribute."""
    with db.read() as session:
        return summing.of_fleet(session, asked, fleets.get(session, fleet))


@router.get("/summary")
def sum_up_all_fleets(asked: Summed, caller: Reader, db: Db) -> SummaryView:
    """The same across fleets."""
    with db.read() as session:
        return summing.across_fleets(session, asked, caller)


@router.post("/fleets/{fleet}/assets/{asset}/forecasts", **job_route(PredictionView, created=False))
def make_forecast(
    fleet: PathName, asset: PathName, body: ForecastRequest, caller: Operator, db: Db
) -> JobAnswer:
    """What the prediction would be at an earlier time, under another load or by another model.

    It changes nothing, and is not kept among the asset's predictions.
    """
    with db.write() as session:
        job_id = request_forecast(session, fleets.get(session, fleet), asset, body)
    return JobAnswer(job_id, created=False)
