from service.http.web import Db, api_router
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Operator
from service.monitoring import operations
from service.monitoring.schemas import MonitoringRequest, MonitoringView

router = api_router("Planning")


@router.post("/monitoring-studies", **job_route(MonitoringView, created=False))
def study_monitoring(body: MonitoringRequest, caller: Operator, db: Db) -> JobAnswer:
    """What each item would gain from being monitored, and the best choice within a budget."""
    with db.write() as session:
        return JobAnswer(operations.request_study(session, caller, body), created=False)
