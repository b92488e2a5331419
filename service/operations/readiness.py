"""Whether the service can take requests, and whether it can also work on them."""

import shutil
from typing import Literal, get_args

import redis
from sqlalchemy import text

from service.core.database import Database
from service.core.migrating import SchemaMismatch, require_current
from service.core.problems import Problem
from service.http.web import View
from service.jobs.tables import Queue
from service.operations import lag, presence

_LEAST_FREE_BYTES = 4 * 2**20
_FULL_SECONDS = 30  # long enough for a few probes to see it
# Hosted databases turn read-only as their disk fills.
_READ_ONLY = text(
    "SELECT pg_is_in_recovery() OR current_setting('default_transaction_read_only')::boolean"
)


class Readiness(View):
    status: Literal["ok", "degraded"]
    """`degraded`: data are still stored safely, but some work waits."""
    problems: list[str]
    workers: dict[str, int]
    """Live processes, by queue."""


def check(db: Database) -> Readiness:
    """Raises a 503 unless an upload could be stored."""
    try:
        require_current(db)
    except SchemaMismatch as error:
        raise Problem(503, str(error)) from error
    if db.embedded and shutil.disk_usage(db.settings.data_dir).free < _LEAST_FREE_BYTES:
        raise Problem(503, "The disk of the embedded database is full.")
    with db.read() as session:
        if not db.embedded and session.scalar(_READ_ONLY):
            raise Problem(503, "The database takes no writes: it is a standby, or set read-only.")
        alive, behind = presence.alive(session), sum(lag.behind(session).values())
    if db.ran_out_of_disk(_FULL_SECONDS):
        raise Problem(503, f"The database ran out of disk space in the last {_FULL_SECONDS} s.")
    workers = {queue: alive[queue] for queue in get_args(Queue)}
    problems = [f"No worker serves the {queue} queue." for queue, n in workers.items() if not n]
    if db.settings.redis_url and not _redis_answers(db.settings.redis_url.get_secret_value()):
        problems.append("Redis does not answer. Jobs wait in the database until it does.")
    if behind:  # no key is needed here, so no fleet is named
        problems.append(
            f"Predictions are falling behind: in {behind:,} fleet(s), data have waited for more "
            f"than {lag.allowed_seconds():g} s."
        )
    return Readiness(status="degraded" if problems else "ok", problems=problems, workers=workers)


def _redis_answers(url: str) -> bool:
    options = {"socket_connect_timeout": 1, "socket_timeout": 1, "retry": None}
    try:
        with redis.Redis.from_url(url, **options) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False
