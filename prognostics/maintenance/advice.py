"""What to do about one unit, from the law of its remaining life.

For a unit of age t whose remaining life has survival S, replacing it after r more costs

    C(r) = (Cp S(r) + Cf (1 - S(r))) / (t + integral of S from 0 to r)

per unit of time (Barlow and Hunter, 1960, conditioned on the unit's readings). The advice is the
minimiser of C among the times at which the chance of failure is still within the accepted risk.

Where a model reads age alone, every unit is alike and the best date is that of age replacement.
C would there count an old unit's past service in favour of replacing it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeVar

import numpy as np

from prognostics._words import chance_against, deadline, duration, exact_chance, number, percent
from prognostics.arrays import Floats
from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife
from prognostics.maintenance.age import Lifetimes, age_replacement, wear_out
from prognostics.maintenance.costs import Costs

Action = Literal["replace", "inspect", "repair", "reconfigure", "none"]
_Times = TypeVar("_Times", float, Floats)

# An inspection is worth asking for while replacing on today's knowledge would give up this share
# of the whole life, and while this share is still left before the order must be placed.
_WORTH_INSPECTING = 0.08  # of a life: giving up less does not pay for an inspection
_TIME_TO_INSPECT = 0.02  # of a life: with less left, a result would come too late
_INSPECT_AFTER = 0.5  # of the time left
_HYSTERESIS = 1.6  # times both, once `replace` stands, so that advice does not flap
# A wait under this share of the age, and of what the accepted risk allows, is not worth planning.
_AT_ONCE = 0.01
_LEVELS = np.geomspace(1e-10, 1, 64)
_ZOOM = np.linspace(0, 1, 65)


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
    costs : `preventive` and `failure` are used. Without them the accepted risk alone decides.
    lead_time : from ordering a replacement to having it made.
    inspectable : False where the model reads age alone, so that an inspection tells it nothing.
    standing : the action advised last time. A `replace` gives way to `inspect` only on clear
        evidence, so that noise in the readings does not make the advice flap.
    new : the life of a new unit, where the model reads age alone.
    """
    if not 0 < accepted_risk < 1:
        raise InvalidInput(
            f"accepted_risk must lie between 0 and 1, got {accepted_risk}", field="accepted_risk"
        )
    for name, value in (("age", age), ("lead_time", lead_time)):
        if not 0 <= value < math.inf:
            raise InvalidInput(f"{name} must be finite and not negative, got {value}", field=name)
    if law.stepped and law.cdf(0.0) >= 1:
        return FAILED

    # This runs for every reading, and a call on the law costs about the same for one time or many.
    levels = np.concatenate([[0.5, (1 - law.never_fails) / 2], accepted_risk * _LEVELS])
    quantiles = law.quantile(levels)
    median = float(quantiles[0])
    typical, latest = (_just_before(law, float(quantiles[i])) for i in (1, -1))
    if math.isinf(latest):
        reason = (
            "Nothing to do: the chance that it ever fails is "
            f"{chance_against(1 - law.never_fails, accepted_risk)}, within the accepted "
            f"{exact_chance(accepted_risk)}."
        )
        return Advice("none", None, reason)
    if new is not None and not _wears_out(new):
        reason = "Run it to failure: a new unit would be no safer, as age does not raise the risk."
        return Advice("none", None, reason)

    by_age = _best_age(new, costs) if new and costs and costs.preventive and costs.failure else None
    if latest <= lead_time:
        when = lead_time
    elif costs is None:
        when = latest
    elif by_age:
        when = min(max(by_age[0] - age, lead_time), latest)
    else:
        knots = _just_before(law, law.times) if law.stepped else quantiles[2:]
        when = _cheapest(law, age, costs, knots, lead_time, latest)
    left, life = when - lead_time, age + max(typical, latest)
    # A small chance of never failing would make running to failure look free, so that policy
    # too is ended, far out.
    ends = np.array([when, when + 20 * life])
    failing = law.cdf(ends)
    risk, saving, saving_rate = float(failing[0]), None, None
    why = _why(when, latest, risk, accepted_risk, lead_time, time_unit)
    if costs:
        long_run = by_age[1] if by_age else None
        saving, saving_rate = _saving(costs, failing, age + law.restricted_mean(ends), long_run)
    if by_age and age + when < by_age[0] < math.inf:
        why += f" Costs alone would wait until the age of {duration(by_age[0], time_unit)}."
    if saving is not None and saving > 0:
        why += f" The expected saving against running to failure is {number(saving)}."
    elif saving is not None and saving < 0:
        why += f" On costs alone, running to failure would be cheaper by {number(-saving)}."

    doubt = _HYSTERESIS if standing == "replace" else 1.0
    given_up = min(median, 10 * life) - when
    if (
        inspectable
        and given_up > doubt * _WORTH_INSPECTING * life
        and left > doubt * _TIME_TO_INSPECT * life
    ):
        reason = (
            f"Inspect {deadline(_INSPECT_AFTER * left, time_unit)}: a new reading could still move "
            f"the replacement date a long way. On today's data, replace "
            f"{deadline(left, time_unit)}: {why}"
        )
        return Advice("inspect", _INSPECT_AFTER * left, reason, saving, saving_rate, left, risk)
    reason = f"Replace {deadline(left, time_unit)}: {why}"
    return Advice("replace", left, reason, saving, saving_rate, None, risk)


