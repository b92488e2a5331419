"""What to do about one unit, from the law of its remaining life.

For a unit of age t whose remaining life has survival S, replacing it after r more costs

    C(r) = (Cp S(r) + Cf (1 - S(r))) / (t + integral of S from 0 to r)

per unit of time (Barlow and Hunter, 1960, conditioned on the unit's readings). The advice is the
minimiser of C among the times that keep the whole life within the accepted risk (see `risk`).

Where a model reads age alone, every unit is alike and the best date is that of age replacement.
C would there count an old unit's past service in favour of replacing it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from prognostics._words import chance_against, deadline, duration, exact_chance, number, percent
from prognostics.arrays import Floats
from prognostics.errors import InvalidInput
from prognostics.laws import Laws
from prognostics.life import RemainingLife
from prognostics.maintenance.age import Lifetimes, age_replacement, wear_out
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.risk import risk_left, risk_left_by_age, safe_times

Action = Literal["replace", "inspect", "repair", "reconfigure", "none"]
# An inspection is worth asking for while replacing on today's knowledge would give up this share
# of the whole life, and while this share is still left before the order must be placed.
_WORTH_INSPECTING = 0.08  # of a life: giving up less does not pay for an inspection
_TIME_TO_INSPECT = 0.02  # of a life: with less left, a result would come too late
_INSPECT_AFTER = 0.5  # of the time left
_WON_BACK = 0.3  # of the life given up: a reading halfway narrows a wear law by 1 - sqrt(1/2)
_HYSTERESIS = 1.6  # times both, once `replace` stands, so that advice does not flap
# A wait under this share of the age, and of what the accepted risk allows, is not worth planning.
_AT_ONCE = 0.01
_LEVELS = np.geomspace(1e-10, 1, 64)
_ZOOM = np.linspace(0, 1, 65)
_NONE = (math.nan, math.nan)
_UNITS_AT_ONCE = 256  # bounds the memory that a large fleet takes
_AN_INSTANT_SOONER = 1 - 1e-9  # a stepped law fails at its knots, so the last safe moment is sooner


@dataclass(frozen=True)
class Advice:
    """The next thing to do. Times count from now, as the law's do.

    Attributes
    ----------
    time : when to act, at the latest; None for `none`. For a replacement the lead time is
        already taken off, so this is when to order it.
    reason : sentences for the planner.
    saving : the cost avoided over this life, against running to failure; None without costs.
        It is negative where the accepted risk forces a replacement that costs alone would not.
    saving_rate : the same, per unit of time.
    outlook : with `inspect`, the `time` that a replacement would have on today's knowledge.
    risk : the chance of failing before the replacement, advised or in outlook, is made.
    """

    action: Action
    time: float | None
    reason: str
    saving: float | None = None
    saving_rate: float | None = None
    outlook: float | None = None
    risk: float | None = None


FAILED = Advice("replace", 0.0, "Replace now: it has failed.", risk=1.0)


@dataclass(frozen=True)
class Unit:
    """One unit to advise on. `advise` says what the fields mean.

    `new` stands in for the fleet's. Risk run before the age `entry` is not charged to this life.
    """

    law: RemainingLife
    age: float
    costs: Costs | None = None
    inspectable: bool = True
    standing: str | None = None
    new: RemainingLife | None = None
    entry: float = 0.0


class _Plan(NamedTuple):
    """The numbers behind one unit's advice. `when` and `latest` include the lead time."""

    when: float
    latest: float
    median: float
    life: float
    risk: float
    served: float
    saving: float
    saving_rate: float
    best_age: float
    """That of age replacement, where it applies; else NaN."""


