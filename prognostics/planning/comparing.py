"""Maintenance policies compared on a system, on the same simulated lives.

The plan's tasks repeat. A task is lost when what it needs goes down: that is one failure, and
every failed part is then replaced. A part that fails behind a redundancy waits for the next stop.
Parts wear as new ones do, so the figures are those of the long run and not of today's ages.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.caution_kinds import IMPRECISE, NOT_MODELLED
from prognostics.errors import CannotFit, InvalidInput
from prognostics.maintenance.age import Lifetimes, age_replacement
from prognostics.maintenance.costs import Costs
from prognostics.method import Progress, quietly
from prognostics.planning._line import Draws, Line, PartLife, Renewing
from prognostics.planning.parts import cautions_on_new_parts
from prognostics.systems.masses import Measure
from prognostics.systems.plan import Plan
from prognostics.systems.structure import System

FIGURES = ("cost_rate", "availability", "failure_rate", "renewal_rate", "unfinished_share")
_LIVES_A_RUN = 20  # of the longest-lived part, unless a horizon is given
_FEWEST_LIVES = 5  # with fewer, starting new still shows in the figures
_WARM_UP = 0.2  # of a run: left out, since all its parts start new together
_USUAL_WORK, _MOST_WORK = 100_000, 2_000_000  # tasks times the array operations of each
_STRETCHES = (1.0, 1.5, 2.25, math.inf)  # of the best lone ages: redundancy lets parts run longer


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float


@dataclass(frozen=True)
class Comparison:
    """`policies` holds each one's `FIGURES`, and `differences` the first of a pair less the second.

    Rates are for each unit of time, stops included. `intervals` are the ages that were used.
    """

    policies: dict[str, dict[str, Estimate]]
    differences: dict[tuple[str, str], dict[str, Estimate]]
    intervals: dict[str, float]
    horizon: float
    warnings: list[str]


@dataclass(frozen=True)
class _Terms:
    preventive: Floats
    breakdown: float
    """What a failure costs beyond the planned price of its parts."""
    renewal_time: float
    failure_time: float
    tasks: int


def compare_policies(
    system: System,
    plan: Plan,
    costs: Costs,
    *,
    intervals: Mapping[str, float] | None = None,
    renewal_time: float = 0.0,
    failure_time: float = 0.0,
    horizon: float | None = None,
    measure: Measure = "betp",
    runs: int = 200,
    seed: int = 0,
    progress: Progress = quietly,
) -> Comparison:
    """Run to failure, fixed intervals, and renewing whenever the next task is too risky.

    A part costs its own `cost`, or else the preventive one. A failure adds the difference of the
    two `costs`. Each part that is renewed as planned takes `renewal_time`, and a failure with all
    its parts `failure_time`. A component that `intervals` leaves out runs to failure.
    """
    if plan.max_lr is not None:
        raise InvalidInput("is not simulated: leave it out", field="plan.max_lr")
    if costs.failure < costs.preventive:
        raise InvalidInput("must be at least the preventive cost", field="costs.failure")
    for name in intervals or ():
        system.find_component(name, who="intervals", field=f"intervals.{name}")
    line, names = Line(system, plan, measure), list(system.components)
    tasks, warnings = _length(line, names, horizon)
    prices = np.array([part.cost or costs.preventive for part in system.components.values()])
    terms = _Terms(prices, costs.failure - costs.preventive, renewal_time, failure_time, tasks)

    def run(policy: Renewing, draws: Draws, share: float) -> Floats:
        return _simulate(line, policy, draws, terms, lambda: progress(share, "simulating"))

    if intervals is not None:
        ages = np.array([intervals.get(name, np.inf) for name in names])
    else:
        ages = np.array([_best_age(*pair, terms) for pair in zip(line.lives, prices, strict=True)])
        if system.graph.at_least:  # chosen on other draws, so that the choice is not flattered
            trial = Draws(line.lives, runs, (seed, 1))
            ages = min(
                (ages * stretch for stretch in _STRETCHES),
                key=lambda tried: _rates(run(_by_age(line, tried), trial, 0.2))[0][0],
            )
    draws = Draws(line.lives, runs, (seed, 0))
    policies = {
        "run_to_failure": _by_age(line, np.full(len(names), np.inf)),
        "fixed_intervals": _by_age(line, ages),
        "risk_based": _by_risk(line, plan, prices),
    }
    found = {
        name: _rates(run(policy, draws, 0.5 + i / 6))
        for i, (name, policy) in enumerate(policies.items())
    }
    pairs = [(b, a) for i, a in enumerate(found) for b in list(found)[i + 1 :]]
    return Comparison(
        {name: _estimates(*each) for name, each in found.items()},
        {
            (a, b): _estimates(found[a][0] - found[b][0], found[a][1] - found[b][1])
            for a, b in pairs
        },
        {name: age for name, age in zip(names, ages.tolist(), strict=True) if age < math.inf},
        tasks * float(line.durations.mean()),
        warnings + cautions_on_new_parts(system),
    )


def _length(line: Line, names: list[str], horizon: float | None) -> tuple[int, list[str]]:
    """How many tasks a run has, and what to say of the lives that it simulates."""
    use, mean_duration, warnings = line.use.mean(axis=0), line.durations.mean(), list[str]()
    tasks_a_life = {
        name: float(life.quantile(np.array(life.failed[-1] / 2))) / wear
        for name, life, wear in zip(names, line.lives, use, strict=True)
        if wear > 0 and life.failed[-1] > 0
    }
    if not tasks_a_life:
        raise CannotFit("no component that the plan uses has a risk that grows with use")
    slowest = max(tasks_a_life, key=tasks_a_life.__getitem__)
    tasks = min(_LIVES_A_RUN * tasks_a_life[slowest], _USUAL_WORK / line.work)
    if horizon is not None and (tasks := horizon / mean_duration) * line.work > _MOST_WORK:
        most = _MOST_WORK / line.work * mean_duration
        raise InvalidInput(f"this plan can be simulated for {most:.3g} at most", field="horizon")
    if tasks < _FEWEST_LIVES * tasks_a_life[slowest]:
        warnings.append(
            IMPRECISE(
                f"A run covers fewer than {_FEWEST_LIVES} lives of {slowest!r}. If it wears out, "
                "its failures are undercounted: raise `horizon`."
            )
        )
    if doubted := [n for n, life in zip(names, line.lives, strict=True) if life.at_start > 0.01]:
        warnings.append(
            NOT_MODELLED(
                f"A risk that does not grow with use is left out, for {len(doubted)} component(s) "
                f"such as {doubted[0]!r}. An asset with no prediction never fails here."
            )
        )
    cycle = len(line.durations)
    return cycle * max(math.ceil(tasks / cycle), math.ceil(1 / _WARM_UP)), warnings


def _best_age(life: PartLife, price: float, terms: _Terms) -> float:
    """For a part on its own."""
    if life.failed[-1] <= 0 or price <= 0:
        return math.inf
    knots = life.quantile(life.failed[-1] * np.linspace(1e-4, 1 - 1e-6, 400))
    lives = Lifetimes(np.unique(np.append(0.0, knots))[None], lambda age: 1 - life.cdf(age))
    return float(age_replacement(lives, preventive=price, failure=price + terms.breakdown).age[0])


def _by_age(line: Line, intervals: Floats) -> Renewing:
    """Between the two tasks that are nearest to each interval."""
    return lambda task, ages, failed: (ages > 0) & (ages + line.use[task] / 2 > intervals)


def _by_risk(line: Line, plan: Plan, prices: Floats) -> Renewing:
    """Where a task's risk reaches `max_ko`, renew by gain for cost until it is on target."""
    count = len(prices)
    when_new = [line.failing(task, np.zeros(count)) for task in range(len(plan.tasks))]
    each_alone = np.eye(count, dtype=bool)

    def renewing(task: int, ages: Floats, failed: Bools) -> Bools:
        failing, chosen = np.where(failed, 1.0, line.failing(task, ages)), np.zeros_like(failed)
        rows = np.flatnonzero(line.risk(task, failing) >= plan.max_ko)
        while rows.size:
            own = failing[rows]
            after = line.risk(task, np.where(each_alone, when_new[task], own[:, None, :]))
            scores = (line.risk(task, own)[:, None] - after) / np.maximum(prices, 1e-300)
            best, helps = scores.argmax(axis=1), scores.max(axis=1) * prices.max() > 1e-9
            rows, best = rows[helps], best[helps]
            chosen[rows, best], failing[rows, best] = True, when_new[task][best]
            rows = rows[after[helps, best] >= plan.target]
        return chosen

    return renewing


