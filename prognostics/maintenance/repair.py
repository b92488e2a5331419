"""Imperfect repair at a threshold.

Units are inspected at a fixed interval. One found at the threshold or past it is repaired, which
leaves `repair_factor` of its wear; one that has reached the limit is replaced. The search minimises

    J = Cm repairs + Cf failures + Ci inspections, each per unit of time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from prognostics._words import duration, number
from prognostics.arrays import Floats
from prognostics.caution_kinds import AT_A_BOUND
from prognostics.degradation.processes import WienerProcess
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import Life
from prognostics.maintenance._ratios import ratio
from prognostics.maintenance._repair_chain import chain_rates
from prognostics.maintenance._repair_simulation import simulated_counts
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.policy import Plan, Rates, Rule, baselines, everlasting, require
from prognostics.maintenance.wear import Wear
from prognostics.method import Progress, quietly

Method = Literal["markov_chain", "monte_carlo"]

_FEWEST_INSPECTIONS = 2  # in a typical life, when the interval is searched
_MOST_INSPECTIONS = {"markov_chain": 2000, "monte_carlo": 100}


@dataclass(frozen=True)
class RepairFactor:
    """An estimate from recorded repairs. One repair alone gives no standard error."""

    value: float
    standard_error: float | None
    repairs: int


@dataclass(frozen=True, eq=False)
class _Curve:
    """Cost, repairs, failures and inspections (4, k) at increasing thresholds (k,), as wear."""

    interval: float
    thresholds: Floats
    rates: Floats
    errors: Floats | None
    best: int

    @property
    def cost(self) -> float:
        return float(self.rates[0, self.best])


def estimate_repair_factor(wear: Wear, lives: Sequence[Life]) -> RepairFactor:
    """Regress the level after each repair on the level before, both counted from new.

    The nearest readings are first carried to the moment of the repair at the life's own rate.
    """
    mode, exponent = wear.mode, wear.process.exponent
    pairs = []
    for life in lives:
        ages, levels = life.observed(mode.limit.signal)
        if not life.repairs or ages.size < 2:
            continue
        clock, worn, repairs = ages**exponent, mode.wear(levels), np.array(life.repairs)
        spanned = np.diff(np.searchsorted(repairs, ages, "left"))
        clean = spanned == 0
        if clean.any():
            rate = np.diff(worn)[clean].sum() / np.diff(clock)[clean].sum()
        else:
            rate = wear.margin / wear.wearing.median**exponent
        for gap in np.flatnonzero(spanned == 1):
            moment = repairs[np.searchsorted(repairs, ages[gap], "left")] ** exponent
            pairs.append(mode.level(worn[gap : gap + 2] + rate * (moment - clock[gap : gap + 2])))
    before, after = np.reshape([p for p in pairs if np.isfinite(p).all()], (-1, 2)).T - wear.start
    if not before @ before:
        raise CannotFit(
            "give a repair_factor, or record `repaired` events with a reading on each side"
        )
    value = float(before @ after / (before @ before))
    if value >= 1:
        raise CannotFit(
            f"the {before.size} recorded repairs leave {value:.2f} times the wear that they "
            "found, so they restore nothing; check the events, or give a repair_factor"
        )
    error = None
    if before.size > 1:
        spread = np.sum((before * (after - value * before)) ** 2) / (1 - 1 / before.size)
        error = float(np.sqrt(spread) / (before @ before))
    return RepairFactor(max(value, 0.0), error, before.size)


def plan_repairs(
    wear: Wear,
    costs: Costs,
    *,
    repair_factor: float,
    inspection_interval: float | None = None,
    threshold: float | None = None,
    between_inspections: bool = True,
    method: Method | None = None,
    paths: int = 500,
    seed: int = 0,
    time_unit: str = "time units",
    progress: Progress = quietly,
) -> Plan:
    """The cheapest threshold and interval. One that is given is held.

    Parameters
    ----------
    threshold : a level of the signal.
    between_inspections : a unit fails, and is replaced, the moment that it reaches the limit.
        If False, only the levels seen at inspections count.
    method : by default the chain, unless the next reading depends on more than the level.
    """
    require(costs, "repair", "failure")
    others = baselines(wear.life, costs)
    held = _checked(wear, costs, repair_factor, inspection_interval, threshold)
    method = _method(wear, method)
    prices = np.array([costs.repair, costs.failure, costs.inspection])

    def by_chain(interval: float) -> _Curve:
        thresholds, rates = chain_rates(
            wear, interval, repair_factor, between_inspections=between_inspections, include=held
        )
        rates = np.vstack([prices @ rates, rates])
        if held is None:
            return _with_vertex(interval, thresholds, rates)
        return _Curve(interval, thresholds, rates, None, int(np.searchsorted(thresholds, held)))

    def simulated(interval: float, thresholds: Floats) -> _Curve:
        counts, time = simulated_counts(
            wear,
            thresholds,
            interval,
            repair_factor,
            between_inspections=between_inspections,
            paths=paths,
            seed=seed,
        )
        rates, errors = ratio(np.concatenate([np.tensordot(prices, counts, 1)[None], counts]), time)
        best = rates[0].argmin() if held is None else np.searchsorted(thresholds, held)
        return _Curve(interval, thresholds, rates, errors, int(best))

    coarse = np.union1d(-wear.margin * np.linspace(0, 1, 21) ** 1.5, [] if held is None else [held])
    evaluate = by_chain if method == "markov_chain" else lambda tau: simulated(tau, coarse)
    if inspection_interval is None:
        tried = _search_interval(evaluate, wear.wearing.median, _MOST_INSPECTIONS[method], progress)
    else:
        tried = [evaluate(inspection_interval)]
    curve = min(tried, key=lambda found: found.cost)
    warnings = [*everlasting(wear.life), *_at_a_bound(curve, tried)]
    if method == "monte_carlo" and held is None:
        low, high = coarse[np.clip([curve.best - 1, curve.best + 1], 0, coarse.size - 1)]
        curve = simulated(curve.interval, np.union1d(coarse, np.linspace(low, high, 20)))

    limit, levels = wear.mode.limit, wear.mode.level(curve.thresholds)
    level = float(levels[curve.best]) if threshold is None else threshold
    details: dict[str, Any] = {"between_inspections": between_inspections}
    if len(tried) > 1:
        details["interval_curve"] = [
            {
                "inspection_interval": found.interval,
                "threshold": float(wear.mode.level(found.thresholds[found.best])),
                "cost_rate": found.cost,
            }
            for found in tried
        ]
    plan = Plan(
        Rule(
            "imperfect_threshold",
            signal=limit.signal,
            threshold=level,
            rising=limit.rising,
            start=wear.start,
            repair_factor=repair_factor,
            inspection_interval=curve.interval,
        ),
        True,
        f"Inspect every {duration(curve.interval, time_unit)}, and repair when {limit.signal} "
        f"is {number(level)} or {'more' if limit.rising else 'less'}.",
        method,
        _rates(curve.rates[:, curve.best]),
        others,
        _points(curve, levels),
        None if curve.errors is None else _rates(curve.errors[:, curve.best]),
        details,
        tuple(warnings),
    )
    if held is not None:
        return plan
    if curve.cost >= curve.rates[0, -1] * (1 - 1e-6):
        return plan.declined("at every threshold, repairs cost more than the failures they prevent")
    if curve.cost >= others["run_to_failure"].cost_rate:
        return plan.declined("inspections and repairs cost more than the failures they prevent")
    return plan


def _checked(
    wear: Wear, costs: Costs, factor: float, interval: float | None, threshold: float | None
) -> float | None:
    """The given threshold as wear, once all that was given is found sound."""
    if not 0 <= factor < 1:
        raise InvalidInput(
            f"repair_factor is the share of the wear that a repair leaves, from 0 to under 1; "
            f"got {factor}",
            field="repair_factor",
        )
    life, limit = wear.wearing.median, wear.mode.limit
    if interval is None and not costs.inspection:
        raise InvalidInput(
            "give an inspection_interval, or an inspection cost so that the best one can be "
            "found: with free inspections, more are always better",
            field="inspection_interval",
        )
    if interval is not None and not 1e-6 * life <= interval <= 100 * life:
        raise InvalidInput(
            f"inspection_interval must lie between a millionth of a typical life, {life:.4g}, and "
            f"100 such lives; got {interval}",
            field="inspection_interval",
        )
    if threshold is None:
        return None
    if not limit.sign * wear.start <= limit.sign * threshold <= limit.sign * limit.level:
        raise InvalidInput(
            f"threshold must lie between a new unit's level, {wear.start:g}, and the limit, "
            f"{limit.level:g}; got {threshold}",
            field="threshold",
        )
    return float(np.clip(wear.mode.wear(threshold), -wear.margin, 0))


def _method(wear: Wear, asked: Method | None) -> Method:
    process, obstacle = wear.process, None
    if process.exponent != 1:
        obstacle = "its wear depends on age"
    elif isinstance(process, WienerProcess) and (process.gauge_noise or process.wander):
        obstacle = "it has gauge noise or a wandering rate"
    if obstacle and asked == "markov_chain":
        raise InvalidInput(
            f"this model is no Markov chain on the level, as {obstacle}; use monte_carlo",
            field="method",
        )
    return asked or ("monte_carlo" if obstacle else "markov_chain")


def _with_vertex(interval: float, thresholds: Floats, rates: Floats) -> _Curve:
    """The curve, with its minimum placed between two cells by a parabola."""
    best = int(rates[0].argmin())
    if not 0 < best < thresholds.size - 1:
        return _Curve(interval, thresholds, rates, None, best)
    width = thresholds[best + 1] - thresholds[best]
    offsets = (thresholds[best - 1 : best + 2] - thresholds[best]) / width
    parabolas = np.linalg.solve(np.vander(offsets), rates[:, best - 1 : best + 2].T)
    offset = np.clip(-parabolas[1, 0] / max(2 * parabolas[0, 0], 1e-300), offsets[0], 1)
    at = best + int(offset > 0)
    return _Curve(
        interval,
        np.insert(thresholds, at, thresholds[best] + offset * width),
        np.insert(rates, at, np.maximum(np.polyval(parabolas, offset), 0), axis=1),
        None,
        at,
    )


def _search_interval(
    evaluate: Callable[[float], _Curve], life: float, most: int, progress: Progress
) -> list[_Curve]:
    """Curves by increasing interval: a scan down from the longest, then a finer one at its best."""
    tried: list[_Curve] = []
    ratio_between = 1.5
    interval = life / _FEWEST_INSPECTIONS
    while interval >= life / most:
        progress(len(tried) / 25, "trying inspection intervals")
        tried.append(evaluate(interval))
        if tried[-1].cost > 1.25 * min(found.cost for found in tried):
            break
        interval /= ratio_between
    shortest, longest = tried[-1].interval, tried[0].interval
    for _ in range(3):
        progress(len(tried) / 25, "refining the inspection interval")
        ratio_between **= 0.5
        centre = min(tried, key=lambda found: found.cost).interval
        sides = (centre / ratio_between, centre * ratio_between)
        tried += [evaluate(side) for side in sides if shortest < side < longest]
    return sorted(tried, key=lambda found: found.interval)


def _at_a_bound(curve: _Curve, tried: list[_Curve]) -> list[str]:
    notes: list[str] = []
    if len(tried) > 1 and curve is tried[0]:
        notes.append(
            AT_A_BOUND("The interval is the shortest that was tried; a shorter one may cost less.")
        )
    if len(tried) > 1 and curve is tried[-1]:
        notes.append(
            AT_A_BOUND(
                "The interval is the longest that was tried, half a typical life: inspections are "
                "dear enough that replacing by age may suit better."
            )
        )
    if curve.best == 0:
        notes.append(
            AT_A_BOUND("The threshold is a new unit's level, so that every inspection repairs.")
        )
    return notes


def _rates(column: Floats) -> Rates:
    cost, repairs, failures, inspections = column.tolist()
    return Rates(cost, failures, repair_rate=repairs, inspection_rate=inspections)


def _points(curve: _Curve, levels: Floats) -> list[dict[str, float]]:
    names = ["threshold", "cost_rate", "repair_rate", "failure_rate"]
    columns = [levels, *curve.rates[:3]]
    if curve.errors is not None:
        names, columns = [*names, "standard_error"], [*columns, curve.errors[0]]
    return [dict(zip(names, row, strict=True)) for row in np.array(columns).T.tolist()]
