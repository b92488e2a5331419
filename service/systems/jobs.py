"""Assesses systems: `assess_system` at a user's request, `assess_plan` for a stored plan."""

from prognostics.errors import InvalidInput
from service.core.problems import Problem
from service.http.web import url
from service.jobs.attempt import Attempt, task
from service.systems import advice, assessing, operations, showing
from service.systems.operations import AssessPlan, AssessSystem
from service.systems.schemas import AssessmentRequest
from service.systems.tables import System


@task(AssessSystem)
def assess_system(attempt: Attempt, job: AssessSystem) -> None:
    def unchanged(system: System | None) -> System:
        if system is None or system.revision != job.revision:
            raise Problem(409, "The system was replaced or deleted after this was asked for.")
        return system

    with attempt.db.read() as session:
        inputs = assessing.Inputs.read(
            session, unchanged(operations.find_by_id(session, job.system_id))
        )
    summary, detail = inputs.assess(attempt.db, job.request, attempt.progress)
    with attempt.finish() as session:
        system = unchanged(operations.lock_by_id(session, job.system_id))
        row = assessing.keep(session, system, summary, detail, of_stored_plan=False)
        attempt.result = showing.summary(system, row) | detail
        attempt.result_url = url("systems", system.name, "assessments", row.id)


@task(AssessPlan)
def assess_plan(attempt: Attempt, job: AssessPlan) -> None:
    with attempt.db.read() as session:
        read = operations.find_by_id(session, job.system_id)
        if read is None or read.plan is None:
            return
        inputs = assessing.Inputs.read(session, read)
    request, answer, refusal = AssessmentRequest.model_validate({"plan": read.plan}), None, ""
    try:
        answer = inputs.assess(attempt.db, request, attempt.progress)
    except InvalidInput as error:  # a fleet has changed its unit since the plan was stored
        refusal = str(error)
    with attempt.finish() as session:
        system = operations.lock_by_id(session, read.id)
        if system is None or (system.revision, system.plan) != (read.revision, read.plan):
            return  # whoever changed it has queued the next assessment
        system.changes_assessed = read.changes
        if answer is None:
            advice.report_refusal(session, system, refusal)
        else:
            row = assessing.keep(session, system, *answer, of_stored_plan=True)
            advice.report(session, system, row)
