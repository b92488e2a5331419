"""Advice for one unit of a fleet that has adopted a policy."""

import math

from prognostics._words import (
    chance_against,
    deadline,
    duration,
    exact_chance,
    number,
    numbers_apart,
)
from prognostics.control.increments import retunings, shock_scale_at
from prognostics.history import Life
from prognostics.life import RemainingLife
from prognostics.maintenance.advice import FAILED, Advice
from prognostics.maintenance.policy import Rule

_MARGIN = 0.1  # how far back past its threshold a reading must be to withdraw standing advice


def follow(
    rule: Rule,
    law: RemainingLife | None,
    life: Life,
    *,
    accepted_risk: float = 0.05,
    lead_time: float = 0.0,
    time_unit: str = "time units",
    standing: str | None = None,
) -> Advice:
    """What `rule` asks of this unit. The arguments are those of `advise`.

    The policy decides. Where it runs more than the accepted risk, the reason says so.
    """
    if life.failed or (law is not None and law.cdf(0.0) >= 1):
        return FAILED
    if rule.age is not None:
        left = max(rule.age - life.age - lead_time, 0.0)
        reason = (
            f"Replace {deadline(left, time_unit)}: the policy replaces at the age of "
            f"{duration(rule.age, time_unit)}."
        )
        advice, exposed = Advice("replace", left, reason), left + lead_time
    elif rule.threshold is not None:
        advice = _repair(rule, life, time_unit, standing)
        exposed = advice.time or 0.0
    elif rule.renew_below is not None and law is not None:
        advice = _condition(rule, law, life, lead_time, time_unit, standing)
        exposed = (advice.time or 0.0) + lead_time
    elif rule.renew_below is not None:
        return Advice("none", None, "No advice: the policy needs a prediction, and there is none.")
    else:
        return Advice("none", None, "Nothing to do: the policy asks for no action.")
    if law is None or advice.time is None:
        return advice
    risk, reason = law.cdf(float(exposed)), advice.reason
    if risk > accepted_risk:
        reason += (
            f" Its chance of failing first is {chance_against(risk, accepted_risk)}, above the "
            f"accepted {exact_chance(accepted_risk)}."
        )
    return Advice(advice.action, advice.time, reason, outlook=advice.outlook, risk=risk)


def _repair(rule: Rule, life: Life, time_unit: str, standing: str | None) -> Advice:
    assert rule.signal is not None
    assert rule.threshold is not None
    assert rule.start is not None
    ages, levels = life.observed(rule.signal)
    last, sign = float(ages[-1]) if ages.size else 0.0, 1 if rule.rising else -1
    if not ages.size or any(repair >= last for repair in life.repairs):
        why = f"it repairs when {rule.signal} reaches {number(rule.threshold)}"
        return _inspect(rule, life, last, time_unit, why)
    level, limit = numbers_apart(levels[-1], rule.threshold)
    found, threshold = f"{rule.signal} is {level}", f"the policy's threshold of {limit}"
    past = sign * (levels[-1] - rule.threshold)
    if past >= 0:
        return Advice("repair", 0.0, f"Repair now: {found}, at or past {threshold}.")
    repaired = ages.size > 1 and any(repair >= ages[-2] for repair in life.repairs)
    if standing == "repair" and not repaired and -past < _MARGIN * abs(rule.threshold - rule.start):
        reason = f"Repair now: {rule.signal} has passed {threshold}, and is still close to it."
        return Advice("repair", 0.0, reason)
    return _inspect(rule, life, last, time_unit, f"{found}, short of {threshold}")


def _condition(
    rule: Rule, law: RemainingLife, life: Life, lead: float, time_unit: str, standing: str | None
) -> Advice:
    assert rule.risk is not None
    assert rule.renew_below is not None
    last = float(life.ages[-1]) if life.ages.size else 0.0
    safe, interval = law.quantile(rule.risk), rule.inspection_interval
    found = (
        f"its chance of failure reaches {exact_chance(rule.risk)} in {duration(safe, time_unit)}"
    )
    if safe == math.inf:
        found = f"its chance of failure stays under {exact_chance(rule.risk)}"

    def due(action: str, below: float) -> bool:
        return safe <= below + (standing == action) * _MARGIN * (below + (interval or 0))

    if rule.renew_below and due("replace", rule.renew_below + lead):
        limit = f"{duration(rule.renew_below, time_unit)}{', plus the lead time' if lead else ''}"
        reason = f"Replace now: {found}, and the policy replaces once that is down to {limit}."
        if rule.reconfigure_below and shock_scale_at(life, life.age) != 1:
            reason += " Then put the controller back to its reference tuning."
        return Advice("replace", 0.0, reason)
    if rule.reconfigure_below and due("reconfigure", rule.reconfigure_below):
        factor = rule.reconfiguration_factor or 2.0
        made = round(-math.log(shock_scale_at(life, life.age), factor))
        # The policy retunes at most once for each inspection.
        just_retuned = any(age >= last for age, _ in retunings(life))
        if made < (rule.most_reconfigurations or math.inf) and not just_retuned:
            reason = (
                f"Retune the controller so that shocks are {number(factor ** (made + 1))} times "
                f"smaller than at its reference: {found}, and the policy retunes once that is "
                f"down to {duration(rule.reconfigure_below, time_unit)}."
            )
            return Advice("reconfigure", 0.0, reason)
    if interval is None:
        return Advice("none", None, f"Nothing to do until the next fault: {found}.")
    advice = _inspect(rule, life, last, time_unit, found)
    outlook = safe - rule.renew_below - lead if rule.renew_below and safe < math.inf else None
    return Advice("inspect", advice.time, advice.reason, outlook=outlook)


def _inspect(rule: Rule, life: Life, last: float, time_unit: str, why: str) -> Advice:
    assert rule.inspection_interval is not None
    left = max(last + rule.inspection_interval - life.age, 0.0)
    when, every = deadline(left, time_unit), duration(rule.inspection_interval, time_unit)
    return Advice("inspect", left, f"Inspect {when}, as the policy does every {every}: {why}.")