def _simulate(
    line: Line, policy: Renewing, draws: Draws, terms: _Terms, check: Callable[[], None]
) -> Floats:
    """For each run: cost, time at work, failures, planned renewals, time in all, and tasks."""
    number = np.zeros((draws.runs, len(line.lives)), np.int64)
    ages, lives, totals = np.zeros(number.shape), draws.lives(number), np.zeros((6, draws.runs))
    cost, working, failures, renewals, time, tasks = totals
    cycle = len(line.durations)
    counted_from = cycle * round(_WARM_UP * terms.tasks / cycle)

    def renew(parts: Bools) -> None:
        if parts.any():
            number[parts] += 1
            ages[parts], lives[parts] = 0.0, draws.lives(number)[parts]
            cost[:] += parts @ terms.preventive

    for step in range(terms.tasks):
        check()
        if step == counted_from:
            totals[:] = 0
        task, failed = step % cycle, ages >= lives
        planned = policy(task, ages, failed)
        planned |= failed & planned.any(axis=1, keepdims=True)
        renew(planned)
        done = line.share_done(task, lives - ages)
        lost, share = done <= 1, np.minimum(done, 1)
        ages += share[:, None] * line.use[task]
        renew(lost[:, None] & (ages >= lives * (1 - 1e-12)))
        cost += lost * terms.breakdown
        working += share * line.durations[task]
        failures += lost
        renewals += planned.sum(axis=1)
        tasks += 1
    time += working + renewals * terms.renewal_time + failures * terms.failure_time
    return totals


def _rates(totals: Floats) -> tuple[Floats, Floats]:
    """`FIGURES` as ratios of sums, and each run's pull on them (the delta method)."""
    above, below = totals[[0, 1, 2, 3, 2]], totals[[4, 4, 4, 4, 5]]
    mean_below = below.mean(axis=1)
    ratios = above.mean(axis=1) / mean_below
    return ratios, (above - ratios[:, None] * below) / mean_below[:, None]


def _estimates(values: Floats, pulls: Floats) -> dict[str, Estimate]:
    errors = pulls.std(axis=1, ddof=1) / math.sqrt(pulls.shape[1])
    return dict(zip(FIGURES, map(Estimate, values.tolist(), errors.tolist()), strict=True))
