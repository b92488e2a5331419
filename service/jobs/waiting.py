"""`Prefer: wait=N` (RFC 7240). A waiting request holds no thread and no database connection."""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import orjson
from anyio import to_thread
from fastapi import Request, Response
from sqlalchemy import bindparam, select
from starlette.types import Receive, Scope, Send

from service.core.database import UNAVAILABLE, Database
from service.core.problems import not_found, problem_response
from service.http.web import url
from service.jobs import operations
from service.jobs.schemas import JobView
from service.jobs.tables import UNFINISHED, Job

MAX_WAIT_SECONDS = 600

WAITS: dict[str, Any] = {
    "parameters": [
        {
            "name": "Prefer",
            "in": "header",
            "description": "`wait=N` waits up to N seconds (at most 600) for the workers.",
            "schema": {"type": "string", "examples": ["wait=60"]},
        }
    ]
}
"""The `openapi_extra` of a route that can wait."""

_WAIT = re.compile(r'(?:^|[,;\s])wait\s*=\s*"?([0-9]{1,12}(?:\.[0-9]+)?)', re.IGNORECASE)
_STATUS = select(Job.status).where(Job.id == bindparam("id"))
_HURRY_SECONDS = 0.05


def wait_asked(request: Request) -> float:
    """The seconds for which the client is willing to wait."""
    found = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(found[1]), MAX_WAIT_SECONDS) if found else 0.0


async def wait_while(request: Request, pending: Callable[[], Awaitable[bool]]) -> None:
    """Wait until nothing is `pending`, the client's time is up, or the server is stopping."""
    started, seconds, hurried = time.monotonic(), wait_asked(request), -_HURRY_SECONDS
    while (waited := time.monotonic() - started) < seconds and await pending():
        if request.app.state.draining or (waited > 1 and await request.is_disconnected()):
            return
        if waited - hurried >= _HURRY_SECONDS and "fleet" in request.path_params:
            hurried = waited
            await _end_rests(request.app.state.db, unquote(request.path_params["fleet"]))
        # Looking ever less often adds at most a tenth to the wait.
        await asyncio.sleep(min(max(waited / 10, 0.002), 0.5))


async def _end_rests(db: Database, fleet: str) -> None:
    """Start the jobs of `fleet` that were held back only to gather more changes."""

    def hurry(job_id: int) -> None:
        # The wait is still good without it: the job is due in a moment.
        with suppress(*UNAVAILABLE), db.write() as session:
            operations.hurry(session, job_id)

    for job_id in await db.query(lambda session: operations.resting(session, fleet)):
        await to_thread.run_sync(hurry, job_id)


async def wait_for_job(request: Request, job_id: int) -> None:
    db: Database = request.app.state.db

    async def unfinished() -> bool:
        row = await db.first(_STATUS, id=job_id)
        return row is not None and row.status in UNFINISHED

    await wait_while(request, unfinished)


def job_route(result: type, *, created: bool = True) -> dict[str, Any]:
    """Arguments for the decorator of a route that returns a `JobAnswer`."""
    return {
        "status_code": 202,
        "response_model": JobView,
        "response_description": "Queued. `Location` is the job.",
        "responses": {201 if created else 200: {"model": result, "description": "The result."}},
        "openapi_extra": WAITS,
    }


class JobAnswer(Response):
    """What a route returns for a job that it has committed: 202, or its outcome if awaited.

    The outcome is the job's `result`, with 201 if `created` and else 200, or its problem.
    """

    def __init__(self, job_id: int, *, created: bool = True) -> None:
        super().__init__(status_code=202)
        self.job_id = job_id
        self.created = created

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        await wait_for_job(request, self.job_id)
        response = await request.app.state.db.query(
            lambda session: self._outcome(session.get(Job, self.job_id), wait_asked(request) > 0)
        )
        await response(scope, receive, send)

    def _outcome(self, job: Job | None, awaited: bool) -> Response:
        if job is None:
            return not_found("job", self.job_id, "It was deleted.").response()
        location = url("jobs", job.id)
        if job.status in UNFINISHED or not awaited:
            view = JobView.model_validate(job).model_dump_json()
            return Response(view, 202, {"Location": location}, "application/json")
        if job.error is not None:
            return problem_response(job.error | {"instance": location})
        headers = {"Location": job.result_url or location, "Preference-Applied": "wait"}
        status = 201 if self.created else 200
        return Response(orjson.dumps(job.result), status, headers, "application/json")
