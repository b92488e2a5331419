"""Condition-based maintenance, on thresholds of the predicted life.

At an inspection, a unit whose safe life is `renew_below` or less is replaced. Otherwise, at
`reconfigure_below` or less, its controller is retuned. A failure is noticed at once. A cycle ends
at a replacement or with the mission, and the search minimises

    (Cf failures + Cp renewals + Cr reconfigurations + Ci inspections) / length,

each a mean over cycles, among the settings whose performance reaches a floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prognostics._words import duration, exact_chance, percent
from prognostics.arrays import Floats
from prognostics.caution_kinds import IMPRECISE
from prognostics.maintenance._ratios import ratio
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.policy import (
    Baseline,
    Plan,
    Rates,
    Rule,
    baselines,
    everlasting,
    require,
)
from prognostics.maintenance.trials import Source, Trials
from prognostics.method import Progress, quietly

_RENEW = np.append(0.0, np.geomspace(0.002, 1, 44))  # of a typical life


@dataclass(frozen=True)
class Search:
    """The settings to try, and how to count.

    Attributes
    ----------
    intervals : in steps of the source; None inspects on faults.
    renew_below : None searches it.
    mission : the length of a cycle at most. Its end is free, unless `renew_at_mission_end`.
    lead_time : from ordering a replacement to having it made.
    """

    intervals: Sequence[int | None]
    renew_below: float | None = None
    reconfigure_below: Sequence[float] = (0.0,)
    performance_floor: float = 0.0
    mission: float | None = None
    renew_at_mission_end: bool = False
    lead_time: float = 0.0

    @property
    def fixed(self) -> bool:
        return (
            self.renew_below is not None and len(self.intervals) == len(self.reconfigure_below) == 1
        )


@dataclass(frozen=True, eq=False)
class _Priced:
    """One setting: cost, failures, renewals, inspections and reconfigurations per unit of time."""

    every: int | None
    reconfigure_below: float
    renew_below: float
    rates: Floats
    errors: Floats
    performance: float

    def rank(self, floor: float) -> tuple[float, float]:
        return max(floor - self.performance, 0), self.rates[0]


def plan_condition(
    source: Source,
    costs: Costs,
    search: Search,
    *,
    risk: float = 0.05,
    method: str = "monte_carlo",
    time_unit: str = "time units",
    progress: Progress = quietly,
) -> Plan:
    """The cheapest of the settings of `search`. `risk` is the one that the source was made with."""
    require(costs, "preventive", "failure")
    others, floor = _baselines(source, costs, search), search.performance_floor
    grid = _RENEW * source.life.median
    if search.renew_below is not None:
        grid = np.union1d(grid, [search.renew_below])

    def cheapest(curve: list[_Priced]) -> _Priced:
        allowed = [point for point in curve if search.renew_below in (None, point.renew_below)]
        return min(allowed, key=lambda point: point.rank(floor))

    winners: list[_Priced] = []
    for done, every in enumerate(search.intervals):
        progress(done / len(search.intervals), "trying thresholds")
        drawn = source.trials(every, search.reconfigure_below)
        drawn = [each.with_lead_time(search.lead_time) for each in drawn]
        for below, candidate in zip(search.reconfigure_below, drawn, strict=True):
            points = [_price(candidate, every, below, renew, costs, search) for renew in grid]
            winners.append(cheapest(points))
            if min(winners, key=lambda point: point.rank(floor)) is winners[-1]:
                trials, curve = candidate, points
    best = cheapest(curve)
    if search.renew_below is None and best.renew_below:
        finer = best.renew_below * np.linspace(0.88, 1.14, 12)
        curve += [
            _price(trials, best.every, best.reconfigure_below, r, costs, search) for r in finer
        ]
        best = cheapest(curve)

    rule = Rule(
        "condition_based",
        inspection_interval=best.every and best.every * source.step,
        renew_below=best.renew_below,
        reconfigure_below=best.reconfigure_below or None,
        risk=risk,
    )
    details = _details(trials, best)
    if len(winners) > 1:
        details["alternatives"] = [
            {
                "inspection_interval": point.every and point.every * source.step,
                "reconfigure_below": point.reconfigure_below or None,
                **_shown(point),
            }
            for point in winners
        ]
    plan = Plan(
        rule,
        True,
        _describe(rule, time_unit),
        method,
        _rates(best.rates),
        others,
        [_shown(point) for point in sorted(curve, key=lambda point: point.renew_below)],
        _rates(best.errors),
        details,
        (*everlasting(source.life), *_cautions(trials, best, costs, search)),
    )
    if best.performance < floor:
        return plan.declined(
            f"no setting reaches the performance floor of {floor:g}; the best reaches "
            f"{best.performance:.4g}"
        )
    if search.fixed:
        return plan
    if not (best.renew_below or best.reconfigure_below):
        return plan.declined("at every threshold, acting costs more than the failures it prevents")
    idle = next(point for point in curve if not point.renew_below)
    if best.rates[0] >= others["run_to_failure"].cost_rate and idle.performance >= floor:
        return plan.declined("inspections and renewals cost more than the failures they prevent")
    return plan


def _price(
    trials: Trials, every: int | None, below: float, renew: float, costs: Costs, search: Search
) -> _Priced:
    rows = trials.ends(renew)
    failed = trials.failed[rows]
    renewed = (1 - failed) * (search.renew_at_mission_end or trials.safe[rows] > -np.inf)
    counts = np.array([failed, renewed, trials.inspections[rows], trials.reconfigurations[rows]])
    prices = np.array([costs.failure, costs.preventive, costs.inspection, costs.reconfiguration])
    rates, errors = ratio(np.vstack([prices @ counts, counts]), trials.time[rows])
    changes = trials.changes[rows].sum()
    performance = trials.performance[rows].sum() / changes if changes else 1.0
    return _Priced(every, below, float(renew), rates, errors, float(performance))


def _baselines(source: Source, costs: Costs, search: Search) -> dict[str, Baseline]:
    """The baselines, counted over the same mission as the policy."""
    found, law, mission = baselines(source.life, costs), source.life, search.mission
    if mission is None:
        return found
    failing, length = law.cdf(float(mission)), law.restricted_mean(float(mission))
    spent = costs.failure * failing + search.renew_at_mission_end * costs.preventive * (1 - failing)
    unattended, by_age = Baseline(spent / length, failing / length), found["age_replacement"]
    if by_age.age is None or by_age.age >= mission or by_age.cost_rate >= unattended.cost_rate:
        by_age = replace(unattended, reason="no age within the mission repays a replacement")
    return {"run_to_failure": unattended, "age_replacement": by_age}


def _details(trials: Trials, best: _Priced) -> dict[str, Any]:
    rows = trials.ends(best.renew_below)
    length = trials.time[rows]
    counts = best.rates[1:] * length.mean()
    names = ("failures", "renewals", "inspections", "reconfigurations")
    cycle = {"length": float(length.mean()), **dict(zip(names, counts.tolist(), strict=True))}
    details: dict[str, Any] = {"cycles": rows.size, "cycle": cycle}
    if trials.changes[rows].any():
        details["performance"] = best.performance
        error = ratio(trials.performance[rows], trials.changes[rows])[1]
        details["performance_standard_error"] = float(error)
    if trials.faults.size:
        reached = [times[times <= length] for times in trials.faults.T]
        details["mean_fault_ages"] = [float(t.mean()) if t.size else None for t in reached]
    return details


def _cautions(trials: Trials, best: _Priced, costs: Costs, search: Search) -> list[str]:
    rows, notes = trials.ends(best.renew_below), list[str]()
    failures, spent = trials.failed[rows].sum(), best.rates[0] * trials.time[rows].sum()
    if failures < 10 and 3 * costs.failure > 0.1 * spent:
        notes.append(
            IMPRECISE(
                f"{failures:.0f} of {rows.size} cycles ended in failure, and three more would add "
                "over 10 % to the cost. The true cost is likely to be higher than this estimate."
            )
        )
    cut = np.mean(np.isneginf(trials.safe[rows]) & (trials.failed[rows] == 0))
    if search.mission is None and cut > 0.01:
        notes.append(
            IMPRECISE(f"{percent(cut)} of the cycles outlasted the simulation, and were cut short.")
        )
    return notes


def _rates(column: Floats) -> Rates:
    cost, failures, renewals, inspections, reconfigurations = column.tolist()
    return Rates(cost, failures, renewals, 0.0, inspections, reconfigurations)


def _shown(point: _Priced) -> dict[str, float]:
    return {
        "renew_below": point.renew_below,
        "cost_rate": float(point.rates[0]),
        "standard_error": float(point.errors[0]),
        "failure_rate": float(point.rates[1]),
        "performance": point.performance,
    }


def _describe(rule: Rule, time_unit: str) -> str:
    interval = rule.inspection_interval
    when = f"every {duration(interval, time_unit)}" if interval else "at each loss of efficiency"
    actions = [
        f" {action} when the chance of failing within {duration(below, time_unit)} reaches "
        f"{exact_chance(rule.risk or 0)}."
        for action, below in (
            ("Replace the unit", rule.renew_below),
            ("Retune the controller", rule.reconfigure_below),
        )
        if below
    ]
    return f"Inspect {when}.{''.join(actions) or ' Replace the unit only once it has failed.'}"
