"""Stored systems, plans and assessments as clients see them."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.cautions import CautionKind
from service.assets.tables import Asset
from service.core.cautions import with_cautions
from service.core.problems import Problem, not_found
from service.core.tables import Json
from service.http.paging import Page, PageRequest
from service.keys.access import Caller
from service.systems import building, operations
from service.systems.schemas import MassesPrognosis, SystemDefinition
from service.systems.tables import Assessment, Member, System
from service.systems.views import AssessmentItem, PlanStatus, StoredPlanView, SystemItem, SystemView

_UNKNOWN = CautionKind("unknown_components", "warning", "Nothing is known of some components.")


def systems(session: Session, caller: Caller, paging: PageRequest) -> Page[SystemItem]:
    rows, cursor = paging.fetch(
        session, select(System), [System.name], keep=lambda row: caller.sees(row.System.fleets)
    )
    return Page(items=[item(session, row.System) for row in rows], next=cursor)


def item(session: Session, system: System) -> SystemItem:
    return SystemItem(
        name=system.name,
        description=system.description,
        entity_count=system.entity_count,
        fleets=system.fleets,
        plan=None if system.plan is None else _status(session, system, system.plan),
        updated_at=system.updated_at,
    )


def whole(session: Session, system: System) -> SystemView:
    definition = SystemDefinition.model_validate(system.definition)
    structure = building.system(definition)
    absent = operations.members_of(system.id, Member.asset).where(Asset.id.is_(None))
    concerns = {
        "These assets have no data yet, and count as unknown": session.scalars(absent).all(),
        "Nothing is known of these components": [
            name
            for name, component in definition.components.items()
            if any(isinstance(p, MassesPrognosis) and p.unknown == 1 for p in component.prognoses)
        ],
    }
    return SystemView(
        **dict(item(session, system)),
        time_unit=definition.time_unit,
        components=definition.components,
        functions=definition.functions,
        tops=[structure.names[top] for top in structure.graph.tops],
        warnings=[
            _UNKNOWN(f"{text}: {building.some(names)}.")
            for text, names in concerns.items()
            if names
        ],
    )


def stored_plan(session: Session, system: System) -> StoredPlanView:
    plan = operations.plan_of(system)
    status = _status(session, system, plan)
    row = None if status.error else latest(session, system)
    assessed = {
        "assessment": row and summary(system, row),
        "tasks": row.detail["tasks"] if row else [],
    }
    return StoredPlanView.model_validate(dict(status) | assessed | {"plan": plan})


def assessments(session: Session, system: System, paging: PageRequest) -> Page[AssessmentItem]:
    query = select(Assessment).where(Assessment.system_id == system.id)
    rows, cursor = paging.fetch(session, query, [Assessment.id], descending=True)
    items = [AssessmentItem.model_validate(summary(system, row.Assessment)) for row in rows]
    return Page(items=items, next=cursor)


def assessment(session: Session, system: System, assessment_id: int | None) -> Json:
    """The whole of an assessment, or with None of the latest; or a 404."""
    if assessment_id is None:
        if (row := latest(session, system)) is None:
            raise Problem(404, f"System {system.name!r} has not been assessed as it now stands.")
    elif (row := session.get(Assessment, assessment_id)) is None or row.system_id != system.id:
        raise not_found("assessment", assessment_id, "Only a system's newest are kept.")
    return summary(system, row) | {**row.detail, "members": with_cautions(row.detail["members"])}


def latest(session: Session, system: System) -> Assessment | None:
    """The newest assessment of the stored plan; with no plan, the newest asked for."""
    query = select(Assessment).where(
        Assessment.system_id == system.id, Assessment.of_stored_plan == (system.plan is not None)
    )
    return session.scalar(query.order_by(Assessment.id.desc()).limit(1))


def summary(system: System, row: Assessment) -> Json:
    return {
        "id": row.id,
        "system": system.name,
        "of_stored_plan": row.of_stored_plan,
        "created_at": row.created_at.isoformat().replace("+00:00", "Z"),
        **row.summary,
    }


def _status(session: Session, system: System, plan: Json) -> PlanStatus:
    stale, error = operations.plan_is_stale(session, system), system.refusal
    if not stale and system.changes_assessed < system.changes:
        error = "The job that assesses the plan failed or was cancelled. Put the plan again."
    count, passed = len(plan["tasks"]), None if error else system.feasible_tasks
    return PlanStatus(
        task_count=count,
        feasible=None if passed is None else passed == count,
        feasible_tasks=passed,
        stale=stale,
        error=error,
    )
