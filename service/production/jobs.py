"""Shares tasks among systems, and compares policies on one. Only the job keeps the answer."""

from collections.abc import Sequence

from prognostics.caution_kinds import CANNOT_FORECAST, NOT_MODELLED
from prognostics.maintenance.costs import Costs
from prognostics.planning.comparing import compare_policies
from prognostics.planning.production import Machine, assign
from prognostics.systems.assessment import Options
from prognostics.systems.structure import System
from service.core.problems import invalid
from service.jobs.attempt import Attempt, task
from service.production import operations
from service.production.schemas import ComparisonView, ProductionView
from service.systems import building
from service.systems.assessing import Inputs
from service.systems.schemas import ProductionPlan


@task(operations.ScheduleProduction)
def schedule_production(attempt: Attempt, job: operations.ScheduleProduction) -> None:
    request, plan = job.request, job.request.built()
    systems, unit, warnings = _read(attempt, job.systems, request)
    found = assign(
        {
            asked.system: Machine(system, asked.renewal_time, asked.free_at)
            for asked, system in zip(request.machines, systems, strict=True)
        },
        plan,
        only_on={
            built.id: asked.machines
            for asked, built in zip(request.tasks, plan.tasks, strict=True)
            if asked.machines
        },
        options=Options(measure=request.measure),
        progress=attempt.progress,
    )
    attempt.result = ProductionView.model_validate(
        {
            "time_unit": unit,
            "ends": max((each.end for each in found.assignments), default=None),
            "tasks": found.assignments,
            "infeasible": [{"task": name, "reason": why} for name, why in found.infeasible.items()],
            "warnings": warnings + found.warnings,
        }
    )


@task(operations.ComparePolicies)
def compare_system_policies(attempt: Attempt, job: operations.ComparePolicies) -> None:
    [system], unit, warnings = _read(attempt, [job.system], job.plan)
    found = compare_policies(
        system,
        job.plan.built(),
        Costs(**job.request.costs.model_dump()),
        **job.request.model_dump(exclude={"plan", "costs"}),
        measure=job.plan.measure,
        progress=attempt.progress,
    )
    attempt.result = ComparisonView.model_validate(
        vars(found)
        | {
            "time_unit": unit,
            "cheapest": min(found.policies, key=lambda p: found.policies[p]["cost_rate"].value),
            "policies": [{"policy": name, **own} for name, own in found.policies.items()],
            "differences": [
                {"policy": name, "against": other, **own}
                for (name, other), own in found.differences.items()
            ],
            "warnings": warnings + found.warnings,
        }
    )


def _read(
    attempt: Attempt, revisions: Sequence[operations.Revision], plan: ProductionPlan
) -> tuple[list[System], str | None, list[str]]:
    """The systems with their members' predictions, the unit that they share, and warnings."""
    systems, warnings, reader = [], list[str](), dict[tuple[str, str], str]()
    for revision in revisions:
        attempt.progress(0, "reading the systems")
        with attempt.db.read() as session:
            row = operations.unchanged(session, *revision)
            inputs = Inputs.read(session, row).with_new_units(session)
        unit = building.plan_unit(inputs.definition, plan, inputs.units)
        plan = plan.model_copy(update={"time_unit": unit})
        systems.append(building.system(inputs.definition, inputs.live))
        for member in inputs.members:
            if (other := reader.setdefault((member.fleet, member.asset), row.name)) != row.name:
                detail = f"{other!r} and {row.name!r} share {member.asset!r}, whose wear would be"
                raise invalid("machines", f"{detail} counted apart; put it in one of them")
        if blind := [m.component for m in inputs.members if m.status == "insufficient_data"]:
            warnings.append(
                CANNOT_FORECAST(f"No prediction, in {row.name}: {building.some(blind)}.")
            )
        if stale := [m.component for m in inputs.members if m.stale]:
            text = f"Newer data await a worker, in {row.name}: {building.some(stale)}."
            warnings.append(NOT_MODELLED(text))
    return systems, plan.time_unit, warnings
