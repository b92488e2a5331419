"""Tells the plant how a stored plan stands."""

from sqlalchemy.orm import Session

from service.http.web import url
from service.notifications.outbox import emit
from service.recommendations import operations as recommendations
from service.recommendations.operations import Desk, Proposal, Target
from service.systems.building import some
from service.systems.tables import Assessment, System


def report(session: Session, system: System, assessment: Assessment) -> None:
    """Record the verdict on the locked `system`'s plan, and keep its recommendation in step."""
    summary, target = assessment.summary, _target(system)
    if summary["feasible_tasks"] != system.feasible_tasks:
        data = {name: summary[name] for name in ("feasible", "feasible_tasks", "failure")}
        data |= {"system": system.name, "assessment_id": assessment.id}
        emit(session, "system.assessed", url("systems", system.name, "plan"), system.fleets, data)
    system.feasible_tasks, system.refusal = summary["feasible_tasks"], None
    desk = Desk(session, [target])
    if summary["feasible"]:
        desk.close(target, "The plan is feasible again.")
    else:
        standing = desk.standing(target)
        desk.propose(
            target, _proposal(system, assessment, standing.signature if standing else None)
        )
    desk.commit()


def report_refusal(session: Session, system: System, why: str) -> None:
    """A plan that can no longer be assessed must not pass for one that is watched."""
    system.feasible_tasks, system.refusal = None, why
    reason = f"The plan of {system.name} can no longer be assessed: {why}."
    recommendations.publish(session, _target(system), Proposal("revise_plan", reason))


def withdraw(session: Session, system: System) -> None:
    recommendations.withdraw(session, _target(system), "The plan was deleted.")


def _target(system: System) -> Target:
    return Target("system", subject=system.name, fleets=system.fleets)


def _proposal(system: System, assessment: Assessment, advised: str | None) -> Proposal:
    """`advised` is the component that the standing recommendation put first."""
    summary, tasks = assessment.summary, assessment.detail["tasks"]
    passed, members = summary["feasible_tasks"], assessment.detail["members"]
    components = [step["component"] for step in summary["maintenance"]]
    unknown = [m["component"] for m in members if m["status"] == "insufficient_data"]
    remedy = f"Maintain {some(components)}, or change" if components else "Change"
    reason = (
        f"The plan of {system.name} is not feasible from task {tasks[passed]['id']} "
        f"({passed + 1} of {len(tasks)}): {tasks[passed]['reason']}. {remedy} the plan."
    )
    if unknown:
        reason += f" There is no prediction for {some(unknown)}."
    measure = "plausibility" if summary["measure"] == "pl" else "pignistic"
    return Proposal(
        "maintain" if components else "revise_plan",
        reason,
        # Two components that trade places at the head of the list are not new advice.
        signature=advised if advised and advised in components else next(iter(components), "-"),
        severity=len(tasks) - passed + sum(m["status"] == "failed" for m in members),
        urgency=passed / len(tasks),
        figures={"risk": summary["failure"][measure]},
        details={
            "assessment_id": assessment.id,
            "feasible_tasks": passed,
            "task": tasks[passed]["id"],
            "feasible_for": tasks[passed - 1]["ends"] if passed else 0.0,
            "time_unit": summary["time_unit"],
            "maintenance": summary["maintenance"],
        },
    )
