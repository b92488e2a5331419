from typing import Annotated

from fastapi import Body

from service.analyses import operations
from service.analyses.schemas import LifeAnalysisRequest, LifeAnalysisView
from service.fleets import operations as fleets
from service.http.web import Db, PathName, api_router
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Operator

router = api_router("Models")


@router.post("/fleets/{fleet}/life-analyses", **job_route(LifeAnalysisView, created=False))
def analyse_lives(
    fleet: PathName,
    caller: Operator,
    db: Db,
    body: Annotated[LifeAnalysisRequest | None, Body()] = None,
) -> JobAnswer:
    """Fitted laws, curves, B10, MTBF, the trend, and the worst assets, modes and components."""
    request = body or LifeAnalysisRequest()
    with db.write() as session:
        job_id = operations.request_analysis(session, caller, fleets.lock(session, fleet), request)
    return JobAnswer(job_id, created=False)
