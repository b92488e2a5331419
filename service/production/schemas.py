from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from prognostics.errors import InvalidInput
from service.http.web import Cautioned, Name, Schema, Seed, View, examples
from service.systems.schemas import Amount, PlanTask, ProductionPlan

Positive = Annotated[float, Field(gt=0, le=1e15)]
Policy = Literal["run_to_failure", "fixed_intervals", "risk_based"]
_TASKS = [{"id": f"lot-{n}", "duration": 48, "needs": ["pumping"]} for n in (1, 2)]


class ProductionMachine(Schema):
    system: Name
    renewal_time: Amount
    """For each component that a stop renews."""
    free_at: Amount = 0
    """When it can begin. It is taken not to wear until then."""


class ProductionTask(PlanTask):
    machines: list[Name] | None = Field(default=None, min_length=1)
    """By default, every machine that has all that the task needs."""


class ProductionRequest(ProductionPlan):
    model_config = examples(
        {"machines": [{"system": "demo-cooling", "renewal_time": 4}], "tasks": _TASKS}
    )

    machines: list[ProductionMachine] = Field(min_length=1, max_length=50)
    tasks: list[ProductionTask] = Field(max_length=500)  # type: ignore[assignment]

    @model_validator(mode="after")
    def _each_machine_once(self) -> Self:
        if len({machine.system for machine in self.machines}) < len(self.machines):
            raise InvalidInput("a system is listed twice", field="machines")
        return self


class MaintenanceStop(View):
    start: float
    end: float
    renewals: list[str]


class AssignedTask(View):
    task: str
    machine: str
    start: float
    end: float
    risk: float
    """That anything needed since the machine's last stop is down by `end`."""
    stop: MaintenanceStop | None
    """What comes just before it."""


class InfeasibleTask(View):
    task: str
    reason: str


class ProductionView(Cautioned):
    time_unit: str | None
    ends: float | None
    """When the last task does."""
    tasks: list[AssignedTask]
    infeasible: list[InfeasibleTask]


class ComparisonCosts(Schema):
    preventive: Positive
    """Of a part, for a component with no `cost` of its own."""
    failure: Positive
    """Of a failure of the system, one part at the preventive cost included."""


class ComparisonRequest(Schema):
    model_config = examples(
        {
            "plan": {"tasks": _TASKS},
            "costs": {"preventive": 1, "failure": 20},
            "horizon": 20000,
            "runs": 50,
        }
    )

    plan: ProductionPlan | None = None
    """Its tasks are repeated. By default, the system's stored plan."""
    costs: ComparisonCosts
    intervals: dict[Name, Positive] | None = None
    """The usage after which each component is renewed; any other never is. By default, sought."""
    renewal_time: Amount = 0
    """For each part that is renewed as planned."""
    failure_time: Amount = 0
    """How long a failure stops the system."""
    horizon: Positive | None = None
    """The work in one run. By default 20 lives of the longest-lived part, if that is quick."""
    runs: int = Field(default=200, ge=20, le=1000)
    seed: Seed = 0


class SimulatedFigure(View):
    value: float
    standard_error: float


class PolicyFigures(View):
    """Rates are for each unit of time, stops included."""

    policy: Policy
    cost_rate: SimulatedFigure
    availability: SimulatedFigure
    failure_rate: SimulatedFigure
    renewal_rate: SimulatedFigure
    """Of parts at planned stops."""
    unfinished_share: SimulatedFigure
    """Of the tasks."""


class PolicyDifference(PolicyFigures):
    """The figures of `policy` less those of `against`, on the same lives."""

    against: Policy


class ComparisonView(Cautioned):
    time_unit: str | None
    horizon: float
    cheapest: Policy
    intervals: dict[str, float]
    policies: list[PolicyFigures]
    differences: list[PolicyDifference]
