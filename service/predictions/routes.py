from typing import Annotated, Any, Literal

import orjson
from fastapi import Depends, Query, Request, Response
from sqlalchemy import Row, Select, bindparam, func, select
from sqlalchemy.orm import Session

from prognostics.chain.figures import Question, answers, figures
from prognostics.life import RemainingLife
from service.assets import operations as assets
from service.assets.tables import Asset
from service.core.problems import Problem
from service.core.tables import Json
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.http.paging import Page, PageRequest, Paging
from service.http.web import Db, Name, PathName, api_router
from service.jobs.waiting import WAITS, JobAnswer, job_route, wait_while
from service.keys.access import Operator, Reader
from service.predictions.forecasts import ForecastRequest, request_forecast
from service.predictions.schemas import PredictionPage, PredictionView, Status
from service.predictions.staleness import ASSET_IS_STALE, FRESH
from service.predictions.tables import Prediction

router = api_router("Predictions")

_COLUMNS = select(
    Fleet.name.label("fleet"),
    Fleet.time_kind,
    Fleet.settings["time_unit"].as_string().label("time_unit"),
    Asset.name.label("asset"),
    ASSET_IS_STALE.label("stale"),
    Prediction.id,
    Prediction.created_at,
    Prediction.as_of,
    Prediction.pace,
    Prediction.law,
    Prediction.summary,
).join_from(Asset, Fleet)
_CURRENT = _COLUMNS.outerjoin(Prediction, Prediction.id == Asset.prediction_id)
_PAST = _COLUMNS.join(Prediction, Prediction.asset_id == Asset.id)
_ONE = _CURRENT.where(Fleet.name == bindparam("fleet"), Asset.name == bindparam("asset"))


async def _question(
    level: Annotated[float, Query(gt=0, lt=1, description="The interval's probability.")] = 0.9,
    horizon: Annotated[
        float | None, Query(ge=0, le=1e18, description="Adds the chance of failing within it.")
    ] = None,
    cap: Annotated[float | None, Query(gt=0, le=1e18, description="Adds E[min(RUL, cap)].")] = None,
    points: Annotated[
        int | None, Query(ge=2, le=500, description="Adds the chance of failure over time.")
    ] = None,
) -> Question:
    return Question(level, horizon, cap, points)


Asked = Annotated[Question, Depends(_question)]


def _item(row: Row[*tuple[Any, ...]], question: Question, details: bool = True) -> Json:
    axis = TimeAxis(row.time_kind or "number", row.time_unit or "hours")
    item = {"fleet": row.fleet, "asset": row.asset, "stale": bool(row.stale)}
    item |= row.summary or _awaited(axis)
    item |= {"id": row.id, "created_at": row.created_at}
    if row.law is not None and question != Question():
        item |= answers(RemainingLife.from_bytes(row.law), question, axis, row.as_of, row.pace)
    return item if details else item | {"details": {}}


def _awaited(axis: TimeAxis) -> Json:
    """What stands in for an asset's first prediction until a worker has made it."""
    return {
        "status": "insufficient_data",
        **dict.fromkeys(("as_of", "age", "failure_mode", "last_reading", "model")),
        **figures(None, axis, 0, None),
        "time_unit": axis.unit,
        "end_of_life": "failure",
        "failure_modes": {},
        "warnings": ["The first prediction is under way. Send `Prefer: wait=60` to wait for it."],
        "details": {},
    }


def _json(body: Json) -> Response:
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
    row = await db.first(_ONE, **names)
    if row is None:
        await db.query(lambda session: fleets.get(session, fleet))
        raise assets.missing(fleet, asset)

    async def stale() -> bool:
        nonlocal row
        row = await db.first(_ONE, **names) or row
        return row is not None and bool(row.stale)

    if row.stale:
        await wait_while(request, stale)
    if as_of is not None:
        row = await db.query(lambda session: _issued_by(session, fleet, asset, as_of))
    return _json(_item(row, question))


def _issued_by(session: Session, fleet: str, asset: str, as_of: str) -> Row[*tuple[Any, ...]]:
    owner = fleets.get(session, fleet)
    query = _PAST.where(
        Asset.id == assets.get(session, owner, asset).id,
        Prediction.as_of <= TimeAxis.of(owner).parse(as_of, "as_of"),
    )
    latest = query.order_by(Prediction.as_of.desc(), Prediction.id.desc()).limit(1)
    if (row := session.execute(latest).first()) is None:
        raise Problem(404, f"No prediction was issued by {as_of}. POST to /forecasts to make one.")
    return row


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
        query = _PAST.where(Asset.id == assets.get(session, fleets.get(session, fleet), asset).id)
        rows, cursor = paging.fetch(session, query, [Prediction.id], descending=True)
    items = [_item(row, question, details) | {"stale": False} for row in rows]
    return _json({"items": items, "next": cursor})


class _Listing:
    def __init__(
        self,
        paging: Paging,
        question: Asked,
        status: Status | None = None,
        search: Annotated[Name | None, Query(description="Part of the asset's name.")] = None,
        sort: Literal["urgency", "median", "asset"] = "urgency",
        order: Literal["ascending", "descending"] = "ascending",
        details: Annotated[bool, Query(description="False leaves `details` empty.")] = True,
    ) -> None:
        self.paging: PageRequest = paging
        self.question, self.status, self.search = question, status, search
        self.sort, self.descending, self.details = sort, order == "descending", details

    def page(self, session: Session, scope: Any, urgency: Any) -> Response:
        conditions = [scope]
        if self.status is not None:
            conditions.append(Asset.status == self.status)
        if self.search is not None:
            conditions.append(Asset.name.icontains(self.search, autoescape=True))
        key = {"urgency": urgency, "median": Asset.median, "asset": Asset.name}[self.sort]
        query: Select[*tuple[Any, ...]] = _CURRENT.where(*conditions)
        rows, cursor = self.paging.fetch(
            session, query, [key, Asset.id], descending=self.descending
        )
        total = session.scalar(select(func.count()).join_from(Asset, Fleet).where(*conditions))
        items = [_item(row, self.question, self.details) for row in rows]
        return _json({"items": items, "next": cursor, "total": total})


@router.get(
    "/fleets/{fleet}/predictions",
    response_model=PredictionPage,
    dependencies=[FRESH],
    openapi_extra=WAITS,
)
def list_predictions(
    fleet: PathName, listing: Annotated[_Listing, Depends()], caller: Reader, db: Db
) -> Response:
    """Each asset's current prediction: failed ones first, then by the 5 % point of the life."""
    with db.read() as session:
        scope = Asset.fleet_id == fleets.get(session, fleet).id
        return listing.page(session, scope, Asset.urgency)


@router.get("/predictions", response_model=PredictionPage)
def list_all_predictions(
    listing: Annotated[_Listing, Depends()], caller: Reader, db: Db, fleet: Name | None = None
) -> Response:
    """The same across fleets. Units differ, so urgency is the share of the life that is left."""
    scope = caller.visible(Fleet.name)
    with db.read() as session:
        scope = scope if fleet is None else scope & (Fleet.name == fleet)
        return listing.page(session, scope, Asset.life_left_share)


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