def advise(
    law: RemainingLife,
    *,
    age: float,
    costs: Costs | None = None,
    accepted_risk: float = 0.05,
    lead_time: float = 0.0,
    time_unit: str = "time units",
    inspectable: bool = True,
    standing: str | None = None,
    new: RemainingLife | None = None,
) -> Advice:
    """Advise replacing a unit by some time, or inspecting it first.

    Parameters
    ----------
    costs : `preventive`, `failure` and `inspection` are used. Without them the accepted risk
        alone decides.
    accepted_risk : the share of whole lives that may end in failure if the advice is followed.
    lead_time : from ordering a replacement to having it made.
    inspectable : False where the model reads age alone, so that an inspection tells it nothing.
    standing : the action advised last time. A `replace` gives way to `inspect` only on clear
        evidence, so that noise in the readings does not make the advice flap.
    new : the life of a new unit, where the model reads age alone.
    """
    unit = Unit(law, age, costs, inspectable, standing)
    return advise_all(
        [unit], accepted_risk=accepted_risk, lead_time=lead_time, time_unit=time_unit, new=new
    )[0]


def advise_all(
    units: Sequence[Unit],
    *,
    accepted_risk: float = 0.05,
    lead_time: float = 0.0,
    time_unit: str = "time units",
    new: RemainingLife | None = None,
) -> list[Advice]:
    """`advise` for each of `units`, as arrays. No unit's advice depends on the others."""
    if not 0 < accepted_risk < 1:
        raise InvalidInput(
            f"accepted_risk must lie between 0 and 1, got {accepted_risk}", field="accepted_risk"
        )
    for name, value in (*(("age", unit.age) for unit in units), ("lead_time", lead_time)):
        if not 0 <= value < math.inf:
            raise InvalidInput(f"{name} must be finite and not negative, got {value}", field=name)
    if new is not None:
        units = [replace(unit, new=unit.new or new) for unit in units]
    advice = [_without_a_date(unit.law, accepted_risk, unit.new) for unit in units]
    dated = [i for i, each in enumerate(advice) if each is None]
    for start in range(0, len(dated), _UNITS_AT_ONCE):
        places = dated[start : start + _UNITS_AT_ONCE]
        plans = _plans([units[i] for i in places], accepted_risk, lead_time)
        for i, plan in zip(places, plans, strict=True):
            advice[i] = _worded(units[i], plan, accepted_risk, lead_time, time_unit)
    return [each for each in advice if each is not None]


def _without_a_date(
    law: RemainingLife, accepted_risk: float, new: RemainingLife | None
) -> Advice | None:
    """The advice for a unit that has failed or need never be replaced; None for any other."""
    if law.stepped and law.cdf(0.0) >= 1:
        return FAILED
    if law.never_fails and math.isinf(law.quantile(accepted_risk)):
        reason = (
            "Nothing to do: the chance that it ever fails is "
            f"{chance_against(1 - law.never_fails, accepted_risk)}, within the accepted "
            f"{exact_chance(accepted_risk)}."
        )
        return Advice("none", None, reason)
    if new is not None and not _wears_out(new):
        reason = "Run it to failure: a new unit would be no safer, as age does not raise the risk."
        return Advice("none", None, reason)
    return None


