from functools import cache

from sqlalchemy.orm import Session

from service.core.settings import Settings
from service.http.web import url
from service.jobs.operations import JobEnded, enqueue
from service.jobs.payload import Payload
from service.notifications.outbox import Notifying, emit

_RETRY_SECONDS = 5


class Stream(Payload):
    """Copy new notifications to the Redis stream."""

    kind = "stream"
    queue = "delivery"
    routine = True


def tell_of_failed_job(session: Session, ended: JobEnded) -> None:
    job = ended.job
    if job.status != "failed":
        return
    if job.kind == Stream.kind:
        stream_later(session)
    if job.queue != "delivery":  # news of a failed delivery would call for another, without end
        error = {name: (job.error or {}).get(name) for name in ("type", "status", "detail")}
        data = {"id": job.id, "kind": job.kind, "fleets": job.fleets, "error": error}
        emit(session, "job.failed", url("jobs", job.id), job.fleets, data)


def wake_stream(session: Session, notifying: Notifying) -> None:
    if _has_redis():
        enqueue(session, Stream(), key=Stream.kind)


def stream_later(session: Session) -> None:
    enqueue(session, Stream(), key=Stream.kind, delay=_RETRY_SECONDS)


@cache
def _has_redis() -> bool:
    return Settings().redis_url is not None
