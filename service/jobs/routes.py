from fastapi import Request
from sqlalchemy import select
from sqlalchemy.orm import Session

from service.core.problems import not_found
from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathId, api_router
from service.jobs import operations
from service.jobs.schemas import JobView
from service.jobs.tables import Job, JobStatus
from service.jobs.waiting import WAITS, wait_for_job
from service.keys.access import Caller, Operator, Reader

router = api_router("Jobs")


def _get(session: Session, caller: Caller, job_id: int) -> Job:
    job = session.get(Job, job_id)
    if job is None:
        raise not_found("job", job_id)
    caller.require(job.fleets)
    return job


@router.get("/jobs")
def list_jobs(
    caller: Reader,
    paging: Paging,
    db: Db,
    status: JobStatus | None = None,
    kind: Name | None = None,
    fleet: Name | None = None,
) -> Page[JobView]:
    """Jobs, newest first. Routine ones, such as refreshes, are dropped once they succeed."""
    query = select(Job).where(Job.parent_id.is_(None))
    query = query.where(Job.status == status) if status else query
    query = query.where(Job.kind == kind) if kind else query
    with db.read() as session:
        rows, cursor = paging.fetch(
            session,
            query,
            [Job.id],
            descending=True,
            keep=lambda row: caller.sees(row.Job.fleets) and fleet in (None, *row.Job.fleets),
        )
    return Page(items=[JobView.brief(row.Job) for row in rows], next=cursor)


@router.get("/jobs/{job_id}", openapi_extra=WAITS)
async def get_job(job_id: PathId, caller: Reader, db: Db, request: Request) -> JobView:
    """A job's progress and, once it has ended, its result or its problem."""

    def view(session: Session) -> JobView:
        return JobView.model_validate(_get(session, caller, job_id))

    job = await db.query(view)
    if job.finished_at is not None:
        return job
    await wait_for_job(request, job_id)
    return await db.query(view)


@router.delete("/jobs/{job_id}")
def cancel_job(job_id: PathId, caller: Operator, db: Db) -> JobView:
    """Cancel a job. Nothing that it has yet to commit is stored."""
    with db.write() as session:
        job = _get(session, caller, job_id)
        operations.withdraw(session, job)
        return JobView.model_validate(job)