def _plans(units: Sequence[Unit], accepted_risk: float, lead_time: float) -> list[_Plan]:
    """Every array here has a row a unit. What a unit lacks, such as costs, is NaN."""
    laws, age = Laws([unit.law for unit in units]), np.array([[unit.age] for unit in units], float)
    costs = np.array([(u.costs.preventive, u.costs.failure) if u.costs else _NONE for u in units])
    by_age = np.array([_by_age(unit.new, unit.costs) for unit in units])
    best_age, long_run = by_age[:, :1], by_age[:, 1:]

    # The risk rule: the latest time that is accepted, and the times before it that are tried.
    allowed = risk_left(laws, age, accepted_risk)
    for row, unit in zip(allowed, units, strict=True):
        if unit.new is not None:
            before, now = unit.new.survival(np.array([min(unit.entry, unit.age), unit.age]))
            row[0] = risk_left_by_age(now / max(before, 1e-300), accepted_risk)
    accepted = np.where(allowed > 0, safe_times(laws, allowed * _LEVELS), 0.0)
    middles = laws.quantile(np.hstack([np.full(age.shape, 0.5), (1 - laws.never_fails) / 2]))
    # A smooth law always allows some instant more.
    accepted *= accepted[:, -1:] >= _AT_ONCE * np.minimum(middles[:, 1:], age)
    latest = accepted[:, -1:]

    when = np.where(
        np.isnan(best_age), latest, np.minimum(np.maximum(best_age - age, lead_time), latest)
    )
    rows = (~np.isnan(costs[:, :1]) & np.isnan(best_age) & (latest > lead_time))[:, 0]
    if rows.any():
        when[rows] = _cheapest(laws[rows], age[rows], costs[rows], accepted[rows], lead_time)
    when = np.where(latest <= lead_time, lead_time, when)

    life = age + np.maximum(middles[:, 1:], latest)
    # A small chance of never failing would make running to failure look free, so that policy
    # too is ended, far out.
    ends = np.hstack([when, when + 20 * life])
    failing = laws.cdf(ends)
    lengths = age + laws.restricted_mean(ends)
    saving = _saving(costs, failing, lengths, long_run)
    columns = [
        when,
        latest,
        middles[:, :1],
        life,
        failing[:, :1],
        lengths[:, :1],
        *saving,
        best_age,
    ]
    return [_Plan(*row) for row in np.hstack(columns).tolist()]


def _worded(
    unit: Unit, plan: _Plan, accepted_risk: float, lead_time: float, time_unit: str
) -> Advice:
    when, life, risk, left = plan.when, plan.life, plan.risk, plan.when - lead_time
    saving, saving_rate = (plan.saving, plan.saving_rate) if unit.costs else (None, None)
    why = _why(when, plan.latest, risk, accepted_risk, lead_time, time_unit)
    if unit.age + when < plan.best_age < math.inf:
        why += f" Costs alone would wait until the age of {duration(plan.best_age, time_unit)}."
    if saving is not None and saving > 0:
        why += f" The expected saving against running to failure is {number(saving)}."
    elif saving is not None and saving < 0:
        why += f" On costs alone, running to failure would be cheaper by {number(-saving)}."

    doubt = _HYSTERESIS if unit.standing == "replace" else 1.0
    given_up = min(plan.median, 10 * life) - when
    telling = (
        unit.inspectable
        and given_up > doubt * _WORTH_INSPECTING * life
        and left > doubt * _TIME_TO_INSPECT * life
    )
    if telling and unit.costs and unit.costs.inspection:
        cycle = unit.costs.preventive + (unit.costs.failure - unit.costs.preventive) * risk
        worth = _WON_BACK * given_up * cycle / plan.served
        if worth <= doubt * unit.costs.inspection:
            telling = False
            why += (
                f" An inspection costs {number(unit.costs.inspection)}, and would win back service "
                f"worth only about {number(worth)}."
            )
    if telling:
        reason = (
            f"Inspect {deadline(_INSPECT_AFTER * left, time_unit)}: a new reading could still move "
            f"the replacement date a long way. On today's data, replace "
            f"{deadline(left, time_unit)}: {why}"
        )
        return Advice("inspect", _INSPECT_AFTER * left, reason, saving, saving_rate, left, risk)
    reason = f"Replace {deadline(left, time_unit)}: {why}"
    return Advice("replace", left, reason, saving, saving_rate, None, risk)


def _by_age(new: RemainingLife | None, costs: Costs | None) -> tuple[float, float]:
    return _best_age(new, costs) if new and costs and costs.preventive and costs.failure else _NONE


@lru_cache(maxsize=256)
def _wears_out(new: RemainingLife) -> bool:
    return bool(wear_out(Lifetimes.of(new))[0])


@lru_cache(maxsize=256)
def _best_age(new: RemainingLife, costs: Costs) -> tuple[float, float]:
    """The cheapest age at which to replace, which may be `inf`, and its cost rate."""
    best = age_replacement(Lifetimes.of(new), preventive=costs.preventive, failure=costs.failure)
    return float(best.age[0]), float(best.cost_rate[0])


