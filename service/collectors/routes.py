import time
from datetime import datetime
from typing import IO, Annotated, Any, Literal

from anyio import CapacityLimiter, to_thread
from fastapi import Query, Request, Response
from sqlalchemy import ColumnElement, delete, select

from prognostics.reading import limits
from prognostics.reading.options import ReadOptions
from prognostics.reading.report import Unreadable
from service.collectors import line_protocol, rejected
from service.collectors.points import Taken, store_points
from service.collectors.tables import RejectedRow
from service.core.database import Database
from service.core.problems import Problem
from service.fleets import operations as fleets
from service.http.paging import Page, PageRequest, Paging
from service.http.web import Db, Name, PathName, View, api_router
from service.ingest import bodies
from service.ingest.fleet_settings import options_for
from service.ingest.formats import GZIP
from service.ingest.formats.streams import gunzip, spool
from service.ingest.uploads import refusal
from service.keys.access import Ingester, Operator, Reader

router = api_router("Collectors", prefix="")

_WRITES = CapacityLimiter(4)
"""A batch is unpacked in memory, so only a few are at a time."""
_LINES: dict[str, Any] = {
    "schema": {"type": "string"},
    "example": "wear,asset=L99 time=500,current=0.93\n",
}


@router.post(
    "/api/v2/write",
    status_code=204,
    openapi_extra={"requestBody": {"required": True, "content": {"text/plain": _LINES}}},
)
async def write_lines(
    bucket: Annotated[Name, Query(description="The fleet.", examples=["demo-lasers"])],
    caller: Ingester,
    request: Request,
    db: Db,
    precision: Literal["ns", "us", "ms", "s"] = "ns",
) -> Response:
    """InfluxDB line protocol. The tag `asset` is the asset, and each field is a signal.

    Good lines are stored, and the others kept as the fleet's rejected rows. The answer is 400 only
    where no line was good.
    """
    caller.require([bucket])
    async with bodies.received(request, limits.STREAM_BYTES) as body:
        try:
            taken = await to_thread.run_sync(_write, db, bucket, body, precision, limiter=_WRITES)
        except Unreadable as error:
            raise refusal(error) from None
    if taken.refused and not taken.count:
        raise Problem(
            400,
            f"No line could be stored. {taken.refused[0].reason}",
            kind="bad-rows",
            errors=[
                {"detail": reason, "content": text[:200]}
                for text, reason in taken.refused[: limits.LISTED_ROWS]
            ],
        )
    return Response(status_code=204, headers={"Rejected-Rows": str(taken.refused_count)})


def _write(db: Database, name: str, body: IO[bytes], precision: str) -> Taken:
    body.seek(0)
    data = body.read()
    if data.startswith(GZIP):
        with spool() as plain:
            gunzip(body, plain, limits.STREAM_BYTES)
            plain.seek(0)
            data = plain.read()
    points = line_protocol.parse(data.decode("utf-8-sig", "replace"))
    with db.write() as session:
        try:
            fleet = fleets.lock(session, name)
        except Problem as missing:
            # Telegraf drops a batch for good on 404, and keeps it on 403.
            raise Problem(403, str(missing), kind="unknown-bucket") from None
        taken = store_points(
            session,
            fleet,
            points,
            options_for(fleet, "streams", ReadOptions()),
            precision=precision,
            arrival=lambda: round(time.time(), 6),
            keep_refused=rejected.KEPT_ROWS,
        )
        rejected.keep(session, name, fleet.id, "line protocol", taken.refused)
    return taken


class RejectedRowView(View):
    id: int
    fleet: str
    source: str
    """`line protocol`, or `mqtt` and the topic."""
    content: str
    reason: str
    received_at: datetime


def _page(db: Database, paging: PageRequest, which: ColumnElement[bool]) -> Page[RejectedRowView]:
    with db.read() as session:
        query = select(RejectedRow).where(which)
        rows, cursor = paging.fetch(session, query, [RejectedRow.id], descending=True)
        return Page(items=[RejectedRowView.model_validate(row[0]) for row in rows], next=cursor)


@router.get("/v1/rejected-rows")
def list_all_rejected_rows(caller: Reader, paging: Paging, db: Db) -> Page[RejectedRowView]:
    """What streams sent and was not stored, newest first; also for fleets that do not exist."""
    return _page(db, paging, caller.visible(RejectedRow.fleet))


@router.get("/v1/fleets/{fleet}/rejected-rows")
def list_rejected_rows(
    fleet: PathName, caller: Reader, paging: Paging, db: Db
) -> Page[RejectedRowView]:
    """What streams sent to this fleet and was not stored, newest first."""
    with db.read() as session:
        fleets.get(session, fleet)
    return _page(db, paging, RejectedRow.fleet == fleet)


@router.delete("/v1/fleets/{fleet}/rejected-rows", status_code=204)
def clear_rejected_rows(fleet: PathName, caller: Operator, db: Db) -> None:
    """Empty the list, once its causes are mended."""
    with db.write() as session:
        fleets.lock(session, fleet)
        session.execute(delete(RejectedRow).where(RejectedRow.fleet == fleet))
