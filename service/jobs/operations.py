"""Queueing and ending jobs, in the caller's transaction."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

import structlog
from sqlalchemy import bindparam, case, insert, literal_column, select, update
from sqlalchemy.orm import Session

from service.core.announcements import announce
from service.core.database import after_commit, locking
from service.core.problems import Problem
from service.core.statements import Prepared
from service.core.tables import Json, UtcDateTime, now
from service.jobs.payload import Payload
from service.jobs.tables import UNFINISHED, Job, Queue


@dataclass(frozen=True)
class JobEnded:
    """Announced when a job succeeds, fails for good or is cancelled; not for its parts."""

    job: Job
    outdated: int | None
    """The fleet whose predictions it kept stale."""


# A job that was asked for again while it ran rests this long. Under steady ingestion each run then
# takes in many changes, and leaves the database to the uploads. A client who waits ends the rest.
REST = timedelta(seconds=0.2)
STREAM_REST = timedelta(seconds=1)
"""The same for a refresh, while single readings keep coming at less than `REST` apart."""

_DUE = bindparam("due", type_=UtcDateTime)
# An UPDATE, for its row lock: the job cannot start before this transaction's data are visible.
_JOIN_QUEUED = Prepared(
    update(Job)
    .where(Job.key == bindparam("same_key"), Job.status == "queued")
    .values(due_at=case((Job.due_at > bindparam("latest"), _DUE), else_=Job.due_at))
    .returning(Job.id, Job.due_at)
)
_REST_TWINS = Prepared(
    update(Job)
    .where(Job.key == bindparam("same_key"), Job.status == "queued", Job.due_at < _DUE)
    .values(due_at=_DUE, sent_at=None)
)
HELD_BACK = (Job.status == "queued") & (Job.attempts == 0) & (Job.due_at > Job.created_at)
"""Jobs that were given a rest, and not a pause after a failure. Only a sweep starts them."""
_HURRY = Prepared(
    update(Job)
    .where(Job.id == bindparam("job"), HELD_BACK)
    .values(due_at=Job.created_at)
    .returning(Job.queue)
)
_LOCKED = locking(select(Job).where(Job.id == bindparam("id")))
_GIVEN = ("kind", "queue", "payload", "fleets", "key", "outdates", "parent_id")
NEW_ROW: dict[str, Any] = {
    **{
        name: bindparam(f"job_{name}", type_=Job.__table__.c[name].type)
        for name in (*_GIVEN, "request_id", "created_at", "due_at")
    },
    "status": literal_column("'queued'"),
    "attempts": literal_column("0"),
    "progress": literal_column("0.0"),
}
"""The columns of a queued job, whose parameters `new_row` gives."""
_INSERT = Prepared(insert(Job).values(NEW_ROW).returning(Job.id))


def enqueue(
    session: Session,
    payload: Payload,
    *,
    queue: Queue | None = None,
    fleets: Iterable[str] = (),
    key: str | None = None,
    outdates: int | None = None,
    delay: float = 0,
    parent_id: int | None = None,
) -> int:
    """Queue a job, by default on its kind's queue, and return its id. See `Job` for the arguments.

    If a job with the same `key` has yet to start, that one is returned in place of a new one.
    """
    return enqueue_untyped(
        session,
        payload.kind,
        payload.model_dump(mode="json", exclude_unset=True, by_alias=True),
        queue=queue or payload.queue,
        fleets=fleets,
        key=key,
        outdates=outdates,
        delay=delay,
        parent_id=parent_id,
    )


def enqueue_untyped(
    session: Session,
    kind: str,
    payload: Json,
    *,
    queue: Queue = "training",
    fleets: Iterable[str] = (),
    key: str | None = None,
    outdates: int | None = None,
    delay: float = 0,
    parent_id: int | None = None,
) -> int:
    """Queue a job for the task `kind`, and return its id. See `Job` for the arguments.

    If a job with the same `key` has yet to start, that one is returned in place of a new one.
    """
    row = new_row(
        delay,
        kind=kind,
        payload=payload,
        queue=queue,
        fleets=sorted(set(fleets)),
        key=key,
        outdates=outdates,
        parent_id=parent_id,
    )
    due = row["job_due_at"]
    twin = key and _JOIN_QUEUED.first(session, same_key=key, due=due, latest=due + REST)
    if twin and twin.due_at != due:
        return int(twin.id)
    job_id: int = twin.id if twin else _INSERT.scalar(session, **row)
    if not delay:
        wake(session, queue, job_id)
    return job_id


def new_row(delay: float = 0, **given: Any) -> Json:
    """The parameters of `NEW_ROW`, from the arguments of `enqueue_untyped`."""
    created = now()
    return {
        **{f"job_{name}": given.get(name) for name in _GIVEN},
        "job_request_id": structlog.contextvars.get_contextvars().get("request_id"),
        "job_created_at": created,
        "job_due_at": created + timedelta(seconds=delay),
    }


def wake(session: Session, queue: str, job_id: int) -> None:
    """After the commit, tell the workers. If that is lost, their next sweep finds the job."""
    after_commit(session, lambda db: db.wake(queue, job_id))


def hurry(session: Session, job_id: int) -> None:
    """Let a job that is held back start now."""
    if queue := _HURRY.scalar(session, job=job_id):
        wake(session, queue, job_id)


def lock(session: Session, job_id: int) -> Job | None:
    return session.scalar(_LOCKED, {"id": job_id})


def cancel(session: Session, job_id: int) -> None:
    """Stop a job, unless it has ended. A running one can store nothing more."""
    job = lock(session, job_id)
    if job is not None and job.status in UNFINISHED:
        end(
            session,
            job,
            "cancelled",
            Problem(409, "The job was cancelled.", kind="cancelled").document,
        )


def end(
    session: Session,
    job: Job,
    status: Literal["succeeded", "failed", "cancelled"],
    error: Json | None = None,
    *,
    forget: bool = False,
) -> None:
    """Close the locked `job`, and let what waited for it go on. To `forget` it leaves no row."""
    key, outdated = job.key, job.outdates
    job.status, job.error, job.finished_at = status, error, now()
    job.key = job.outdates = job.lease = job.lease_until = job.message = None
    if status == "succeeded":
        job.progress = 1.0
    else:
        session.execute(
            update(Job)
            .where(Job.parent_id == job.id, Job.status.in_(UNFINISHED))
            .values(status="cancelled", lease=None, finished_at=now())
        )
    if forget:
        session.delete(job)
    session.flush()
    if key is not None:
        _REST_TWINS.run(session, same_key=key, due=now() + REST)
    if job.parent_id is None:
        announce(session, JobEnded(job, outdated))
    else:
        _tell_parent(session, job.parent_id, job)


def _tell_parent(session: Session, parent_id: int, part: Job) -> None:
    parent = lock(session, parent_id)
    if parent is None or parent.status != "waiting":
        return
    if part.status != "succeeded":
        end(session, parent, "failed" if part.status == "failed" else "cancelled", part.error)
        return
    states = session.scalars(select(Job.status).where(Job.parent_id == parent_id)).all()
    parent.progress = states.count("succeeded") / (len(states) + 1)
    if all(state == "succeeded" for state in states):
        parent.status, parent.attempts, parent.due_at, parent.sent_at = "queued", 0, now(), None
        wake(session, parent.queue, parent.id)
