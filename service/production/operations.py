"""Asking for a production schedule, or for a comparison of policies."""

from sqlalchemy.orm import Session

from service.core.problems import Problem, invalid
from service.jobs.operations import enqueue
from service.jobs.payload import Payload
from service.keys.access import Caller
from service.production.schemas import ComparisonRequest, ProductionRequest
from service.systems import operations as systems
from service.systems.schemas import AssessmentRequest, ProductionPlan
from service.systems.tables import System

Revision = tuple[int, int]
"""A system's id, and its revision when it was asked about."""


class ScheduleProduction(Payload):
    kind = "schedule_production"
    systems: list[Revision]
    request: ProductionRequest


class ComparePolicies(Payload):
    kind = "compare_policies"
    system: Revision
    plan: ProductionPlan
    request: ComparisonRequest


def request_schedule(session: Session, caller: Caller, request: ProductionRequest) -> int:
    rows = [systems.get(session, machine.system, caller) for machine in request.machines]
    job = ScheduleProduction(systems=[(row.id, row.revision) for row in rows], request=request)
    return enqueue(session, job, fleets=[name for row in rows for name in row.fleets])


def request_comparison(
    session: Session, caller: Caller, name: str, request: ComparisonRequest
) -> int:
    row = systems.get(session, name, caller)
    if request.plan is None and row.plan is None:
        raise invalid("plan", f"give one, since system {name!r} has none stored")
    plan = request.plan or ProductionPlan.model_validate(row.plan)
    systems.check_request(session, row, AssessmentRequest(plan=plan))
    job = ComparePolicies(system=(row.id, row.revision), plan=plan, request=request)
    return enqueue(session, job, fleets=row.fleets)


def unchanged(session: Session, system_id: int, revision: int) -> System:
    system = systems.find_by_id(session, system_id)
    if system is None or system.revision != revision:
        raise Problem(409, "A system was replaced or deleted after this was asked for.")
    return system
