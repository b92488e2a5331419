"""Which worker may run a job, and what happens when that worker is gone."""

import uuid
from datetime import timedelta

from sqlalchemy import bindparam, exists, or_, select, update
from sqlalchemy.orm import Session

from service.core.problems import Problem
from service.core.tables import UtcDateTime, now
from service.jobs import operations
from service.jobs.tables import Job

MAX_ATTEMPTS = 3
_RESEND_AFTER = timedelta(seconds=5)

# Built once: composing these costs more than running them.
_NOW = bindparam("now", type_=UtcDateTime, callable_=now)
_twin = Job.__table__.alias("twin")
_STARTED = (_twin.c.status == "running") | (_twin.c.status == "waiting")
_BUSY = exists().where(_twin.c.key == Job.key, _STARTED)
_READY = (Job.status == "queued") & (Job.due_at <= _NOW) & ~_BUSY
_IN_QUEUE = select(Job.id).where(Job.queue == bindparam("queue"), _READY)
_NEXT = _IN_QUEUE.order_by(Job.due_at, Job.id).limit(1)
_CLAIM = (
    update(Job)
    .where(Job.id == bindparam("job"), _READY)
    .values(
        status="running",
        attempts=Job.attempts + 1,
        lease=bindparam("holder"),
        lease_until=bindparam("until"),
        started_at=_NOW,
    )
    .returning(Job)
    .execution_options(synchronize_session=False)
)
_EXPIRED = (Job.status == "running") & (Job.lease_until < _NOW)
_RESEND_BEFORE = bindparam("before", type_=UtcDateTime, callable_=lambda: now() - _RESEND_AFTER)
_UNSENT = _READY & or_(Job.sent_at.is_(None), Job.sent_at < _RESEND_BEFORE)
_NEGLECTED = select(exists().where(_EXPIRED) | exists().where(_UNSENT))


def next_ready(session: Session, queue: str) -> int | None:
    """The job that has waited longest in `queue`."""
    return session.scalar(_NEXT, {"queue": queue})


def claim(session: Session, job_id: int, worker: str, seconds: float) -> Job | None:
    """Lease a job to `worker`; None if it has ended, runs elsewhere or is not due."""
    until = now() + timedelta(seconds=seconds)
    return session.scalar(
        _CLAIM, {"job": job_id, "holder": f"{worker}/{uuid.uuid4().hex}", "until": until}
    )


def renew(session: Session, job: Job, seconds: float, progress: float, message: str | None) -> bool:
    """Extend the lease that `job` was claimed with; False if it is lost."""
    renewed = session.connection().execute(
        update(Job)
        .where(Job.id == job.id, Job.lease == job.lease)
        .values(lease_until=now() + timedelta(seconds=seconds), progress=progress, message=message)
    )
    return renewed.rowcount == 1


def retry(session: Session, job: Job, problem: Problem, *, counts: bool = True) -> None:
    """Queue the locked `job` again, or fail it with `problem` if its attempts are used up.

    An attempt that an outage or a shutdown cut short says nothing of the job: `counts` is False.
    """
    job.attempts -= not counts
    if job.attempts >= MAX_ATTEMPTS:
        detail = f"{problem} It was tried {job.attempts} times."
        operations.end(session, job, "failed", problem.document | {"detail": detail})
        return
    job.status, job.message, job.progress = "queued", str(problem), 0.0
    job.due_at = now() + timedelta(seconds=max(job.attempts - 1, 0) * 2)
    job.lease = job.lease_until = job.sent_at = None
    operations.wake(session, job.queue, job.id)


def requeue(session: Session, job: Job) -> None:
    """Put the locked `job` behind those that wait. It got somewhere, so its tries start anew."""
    job.status, job.attempts, job.due_at = "queued", 0, now()
    job.lease = job.lease_until = job.sent_at = None
    operations.wake(session, job.queue, job.id)


def any_neglected(session: Session) -> bool:
    """Whether `reclaim` or `resend` would find anything."""
    return bool(session.scalar(_NEGLECTED))


def reclaim(session: Session, worker: str | None = None, *, counts: bool = True) -> None:
    """Queue again the jobs whose lease ran out or, if `worker` is known to be dead, its own."""
    held = (Job.status == "running") & Job.lease.startswith(f"{worker}/")
    query = select(Job).where(_EXPIRED if worker is None else held)
    for job in session.scalars(query.with_for_update(skip_locked=True, key_share=True)).all():
        problem = Problem(500, "The worker stopped in the middle of the job.", kind="worker-lost")
        retry(session, job, problem, counts=counts)


def resend(session: Session) -> None:
    """Wake the workers for jobs that could start. The mark makes several sweepers take turns."""
    due = select(Job.id).where(_UNSENT).order_by(Job.due_at).limit(500)
    due = due.with_for_update(skip_locked=True, key_share=True, of=Job)
    marked = update(Job).where(Job.id.in_(due)).values(sent_at=now())
    for job_id, queue in session.connection().execute(marked.returning(Job.id, Job.queue)).all():
        operations.wake(session, queue, job_id)
