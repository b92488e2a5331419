"""A maintenance policy: the rule to follow, what it costs, and what it saves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from prognostics._words import duration, percent
from prognostics.caution_kinds import MAY_NEVER_FAIL
from prognostics.errors import CannotFit, InvalidInput
from prognostics.life import RemainingLife
from prognostics.maintenance.age import Lifetimes, age_replacement
from prognostics.maintenance.costs import Costs

Kind = Literal["imperfect_threshold", "condition_based", "age_replacement", "run_to_failure"]

MOST_NEVER_FAILING = 0.2
"""With more everlasting units than this, no long-run cost can be given."""


@dataclass(frozen=True)
class Rule:
    """What to do, and when. A field that the `kind` does not use is None.

    Attributes
    ----------
    age : replace at this age.
    signal, threshold, rising : repair when `signal` is read at `threshold` or past it.
    start, repair_factor : a repair leaves this share of the distance from the level `start`.
    inspection_interval : None where inspections follow the actuator's faults.
    renew_below, reconfigure_below : act when the time until the chance of failure reaches `risk`
        is no more than this.
    """

    kind: Kind
    age: float | None = None
    signal: str | None = None
    threshold: float | None = None
    rising: bool | None = None
    start: float | None = None
    repair_factor: float | None = None
    inspection_interval: float | None = None
    renew_below: float | None = None
    reconfigure_below: float | None = None
    reconfiguration_factor: float | None = None
    most_reconfigurations: int | None = None
    risk: float | None = None


@dataclass(frozen=True)
class Rates:
    """Long-run figures for one asset, per unit of time. Replacements are the planned ones."""

    cost_rate: float
    failure_rate: float
    replacement_rate: float = 0.0
    repair_rate: float = 0.0
    inspection_rate: float = 0.0
    reconfiguration_rate: float = 0.0


@dataclass(frozen=True)
class Baseline:
    """A simpler policy. `age` is None where it runs to failure, and `reason` may say why."""

    cost_rate: float
    failure_rate: float
    age: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Plan:
    """The answer to a search.

    Attributes
    ----------
    optimum : False where nothing that was searched beats running to failure, or nothing meets the
        constraints. The rule is then to run to failure, and `reason` says why.
    standard_errors : of `rates`; None unless they were simulated.
    curve : the cost along the main setting, with the others at their best.
    details : what else this kind of policy can show.
    """

    rule: Rule
    optimum: bool
    reason: str
    method: str
    rates: Rates
    baselines: Mapping[str, Baseline]
    curve: list[dict[str, float]] = field(default_factory=list)
    standard_errors: Rates | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def declined(self, why: str) -> "Plan":
        """This search, ending in the advice to run to failure."""
        baseline = self.baselines["run_to_failure"]
        return replace(
            self,
            rule=Rule("run_to_failure"),
            optimum=False,
            reason=f"Run to failure: {why}.",
            rates=Rates(baseline.cost_rate, baseline.failure_rate),
            standard_errors=None,
        )


def baselines(
    law: RemainingLife, costs: Costs, *, discount_rate: float = 0.0
) -> dict[str, Baseline]:
    """Running to failure and, given a preventive cost, replacing at the best age."""
    require(costs, "failure")
    lives = _lifetimes(law)
    best = age_replacement(
        lives,
        preventive=costs.preventive or costs.failure,
        failure=costs.failure,
        discount_rate=discount_rate,
    )
    found = {"run_to_failure": Baseline(float(best.run_to_failure[0]), 1 / best.mean_life[0])}
    if costs.preventive:
        found["age_replacement"] = Baseline(
            float(best.cost_rate[0]),
            float(best.failure_rate[0]),
            None if best.reasons[0] else float(best.age[0]),
            best.reasons[0],
        )
    return found


def plan_run_to_failure(law: RemainingLife, costs: Costs, *, discount_rate: float = 0.0) -> Plan:
    """The cost of replacing a unit only once it has failed. `law` is the life of a new unit."""
    others = baselines(law, costs, discount_rate=discount_rate)
    own = others["run_to_failure"]
    return Plan(
        Rule("run_to_failure"),
        True,
        "Replace each unit when it fails.",
        "quadrature",
        Rates(own.cost_rate, own.failure_rate),
        others,
        details={"mean_life": 1 / own.failure_rate},
        warnings=everlasting(law),
    )


def plan_age_replacement(
    law: RemainingLife,
    costs: Costs,
    *,
    discount_rate: float = 0.0,
    age: float | None = None,
    time_unit: str = "time units",
) -> Plan:
    """The best age at which to replace, or the cost of a given `age`."""
    require(costs, "preventive", "failure")
    best = age_replacement(
        _lifetimes(law),
        preventive=costs.preventive,
        failure=costs.failure,
        discount_rate=discount_rate,
        age=age,
    )
    chosen, cost = float(best.age[0]), float(best.cost_rate[0])
    points = dict(zip(best.curve_ages[0].tolist(), best.curve_cost_rates[0].tolist(), strict=True))
    first, last = law.quantile((1 - law.never_fails) * np.array([1e-7, 0.999]))
    shown = {
        a: c
        for a, c in points.items()
        if first <= a <= last and c < 4 * max(cost, points[max(points)])
    }
    if np.isfinite(chosen):
        shown[chosen] = cost
    plan = replace(
        plan_run_to_failure(law, costs, discount_rate=discount_rate),
        curve=[{"age": a, "cost_rate": c} for a, c in sorted(shown.items())],
    )
    if best.reasons[0]:
        return plan.declined(best.reasons[0])
    return replace(
        plan,
        rule=Rule("age_replacement", age=chosen),
        reason=(
            f"Replace each unit at the age of {duration(chosen, time_unit)}; "
            f"{percent(law.cdf(chosen))} of them fail sooner."
        ),
        rates=Rates(cost, float(best.failure_rate[0]), float(best.replacement_rate[0])),
    )


def require(costs: Costs, *names: str) -> None:
    """Refuse costs that leave out one that the policy must weigh."""
    for name in names:
        if not getattr(costs, name):
            raise InvalidInput(f"this policy needs a {name} cost above 0", field=f"costs.{name}")


def everlasting(law: RemainingLife) -> tuple[str, ...]:
    """The warning, if one is due, that units which never fail were left out."""
    if law.never_fails < 0.005:
        return ()
    return (
        MAY_NEVER_FAIL(
            f"By this model {percent(law.never_fails)} of new units never fail. The costs of "
            "running to failure and of age replacement are those of the units that do."
        ),
    )


def _lifetimes(law: RemainingLife) -> Lifetimes:
    if law.never_fails > MOST_NEVER_FAILING:
        raise CannotFit(
            f"no policy has a long-run cost: by this model {percent(law.never_fails)} of new "
            "units never fail. Check the limit, or wait for data that show wear"
        )
    if law.cdf(0.0) > 0.5:
        raise CannotFit("by this model a new unit has already failed; check the limit")
    return Lifetimes.of(law)
