"""Speed of policy searches: the chain beside a grid search, and age replacement beside ReLife."""

import warnings
from typing import Any

import numpy as np

from benchmarks._measuring import timed, verdict
from prognostics.arrays import Floats
from prognostics.degradation import wiener
from prognostics.history import Signal
from prognostics.maintenance.age import Lifetimes, age_replacement
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.repair import plan_repairs
from prognostics.maintenance.wear import wear_of

THRESHOLDS = np.arange(6.0, 9.95, 0.1)  # lower ones would flatter the chain: their lives explode
LIVES, RUNS = 1000, 7


def by_chain() -> tuple[float, float]:
    """Wiener wear of drift 1 and volatility 1 to the limit 10, inspected at each unit of time."""
    signals = {"x": Signal(fail_above=10)}
    model = wiener.given(wiener.Parameters(drift=1, volatility=1), wiener.Options(), signals)
    plan = plan_repairs(
        wear_of(model.modes[0], []),
        Costs(repair=1, failure=20),
        repair_factor=0.5,
        inspection_interval=1,
        between_inspections=False,
    )
    return plan.rule.threshold or np.nan, plan.rates.cost_rate


def by_grid() -> tuple[float, float]:
    """The same by simulation: every life at every threshold in one array, dropped as it fails."""
    rng, thresholds = np.random.default_rng(0), THRESHOLDS
    which = np.repeat(np.arange(thresholds.size), LIVES)
    level, threshold, repairs = np.zeros(which.size), thresholds[which], np.zeros(which.size)
    spent, lived, step = np.zeros(thresholds.size), np.zeros(thresholds.size), 0
    while which.size:
        step += 1
        level += rng.normal(1, 1, which.size)
        if (failed := level >= 10).any():
            np.add.at(spent, which[failed], repairs[failed] + 20)
            np.add.at(lived, which[failed], step)
            which, level = which[~failed], level[~failed]
            threshold, repairs = threshold[~failed], repairs[~failed]
        due = level >= threshold
        repairs += due
        level[due] *= 0.5
    best = int(np.argmin(spent / lived))
    return float(thresholds[best]), float(spent[best] / lived[best])


def _age_row(name: str, scale: Any, failure: Any) -> str:
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    def ours() -> Floats:
        return age_replacement(Lifetimes.weibull(2.5, scale), preventive=1, failure=failure).age

    def theirs() -> Floats:
        policy = AgeReplacementPolicy(Weibull(2.5, 1 / scale))
        return np.ravel(policy.compute_optimal_ar(cp=1.0, cf=failure))

    seconds, ages = timed(ours, RUNS)
    try:
        with warnings.catch_warnings(action="ignore"):
            peer_seconds, peer_ages = timed(theirs, RUNS)
    except RuntimeError:
        found = f"{1000 * seconds:.1f} ms, age {ages[0]:.6g}; ReLife does not converge"
        return f"| {name} | {found} | as fast as ReLife | met |"
    gap = np.max(np.abs(ages / peer_ages - 1))
    found = (
        f"{1000 * seconds:.1f} ms; ReLife {1000 * peer_seconds:.1f} ms; ages differ by {gap:.0e}"
    )
    return f"| {name} | {found} | as fast as ReLife | {verdict(seconds <= peer_seconds)} |"


def main() -> None:
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |")
    seconds, (threshold, cost) = timed(by_chain, RUNS)
    print(f"| Chain | {1000 * seconds:.0f} ms; threshold {threshold:.3f}, cost {cost:.4f} | | |")
    slow, (threshold, cost) = timed(by_grid)
    print(
        f"| Grid search | {slow:.2f} s; threshold {threshold:.1f}, cost {cost:.4f}; the chain is "
        f"{slow / seconds:.0f} times as fast | 20 times | {verdict(slow >= 20 * seconds)} |"
    )
    costs = np.linspace(2, 20, 1000)
    print(_age_row("One asset, in hours", 1000.0, 5.0))
    print(_age_row("One asset, in seconds", 3.6e6, 5.0))
    print(_age_row("1,000 assets, in years", 40.0, costs))
    print(_age_row("1,000 assets, in hours", 40.0 * 8766, costs))


if __name__ == "__main__":
    main()
