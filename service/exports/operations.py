"""The rows of each export, read a page at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fastapi.responses import StreamingResponse
from sqlalchemy import select
from sqlalchemy.orm import Session

from service.assets.selection import AssetFilter
from service.assets.tables import Asset
from service.core.database import Database
from service.exports.spreadsheet import Dialect, Text
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.http.paging import PageRequest
from service.keys.access import Caller
from service.predictions.staleness import ASSET_IS_STALE
from service.predictions.tables import Prediction
from service.recommendations.listing import Selection
from service.schedules import operations as schedules

Rows = tuple[list[list[Any]], str | None]

_PAGE = 20_000  # each page is one consistent state, so most exports are too
_PREDICTION = (
    *("fleet", "asset", "status", "stale", "as_of", "age", "time_unit"),
    *("lower_5", "median", "upper_95", "mean", "never_fails_probability"),
    *("lower_date", "median_date", "upper_date", "failure_mode", "model_id", "method", "warnings"),
)
_RECOMMENDATION = (
    *("id", "fleet", "asset", "subject", "cause", "action", "status", "due", "as_of", "time_left"),
    *("time_unit", "outlook", "risk", "expected_saving", "reason", "work_order", "note"),
    *("answered_by", "policy_id", "created_at", "updated_at", "scheduled_for"),
)
_SCHEDULED = (
    *("date", "fleet", "asset", "location", "hours", "risk", "latest_date", "cost"),
    *("in_shutdown", "pinned", "moved_from"),
)
_FREE_TEXT = {"fleet", "asset", "subject", "time_unit", "failure_mode", "warnings", "reason"}
_FREE_TEXT |= {"work_order", "note", "answered_by", "location"}


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


def predictions(
    db: Database, dialect: Dialect, chosen: AssetFilter, caller: Caller, fleet: str | None
) -> CsvResponse:
    scope, urgency = caller.visible(Fleet.name), Asset.life_left_share
    if fleet is not None:
        with db.read() as session:
            scope, urgency = Asset.fleet_id == fleets.get(session, fleet).id, Asset.urgency
    query = select(Fleet.name, Asset.name, Asset.status, ASSET_IS_STALE, Prediction.summary)
    query = query.join_from(Asset, Fleet).where(scope, ~Asset.retired, *chosen.conditions())
    query = query.outerjoin(Prediction, Prediction.id == Asset.prediction_id)

    def cells(fleet: str, asset: str, status: str, stale: bool, summary: Any, *_: Any) -> list[Any]:
        own = summary or {}
        interval, model = own.get("interval") or {}, own.get("model") or {}
        values = own | {f"{name}_date": date for name, date in (own.get("dates") or {}).items()}
        values |= {"fleet": fleet, "asset": asset, "status": status, "stale": int(stale)}
        values |= {"lower_5": interval.get("lower"), "upper_95": interval.get("upper")}
        values |= {"model_id": model.get("id"), "method": model.get("method")}
        return _row(_PREDICTION, values | {"warnings": " ".join(own.get("warnings", ()))})

    def page(session: Session, paging: PageRequest) -> Rows:
        rows, cursor = paging.fetch(session, query, [urgency, Asset.id])
        return [cells(*row) for row in rows], cursor

    return _export(db, dialect, "predictions", _PREDICTION, page)


def recommendations(
    db: Database, dialect: Dialect, selected: Selection, caller: Caller, fleet: str | None
) -> CsvResponse:
    selected.details = False

    def page(session: Session, paging: PageRequest) -> Rows:
        found = selected.page(session, caller, fleet, paging)
        return [_row(_RECOMMENDATION, dict(item)) for item in found.items], found.next

    return _export(db, dialect, "recommendations", _RECOMMENDATION, page)


def schedule(db: Database, dialect: Dialect, caller: Caller, schedule_id: int) -> CsvResponse:
    def page(session: Session, paging: PageRequest) -> Rows:
        jobs = schedules.get(session, caller, schedule_id).detail["jobs"]
        flags = [{name: int(job[name]) for name in ("in_shutdown", "pinned")} for job in jobs]
        return [_row(_SCHEDULED, job | own) for job, own in zip(jobs, flags, strict=True)], None

    return _export(db, dialect, f"schedule-{schedule_id}", _SCHEDULED, page)


def _row(header: Sequence[str], values: dict[str, Any]) -> list[Any]:
    return [Text(values.get(name)) if name in _FREE_TEXT else values.get(name) for name in header]


def _export(
    db: Database,
    dialect: Dialect,
    name: str,
    header: Sequence[str],
    page: Callable[[Session, PageRequest], Rows],
) -> CsvResponse:
    def read(cursor: str | None) -> Rows:
        with db.read() as session:
            return page(session, PageRequest(cursor, _PAGE))

    def pages(rows: list[list[Any]], cursor: str | None) -> Iterator[list[list[Any]]]:
        yield rows
        while cursor:
            rows, cursor = read(cursor)
            yield rows

    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    # The first page is read here, while a refusal can still be the answer.
    return CsvResponse(dialect.write(header, pages(*read(None))), headers=headers)
