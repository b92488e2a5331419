"""From a prediction to what should be done about its asset."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from prognostics.chain.drafting import Draft
from prognostics.chain.register import Registered
from prognostics.chain.today import Calendar
from prognostics.conditioning.findings import PAST_LIMIT
from prognostics.history import Life
from prognostics.life import RemainingLife
from prognostics.maintenance.advice import FAILED, Advice, Unit, advise_all
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.following import follow
from prognostics.maintenance.policy import Rule
from prognostics.methods import traits_of
from prognostics.training import Trained


@dataclass(frozen=True)
class Terms:
    """What a fleet's advice rests on. An adopted `rule` decides in place of the costs."""

    time_unit: str
    costs: Costs | None = None
    accepted_risk: float = 0.05
    lead_time: float = 0.0
    rule: Rule | None = None


def reads_age_alone(method: str) -> bool:
    traits = traits_of(method)
    return traits.offers_new_life and not traits.reads_sensors


def _lives_of_new_units(
    drafts: Sequence[Draft], trained: Trained | None
) -> list[RemainingLife | None]:
    """That law in each asset's place if the model reads age alone, where advice rests on it."""
    if trained is None or not reads_age_alone(trained.method):
        return [None] * len(drafts)
    keys = [tuple(sorted(draft.life.attributes.items())) for draft in drafts]
    new = {key: Life("", np.empty(0), {}, 0.0, attributes=dict(key)) for key in keys}
    laws = dict(zip(new, trained.predict(list(new.values())), strict=True))
    return [laws[key].law for key in keys]


def advice_on(
    drafts: Sequence[Draft],
    terms: Terms,
    trained: Trained | None,
    standing: Sequence[str | None] | None = None,
) -> list[Advice]:
    """`trained` is needed only if it `reads_age_alone`. `standing` are last time's actions."""
    actions, news = standing or [None] * len(drafts), _lives_of_new_units(drafts, trained)
    cases = [
        _case(draft, terms, new, action)
        for draft, new, action in zip(drafts, news, actions, strict=True)
    ]
    dated = iter(
        advise_all(
            [case for case in cases if isinstance(case, Unit)],
            accepted_risk=terms.accepted_risk,
            lead_time=terms.lead_time,
            time_unit=terms.time_unit,
        )
    )
    given = []
    for case, draft, action in zip(cases, drafts, actions, strict=True):
        advice = next(dated) if isinstance(case, Unit) else case
        if isinstance(case, Unit) and terms.rule:
            advice = _beside_repairs(advice, _by_policy(draft, terms, action), terms.rule)
        given.append(_with_word_on_costs(advice, draft, terms))
    return given


def _case(
    draft: Draft, terms: Terms, new: RemainingLife | None, standing: str | None
) -> Advice | Unit:
    """The advice, where the asset's state or a policy settles it; else a unit to be dated."""
    if draft.status == "retired":
        return Advice("none", None, "The asset is retired.")
    if draft.status == "failed":
        return FAILED
    if draft.timeline.blank:
        return Advice("none", None, "The asset has no reading and no event.")
    if draft.timeline.findings.unconfirmed:
        return Advice("inspect", 0.0, " ".join(filter(PAST_LIMIT.covers, draft.warnings)))
    if terms.rule and not _beyond_repair(draft, terms.rule):
        return _by_policy(draft, terms, standing)
    if draft.law is None and standing:
        return Advice("none", None, "The asset no longer has a prediction.")
    if draft.law is None:
        return Advice("none", None, "There are too few readings to predict from.")
    # In a fleet of batches, each one brings a reading unasked.
    inspectable = new is None and not draft.extra.get("health_index")
    costs = costs_of(draft.timeline.registered, terms.costs)
    return Unit(
        draft.law, max(draft.life.age, 0.0), costs, inspectable, standing, new, draft.life.entry
    )


