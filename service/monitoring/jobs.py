"""Weighs monitoring, and stores the answer nowhere but in the job's result."""

from prognostics.caution_kinds import SMALL_SAMPLE
from prognostics.cautions import CautionKind
from prognostics.planning.monitoring import Item, worth_monitoring
from service.jobs.attempt import Attempt, task
from service.monitoring import operations
from service.monitoring.schemas import MonitoringView

_OVER_BUDGET = CautionKind("over_budget", "warning", "What safety demands exceeds the budget.")
_FEW_FAILURES = 10  # fewer leave a rate in doubt by a third or more


@task(operations.StudyMonitoring)
def study_monitoring(attempt: Attempt, job: operations.StudyMonitoring) -> None:
    request, items, rows, warnings = job.request, [], [], []
    for i, asked in enumerate(request.items):
        attempt.progress(i / len(request.items), "reading the fleets' records")
        with attempt.db.read() as session:
            own, counts = operations.figures_of(session, asked, i)
        item = Item(
            own["failures_a_year"],
            own["avoidable_share"],
            own["failure_cost"] - own["preventive_cost"],
            asked.monitoring_cost,
            asked.safety_critical,
        )
        items.append(item)
        rows.append({**dict(asked), **own, "name": asked.name or asked.fleet})
        warnings += [
            SMALL_SAMPLE(f"The {figure} of {asked.fleet!r} rests on {count} recorded failure(s).")
            for figure, count in counts.items()
            if count < _FEW_FAILURES
        ]
    chosen = worth_monitoring(items, request.budget)
    for row, item, taken in zip(rows, items, chosen, strict=True):
        row |= {"chosen": taken, "yearly_gain": item.gain, "reason": _reason(item, taken)}
    required = sum(item.monitoring_cost for item in items if item.safety_critical)
    if request.budget is not None and required > request.budget:
        warnings.append(
            _OVER_BUDGET(f"Safety-critical items alone cost {required:,.15g}, above the budget.")
        )
    totals = {
        name: sum(row[name] for row in rows if row["chosen"])
        for name in ("yearly_gain", "monitoring_cost")
    }
    attempt.result = MonitoringView.model_validate(totals | {"items": rows, "warnings": warnings})


def _reason(item: Item, chosen: bool) -> str:
    if item.safety_critical:
        return "safety_critical"
    return "gains" if chosen else "over_budget" if item.gain > 0 else "no_gain"
