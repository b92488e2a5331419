from functools import partial

from fastapi import Request

from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathId, api_router
from service.jobs import operations
from service.jobs.schemas import JobStatus, JobView
from service.jobs.waiting import WAITS, wait_for_job
from service.keys.access import Operator, Reader

router = api_router("Jobs")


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
    with db.read() as session:
        return operations.page(session, caller, paging, status, kind, fleet)


@router.get("/jobs/{job_id}", openapi_extra=WAITS)
async def get_job(job_id: PathId, caller: Reader, db: Db, request: Request) -> JobView:
    """A job's progress and, once it has ended, its result or its problem."""
    view = partial(operations.view, caller=caller, job_id=job_id)
    job = await db.query(view)
    if job.finished_at is not None:
        return job
    await wait_for_job(request, job_id)
    return await db.query(view)


@router.delete("/jobs/{job_id}")
def cancel_job(job_id: PathId, caller: Operator, db: Db) -> JobView:
    """Cancel a job. Nothing that it has yet to commit is stored."""
    with db.write() as session:
        return operations.withdraw(session, caller, job_id)
