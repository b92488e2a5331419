"""Reading stored predictions, and finding the assets that need new ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Depends, Query
from sqlalchemy import Row, Select, bindparam, func, select
from sqlalchemy.orm import Session

from prognostics.cautions import CautionKind, cautioned
from prognostics.chain.drafting import Status
from prognostics.chain.figures import Question, answers, figures
from prognostics.chain.today import Attention, members
from prognostics.life import RemainingLife
from service.assets import operations as assets
from service.assets.selection import Filtered
from service.assets.tables import Asset
from service.core.problems import Problem
from service.core.tables import Json
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.http.paging import PageRequest, Paging
from service.http.web import Name
from service.keys.access import Caller
from service.predictions.staleness import ASSET_IS_STALE
from service.predictions.tables import Prediction
from service.predictions.watching import calendar_in, today

_PENDING = CautionKind("prediction_pending", "info", "The first prediction is under way.")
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
    Asset.calendar,
    (Prediction.id == Asset.prediction_id).label("current"),
).join_from(Asset, Fleet)
_CURRENT = _COLUMNS.outerjoin(Prediction, Prediction.id == Asset.prediction_id)
_PAST = _COLUMNS.join(Prediction, Prediction.asset_id == Asset.id)
CURRENT_OF_ASSET = _CURRENT.where(
    Fleet.name == bindparam("fleet"), Asset.name == bindparam("asset")
)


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


def shown(row: Row[*tuple[Any, ...]], question: Question, details: bool = True) -> Json:
    axis = TimeAxis(row.time_kind or "number", row.time_unit or "hours")
    item = {"fleet": row.fleet, "asset": row.asset, "stale": bool(row.stale)}
    item |= row.summary or _awaited(axis)
    if "cautions" not in item:  # stored before warnings had codes
        item |= cautioned(item["warnings"])
    item |= {"id": row.id, "created_at": row.created_at}
    law = None if row.law is None else RemainingLife.from_bytes(row.law)
    if law is not None and question != Question():
        item |= answers(law, question, axis, row.as_of, row.pace)
    calendar = calendar_in(row.calendar, axis, row.as_of, row.pace) if row.current else None
    item |= members(calendar, law, today())
    if calendar and law and not item["dates"]:
        lives = item["interval"] | {"median": item["median"]}
        item["dates"] = {end: calendar.show(lives[end]) for end in ("lower", "median", "upper")}
    return item if details else item | {"details": {}}


def _awaited(axis: TimeAxis) -> Json:
    """What stands in for an asset's first prediction until a worker has made it."""
    under_way = "The first prediction is under way. Send `Prefer: wait=60` to wait for it."
    return {
        "status": "insufficient_data",
        **dict.fromkeys(("as_of", "age", "failure_mode", "last_reading", "model")),
        **figures(None, axis, 0, None),
        "time_unit": axis.unit,
        "end_of_life": "failure",
        "failure_modes": {},
        **cautioned([_PENDING(under_way)]),
        "details": {},
    }


def issued_by(session: Session, fleet: str, asset: str, as_of: str) -> Row[*tuple[Any, ...]]:
    owner = fleets.get(session, fleet)
    query = _PAST.where(
        Asset.id == assets.get(session, owner, asset).id,
        Prediction.as_of <= TimeAxis.of(owner).parse(as_of, "as_of"),
    )
    latest = query.order_by(Prediction.as_of.desc(), Prediction.id.desc()).limit(1)
    if (row := session.execute(latest).first()) is None:
        raise Problem(404, f"No prediction was issued by {as_of}. POST to /forecasts to make one.")
    return row


def history(
    session: Session, asset_id: int, question: Question, paging: PageRequest, *, details: bool
) -> Json:
    query = _PAST.where(Asset.id == asset_id)
    rows, cursor = paging.fetch(session, query, [Prediction.id], descending=True)
    items = [shown(row, question, details) | {"stale": False} for row in rows]
    return {"items": items, "next": cursor}


@dataclass
class Listing:
    """Which of the current predictions a list holds, and in what order."""

    paging: Paging
    question: Asked
    chosen: Filtered
    status: Annotated[Status | None, Query(description="By default, all but retired.")] = None
    attention: Attention | None = None
    search: Annotated[Name | None, Query(description="Part of the asset's name.")] = None
    sort: Literal["urgency", "median", "asset"] = "urgency"
    order: Literal["ascending", "descending"] = "ascending"
    details: Annotated[bool, Query(description="False leaves `details` empty.")] = True

    def of_fleet(self, session: Session, fleet: Fleet) -> Json:
        return self._page(session, Asset.fleet_id == fleet.id, Asset.urgency)

    def across_fleets(self, session: Session, caller: Caller, only: str | None) -> Json:
        scope = caller.visible(Fleet.name)
        scope = scope if only is None else scope & (Fleet.name == only)
        return self._page(session, scope, Asset.life_left_share)

    def _page(self, session: Session, scope: Any, urgency: Any) -> Json:
        conditions = [scope, *self.chosen.conditions(), Asset.retired == (self.status == "retired")]
        if self.status not in (None, "retired"):
            conditions.append(Asset.status == self.status)
        if self.attention is not None:
            conditions.append(Asset.attention == self.attention)
        if self.search is not None:
            conditions.append(Asset.name.icontains(self.search, autoescape=True))
        key = {"urgency": urgency, "median": Asset.median, "asset": Asset.name}[self.sort]
        query: Select[*tuple[Any, ...]] = _CURRENT.where(*conditions)
        rows, cursor = self.paging.fetch(
            session, query, [key, Asset.id], descending=self.order == "descending"
        )
        total = session.scalar(select(func.count()).join_from(Asset, Fleet).where(*conditions))
        items = [shown(row, self.question, self.details) for row in rows]
        return {"items": items, "next": cursor, "total": total}


def stale_assets(session: Session, fleet_id: int) -> Sequence[int]:
    """Their ids, the longest stale first."""
    query = select(Asset.id).where(Asset.fleet_id == fleet_id, Asset.stale_since.is_not(None))
    return session.scalars(query.order_by(Asset.stale_since)).all()


def assets_by_id(session: Session, ids: Sequence[int]) -> Sequence[Row[int, str, int]]:
    """The id, name and data version of each that still exists."""
    query = select(Asset.id, Asset.name, Asset.version).where(Asset.id.in_(ids))
    return session.execute(query).all()