def _cost_rate(costs: Floats, failing: Floats, lengths: Floats) -> Floats:
    """C of the module's formula. A row of `costs` is the preventive one and that of a failure."""
    spent = costs[:, :1] + (costs[:, 1:] - costs[:, :1]) * failing
    with np.errstate(over="ignore"):
        return spent / np.maximum(lengths, 1e-300)


def _cheapest(laws: Laws, age: Floats, costs: Floats, accepted: Floats, earliest: float) -> Floats:
    """The least cost rate's time, from `earliest` to the last `accepted`; of equals, the latest."""

    def best_of(times: Floats) -> Floats:
        rates = _cost_rate(costs, laws.cdf(times), age + laws.restricted_mean(times))
        return np.take_along_axis(times, rates.argmin(axis=1)[:, None], axis=1)

    latest = accepted[:, -1:]
    knots = np.maximum(_candidates(laws, accepted), earliest)
    times = np.hstack([latest, knots[:, ::-1], np.full(latest.shape, earliest)])
    best = best_of(times)
    late = np.where(times > best, times, latest).min(axis=1, keepdims=True)
    early = np.where(times < best, times, earliest).max(axis=1, keepdims=True)
    cheapest = best_of(late * (1 - _ZOOM) + early * _ZOOM)
    at_once = cheapest - earliest < _AT_ONCE * np.minimum(latest - earliest, age)
    return np.where(laws.stepped, best, np.where(at_once, earliest, cheapest))


def _candidates(laws: Laws, accepted: Floats) -> Floats:
    """Rising times to try: `accepted`, or a stepped law's knots. The latest fills a short row."""
    rows = list(accepted)
    for i in np.flatnonzero(laws.stepped).tolist():
        knots = laws.laws[i].times * _AN_INSTANT_SOONER
        rows[i] = knots[knots < accepted[i, -1]]
    times = np.repeat(accepted[:, -1:], max(row.size for row in rows), axis=1)
    for padded, row in zip(times, rows, strict=True):
        padded[: row.size] = row
    return times


def _saving(
    costs: Floats, failing: Floats, lengths: Floats, long_run: Floats
) -> tuple[Floats, Floats]:
    """Over this life and per unit of time. The two columns are for replacing, and for running on.

    `long_run` is the cost rate of age replacement, where the model reads age alone.
    """
    length, by_age = lengths[:, :1], ~np.isnan(long_run)
    # By age: the failure avoided, less the service given up, at what that costs in the long run.
    avoided = (costs[:, 1:] - costs[:, :1]) * (1 - failing[:, :1])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        net = avoided - long_run * (lengths[:, 1:] - length)
        rate = np.where(by_age, net / length, np.diff(_cost_rate(costs, failing, lengths)))
    rate = np.where(length > 0, rate, 0.0)
    return np.where(by_age, net, rate * length), rate


def _why(
    when: float, latest: float, risk: float, accepted: float, lead_time: float, time_unit: str
) -> str:
    lead = f"the lead time of {duration(lead_time, time_unit)}"
    promise = f"the accepted {exact_chance(accepted)}"
    if latest <= lead_time and risk <= accepted:
        meanwhile = f" The chance of failing during {lead} is {percent(risk)}." if lead_time else ""
        return f"any later and the risk over its whole life passes {promise}.{meanwhile}"
    if latest <= lead_time:
        during = f"during {lead}" if lead_time else "at once"
        return (
            f"the chance of failing {during} is {chance_against(risk, accepted)}, against an "
            f"accepted {exact_chance(accepted)}."
        )
    allowing = f"allowing for {lead}, " if lead_time else ""
    if when >= latest * (1 - 1e-12):
        return f"{allowing}any later and the risk over its whole life passes {promise}."
    if when > lead_time:
        return (
            f"{allowing}that is when it costs least in the long run. The chance of failing first "
            f"is {percent(risk)}."
        )
    meanwhile = f" The chance of failing during {lead} is {percent(risk)}." if lead_time else ""
    return f"the risk of running on outweighs the service that is left.{meanwhile}"
