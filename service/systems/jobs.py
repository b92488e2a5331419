"""Assesses systems: `assess_system` at a user's request, `assess_plan` for a stored plan."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.errors import InvalidInput
from service.core.problems import Problem
from service.http.web import url
from service.jobs.attempt import Attempt, untyped_task
from service.systems import advice, assessing, operations, showing
from service.systems.schemas import AssessmentRequest
from service.systems.tables import System


@untyped_task("assess_system")
def assess_system(attempt: Attempt) -> None:
    system_id = attempt.payload["system_id"]

    def unchanged(system: System | None) -> System:
        if system is None or system.revision != attempt.payload["revision"]:
            raise Problem(409, "The system was replaced or deleted after this was asked for.")
        return system

    with attempt.db.read() as session:
        inputs = assessing.Inputs.read(session, unchanged(session.get(System, system_id)))
    request = AssessmentRequest.model_validate(attempt.payload["request"])
    summary, detail = inputs.assess(request, attempt.progress)
    with attempt.finish() as session:
        system = unchanged(_lock(session, system_id))
        row = assessing.keep(session, system, summary, detail, of_stored_plan=False)
        attempt.result = showing.summary(system, row) | detail
        attempt.result_url = url("systems", system.name, "assessments", row.id)


@untyped_task("assess_plan", routine=True)
def assess_plan(attempt: Attempt) -> None:
    with attempt.db.read() as session:
        read = session.get(System, attempt.payload["system_id"])
        if read is None or read.plan is None:
            return
        inputs = assessing.Inputs.read(session, read)
    request, answer, refusal = AssessmentRequest.model_validate({"plan": read.plan}), None, ""
    try:
        answer = inputs.assess(request, attempt.progress)
    except InvalidInput as error:  # a fleet has changed its unit since the plan was stored
        refusal = str(error)
    with attempt.finish() as session:
        system = _lock(session, read.id)
        if system is None or (system.revision, system.plan) != (read.revision, read.plan):
            return  # whoever changed it has queued the next assessment
        system.changes_assessed = read.changes
        if answer is None:
            advice.report_refusal(session, system, refusal)
        else:
            row = assessing.keep(session, system, *answer, of_stored_plan=True)
            advice.report(session, system, row)


def _lock(session: Session, system_id: int) -> System | None:
    return session.scalar(operations.locking(select(System).where(System.id == system_id)))