def _by_policy(draft: Draft, terms: Terms, standing: str | None) -> Advice:
    assert terms.rule is not None
    return follow(
        terms.rule,
        draft.law,
        replace(draft.life, failure_age=None),  # it may be repaired back from its limit
        accepted_risk=terms.accepted_risk,
        lead_time=terms.lead_time,
        time_unit=terms.time_unit,
        standing=standing,
    )


def _beside_repairs(own: Advice, policy: Advice, rule: Rule) -> Advice:
    """The unit's own advice, where it is to replace or comes before the policy's."""
    if own.time is None or (own.action != "replace" and own.time >= (policy.time or 0)):
        return policy
    why = f"The policy's repairs of {rule.signal} do nothing for the limit that it is heading for."
    return replace(own, reason=f"{own.reason} {why}")


def _beyond_repair(draft: Draft, rule: Rule) -> bool:
    """Whether a limit that the policy's repairs do not touch is the likelier to end the life."""
    if rule.threshold is None:
        return False
    own = (rule.signal, f"{rule.signal} ({'above' if rule.rising else 'below'})")
    return sum(chance for mode, chance in draft.failure_modes.items() if mode not in own) > 0.5


def _with_word_on_costs(advice: Advice, draft: Draft, terms: Terms) -> Advice:
    """An asset's own costs never go unused in silence."""
    own = draft.timeline.registered
    if draft.status != "ok" or not (own.preventive_cost or own.failure_cost):
        return advice
    if terms.rule:
        why = "The adopted policy rests on the fleet's costs, not on this asset's own."
    elif costs_of(own, terms.costs) is None:
        why = "Its own cost is not used: that takes both a preventive and a failure cost."
    else:
        return advice
    return replace(advice, reason=f"{advice.reason} {why}")


def costs_of(own: Registered, fleet: Costs | None) -> Costs | None:
    """An asset's own costs, and the fleet's for any that it lacks."""
    if own.preventive_cost is None and own.failure_cost is None:
        return fleet
    preventive = own.preventive_cost or (fleet.preventive if fleet else 0)
    failure = own.failure_cost or (fleet.failure if fleet else 0)
    if not (preventive and failure):
        return None
    return replace(fleet or Costs(), preventive=preventive, failure=failure)


def time_after(draft: Draft, span: float | None) -> float | None:
    """The time on the fleet's axis that lies `span` after the asset's latest data, if known."""
    pace = draft.timeline.pace
    if span is None or (span and pace is None):
        return None
    return time if math.isfinite(time := draft.timeline.as_of + span * (pace or 0)) else None


def by_today(advice: Advice, draft: Draft, calendar: Calendar | None, now: float) -> Advice:
    """`advice`, which counts from the asset's latest data, once time has passed with no more."""
    if calendar is None or advice.time is None:
        return advice
    if draft.status == "failed" and calendar.is_history(now):
        return Advice("none", None, "It failed over a year ago, and nothing has followed.")
    elapsed = calendar.served(now)
    if not 0 < advice.time < elapsed:
        return advice
    if advice.action == "inspect" and advice.outlook and 0 < advice.outlook < elapsed:
        reason = (
            "Replace now, unless a new reading shows that it can wait: the inspection was missed, "
            "and the replacement date of its last data has passed too."
        )
        return replace(advice, action="replace", time=advice.outlook, outlook=None, reason=reason)
    return replace(advice, reason=f"{advice.reason} That date has passed.")


def share_left(draft: Draft, span: float, elapsed: float) -> float:
    """The share of the life that is left today until `span` after the asset's latest data.

    Once that has passed it is below 0, and the likelier a failure by today, the lower.
    """
    if elapsed > span:
        return -draft.law.cdf(elapsed) / 2 if draft.law else 0.0
    return span and (span - elapsed) / (max(draft.life.age, 0.0) + span)


def urgency(draft: Draft, left: float, elapsed: float = 0.0) -> float:
    """The share of the life that is `left` before acting; a failed asset comes before all."""
    return -1.0 if draft.status == "failed" else share_left(draft, left, elapsed)
