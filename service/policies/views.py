"""What a policy search, a replay and a forecast of spares answer."""

from dataclasses import asdict
from datetime import date, datetime
from typing import Self

from prognostics.caution_kinds import HINT
from prognostics.cautions import CautionKind, cautioned, cautions_in
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.policy import Kind, Plan
from prognostics.storage import jsonable
from service.core.tables import Json
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import Time
from service.http.web import Cautioned, View
from service.policies.tables import Policy

_CLEARLY_CHEAPER = 0.999  # of a cost rate: a smaller gap is the error of the search
_LAPSED = CautionKind("policy_lapsed", "critical", "The policy was found for other limits.")
_OLD_MODEL = CautionKind("policy_of_old_model", "warning", "The fleet has had a new model since.")


class BaselineView(View):
    cost_rate: float
    failure_rate: float
    age: float | None
    reason: str | None
    """Why no age is best."""
    saving: float
    """What the policy saves over this baseline, for each asset and unit of time."""
    saving_share: float | None


class PlanView(Cautioned):
    """Rates are for one asset and one unit of time, in the long run."""

    kind: Kind
    optimum: bool
    """False where running to failure is best, or nothing is feasible; `reason` says which."""
    reason: str
    method: str
    time_unit: str
    costs: dict[str, float]

    age: float | None
    signal: str | None
    threshold: float | None
    repair_factor: float | None
    inspection_interval: float | None
    renew_below: float | None
    reconfigure_below: float | None
    reconfiguration_factor: float | None
    risk: float | None

    cost_rate: float
    failure_rate: float
    replacement_rate: float
    """Planned replacements."""
    repair_rate: float
    inspection_rate: float
    reconfiguration_rate: float
    standard_errors: dict[str, float] | None
    """Of those rates, where they are simulated."""
    baselines: dict[str, BaselineView]
    """`run_to_failure` and, given a preventive cost, `age_replacement`."""
    curve: list[dict[str, float | None]]
    """`cost_rate` against `threshold`, `renew_below` or `age`."""
    details: Json

    @staticmethod
    def members(kind: Kind, plan: Plan, costs: Costs, time_unit: str) -> Json:
        cost = plan.rates.cost_rate
        baselines = {
            name: asdict(other)
            | {
                "saving": other.cost_rate - cost,
                "saving_share": 1 - cost / other.cost_rate if other.cost_rate else None,
            }
            for name, other in plan.baselines.items()
        }
        members = asdict(plan) | asdict(plan.rule) | asdict(plan.rates)
        members |= {"kind": kind, "costs": asdict(costs), "time_unit": time_unit}
        members["baselines"] = baselines
        by_age = plan.baselines.get("age_replacement")
        if by_age and by_age.age and by_age.cost_rate < _CLEARLY_CHEAPER * cost:
            members["warnings"] += (HINT("Replacing by age would cost less; see `baselines`."),)
        members |= cautioned(members["warnings"])
        return dict(jsonable({name: members[name] for name in PlanView.model_fields}))


class PolicyView(PlanView):
    id: int
    fleet: str
    model_id: int
    adopted: bool
    """Whether it drives the fleet's recommendations."""
    request: Json
    created_at: datetime

    @classmethod
    def of(cls, policy: Policy, fleet: Fleet) -> Self:
        valid, notes = policy.meaning == fleets.model_digest(fleet), []
        if not valid:
            notes = [
                _LAPSED("The fleet's limits or units have changed, so this policy has lapsed.")
            ]
        elif policy.model_id != fleet.active_model_id:
            notes = [
                _OLD_MODEL("The fleet has another model now. Post `request` again to follow it.")
            ]
        own = {name: getattr(policy, name) for name in ("id", "model_id", "request", "created_at")}
        own |= {"fleet": fleet.name, "adopted": policy.adopted and valid}
        return cls.model_validate(
            policy.result | own | cautioned(cautions_in(policy.result) + notes)
        )


class AccountView(View):
    time: float
    """In service, over all lives."""
    failures: int
    replacements: int
    repairs: int
    inspections: int
    cost: float
    cost_rate: float


class ReplayedLife(View):
    asset: str
    outcome: str
    """A failure is `caught` or `missed`. Any other life is `replaced_early` or `untouched`."""
    duration: float
    """On record."""
    age: float
    """At which it would have ended under the policy."""
    repairs: int


class ReplayView(Cautioned):
    policy_id: int | None
    """Null for each asset's own advice."""
    time_unit: str
    policy: AccountView
    recorded: AccountView
    """What was in fact done, at the same prices."""
    failures_caught: int
    failures_missed: int
    life_thrown_away: float
    """Summed over lives. For one that had not failed, only as far as its record goes."""
    saving: float | None = None
    """Against what was done, for as much service. Null without costs."""
    lives_replayed: int
    lives: list[ReplayedLife]
    """The first 1,000."""


class Count(View):
    mean: float
    standard_error: float
    lower: int
    upper: int


class SparesPeriod(View):
    start: float
    end: float
    """In the fleet's time unit: from today where that is known, else from its latest data."""
    end_date: Time | None
    replacements: Count
    """Planned ones and failures."""
    failures: Count
    cumulative: Count
    """Replacements from now to the period's end. Stock `upper` to cover them."""


class SparesOrder(View):
    """Spans count as a period's do. Dates are null where usage cannot be put on the calendar."""

    quantity: int
    order_by: float
    order_by_date: date | None
    needed_from: float
    needed_from_date: date | None
    late: bool
    """Even if ordered now, the parts come after they may be needed."""


class SparesView(Cautioned):
    policy_id: int | None
    time_unit: str
    level: float
    assets: int
    periods: list[SparesPeriod]
    orders: list[SparesOrder] = []