@lru_cache(maxsize=8)
def _wears_out(new: RemainingLife) -> bool:
    return bool(wear_out(Lifetimes.of(new))[0])


@lru_cache(maxsize=8)
def _best_age(new: RemainingLife, costs: Costs) -> tuple[float, float]:
    """The cheapest age at which to replace, which may be `inf`, and its cost rate."""
    best = age_replacement(Lifetimes.of(new), preventive=costs.preventive, failure=costs.failure)
    return float(best.age[0]), float(best.cost_rate[0])


def _just_before(law: RemainingLife, times: _Times) -> _Times:
    """A stepped law fails at its knots, so the last safe moment is an instant sooner."""
    return times * (1 - 1e-9) if law.stepped else times


def _cost_rate(costs: Costs, failing: Floats, lengths: Floats) -> Floats:
    """C of the module's formula, from its chances of failure and its denominators."""
    spent = costs.preventive + (costs.failure - costs.preventive) * failing
    with np.errstate(over="ignore"):
        return spent / np.maximum(lengths, 1e-300)


def _cheapest(
    law: RemainingLife, age: float, costs: Costs, knots: Floats, earliest: float, latest: float
) -> float:
    """The minimiser of the cost rate on [earliest, latest]; of equals, the latest."""

    def best_of(times: Floats) -> int:
        return int(_cost_rate(costs, law.cdf(times), age + law.restricted_mean(times)).argmin())

    inside = knots[(earliest < knots) & (knots < latest)]
    times = np.concatenate([[latest], inside[::-1], [earliest]])
    best = best_of(times)
    if law.stepped:
        return float(times[best])
    late, early = times[max(best - 1, 0)], times[min(best + 1, times.size - 1)]
    times = late * (1 - _ZOOM) + early * _ZOOM
    cheapest = float(times[best_of(times)])
    return earliest if cheapest - earliest < _AT_ONCE * min(latest - earliest, age) else cheapest


def _saving(
    costs: Costs, failing: Floats, lengths: Floats, long_run: float | None
) -> tuple[float, float]:
    """Over this life and per unit of time. The arrays are for replacing, and for running on.

    `long_run` is the cost rate of age replacement, where the model reads age alone.
    """
    length = float(lengths[0])
    if long_run is None:
        planned, unplanned = _cost_rate(costs, failing, lengths).tolist()
        return ((unplanned - planned) * length, unplanned - planned) if length > 0 else (0.0, 0.0)
    # The failure avoided, less the service given up, at what service costs in the long run.
    avoided = (costs.failure - costs.preventive) * (1 - float(failing[0]))
    saving = avoided - long_run * (float(lengths[1]) - length)
    return saving, saving / length if length else 0.0


def _why(
    when: float, latest: float, risk: float, accepted: float, lead_time: float, time_unit: str
) -> str:
    lead = f"the lead time of {duration(lead_time, time_unit)}"
    if latest <= lead_time:
        during = f"during {lead}" if lead_time else "at once"
        return (
            f"the chance of failing {during} is {chance_against(risk, accepted)}, against an "
            f"accepted {exact_chance(accepted)}."
        )
    allowing = f"allowing for {lead}, " if lead_time else ""
    if when >= latest * (1 - 1e-12):
        return f"{allowing}any later and the risk passes the accepted {exact_chance(accepted)}."
    if when > lead_time:
        return (
            f"{allowing}that is when it costs least in the long run. The chance of failing first "
            f"is {percent(risk)}."
        )
    meanwhile = f" The chance of failing during {lead} is {percent(risk)}." if lead_time else ""
    return f"the risk of running on outweighs the service that is left.{meanwhile}"
