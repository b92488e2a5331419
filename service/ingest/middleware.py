"""The express lane for a POST of one reading as JSON, which is how many gateways send.

It uses the same reader and gives the same answer as the route. It only ever accepts: at anything
out of the ordinary it changes nothing, and hands the request on to the route.
"""

import io
import math
import re
import time
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote

from fastapi import FastAPI, Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from prognostics.reading.columns import Known
from prognostics.reading.options import ReadOptions
from prognostics.reading.readings import ReadingTable
from prognostics.reading.report import Unreadable
from service.core import loop_pool
from service.core.database import Database
from service.ingest.fleet_settings import options_for
from service.ingest.formats import from_file
from service.ingest.routes import post_readings, router
from service.ingest.schemas import UploadResult
from service.ingest.storing import check_declarations
from service.ingest.uploads import PLAIN, SMALL_BYTES, Outcome, known_of, no_options, result_of
from service.jobs.operations import REST
from service.keys.access import Caller
from service.readings import appending, store
from service.readings.rows import NamedRow

_PATH = re.compile(r"/v1/fleets/([^/]+)/readings")
_ROUTE = next(route for route in router.routes if getattr(route, "endpoint", 0) is post_readings)
_FOR_THE_ROUTE = (b"idempotency-key", b"content-encoding")
_REMEMBERED_FLEETS = 1000
_AT_ONCE = loop_pool.SIZE // 2  # they may wait for a lock, and must leave connections for others


@dataclass
class _Seen:
    """What the lane remembers of a fleet."""

    snapshot: appending.Snapshot
    last_row: float = -math.inf

    @cached_property
    def reading(self) -> tuple[ReadOptions, Known]:
        fleet = self.snapshot.fleet
        return options_for(fleet, "readings", no_options(ReadOptions)), known_of(fleet)


class ExpressLane:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._seen: dict[str, _Seen] = {}
        self._under_way = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (name := _fleet_of_plain_post(scope)) is None:
            return await self.app(scope, receive, send)
        body = await Request(scope, receive).body()
        if _looks_like_one_row(body) and self._under_way < _AT_ONCE:
            self._under_way += 1
            try:
                result = await self._store(scope["app"].state.db, name, body)
            finally:
                self._under_way -= 1
            if result is not None:
                scope["route"] = _ROUTE
                response = Response(result.model_dump_json(), media_type="application/json")
                return await response(scope, receive, send)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self.app(scope, receive_again, send)

    async def _store(self, db: Database, name: str, body: bytes) -> UploadResult | None:
        seen = self._seen.get(name) or await _look_up(db, name)
        read = seen and _read(body, seen)
        rest = seen is not None and time.monotonic() - seen.last_row < REST.total_seconds()
        stored = seen and read and await appending.append(db, seen.snapshot, read[0], rest=rest)
        self._seen.pop(name, None)
        if not (seen and read and stored):
            return None
        self._seen[name], seen.last_row = seen, time.monotonic()
        if len(self._seen) > _REMEMBERED_FLEETS:
            del self._seen[next(iter(self._seen))]
        return read[1]


async def _look_up(db: Database, name: str) -> _Seen | None:
    snapshot = await appending.snapshot(db, name)
    return _Seen(snapshot) if snapshot else None


def _fleet_of_plain_post(scope: Scope) -> str | None:
    """The fleet, if this is a small upload of readings with no options, by a key that may."""
    if scope.get("method") != "POST" or scope["query_string"]:
        return None
    if not (path := _PATH.fullmatch(scope["path"])):
        return None
    headers = dict(scope["headers"])
    size = headers.get(b"content-length", b"")
    if not size.isdigit() or int(size) > SMALL_BYTES or any(h in headers for h in _FOR_THE_ROUTE):
        return None
    if headers.get(b"content-type", b"").lower().startswith(b"multipart/"):
        return None
    caller: Caller = scope["state"]["caller"]
    name = unquote(path[1])
    return name if caller.has_role("ingest") and caller.sees([name]) else None


def _looks_like_one_row(body: bytes) -> bool:
    return body.lstrip(b"[ \t\r\n").startswith(b"{") and body.count(b"{") == 1


def _read(body: bytes, seen: _Seen) -> tuple[NamedRow, UploadResult] | None:
    """The one good row in `body`, and the answer to give once it is stored."""
    fleet = seen.snapshot.fleet
    try:
        with ReadingTable(from_file(io.BytesIO(body)), *seen.reading) as table:
            chunks = list(table.chunks())
            if len(chunks) != 1 or table.report.bad_count or table.time.kind != fleet.time_kind:
                return None
            check_declarations(fleet, table)
            row = store.as_one_row(fleet, chunks[0])
            return row and (row, result_of(table, Outcome(accepted=1), PLAIN))
    except (Unreadable, ValueError):
        return None


def install(app: FastAPI) -> None:
    app.add_middleware(ExpressLane)
