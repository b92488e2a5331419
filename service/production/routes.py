from typing import Annotated

from fastapi import Path

from service.http.web import Db, PathName, api_router
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Operator
from service.production import operations
from service.production.schemas import (
    ComparisonRequest,
    ComparisonView,
    ProductionRequest,
    ProductionView,
)

router = api_router("Planning")


@router.post("/production-schedules", **job_route(ProductionView, created=False))
def schedule_production(body: ProductionRequest, caller: Operator, db: Db) -> JobAnswer:
    """Give each task to the system that would finish it first, with the stops that it needs."""
    with db.write() as session:
        return JobAnswer(operations.request_schedule(session, caller, body), created=False)


@router.post("/systems/{system}/policy-comparisons", **job_route(ComparisonView, created=False))
def compare_policies(
    system: Annotated[PathName, Path(examples=["demo-cooling"])],
    body: ComparisonRequest,
    caller: Operator,
    db: Db,
) -> JobAnswer:
    """Running to failure, fixed intervals and renewing by risk, on the same simulated lives."""
    with db.write() as session:
        job_id = operations.request_comparison(session, caller, system, body)
    return JobAnswer(job_id, created=False)
