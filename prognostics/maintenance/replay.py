"""What a policy would have done to a fleet's recorded lives.

The policy sees each life only as far as it had been read, and acts at recorded readings. Nothing
is known past a life's end, so each is followed that far and no further.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from prognostics.arrays import Floats
from prognostics.caution_kinds import APPROXIMATE, ASSUMPTION, NOT_MODELLED
from prognostics.conditioning.periods import coarsened
from prognostics.errors import CannotFit
from prognostics.history import Life
from prognostics.maintenance.advice import Unit, advise_all
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.places import new_life
from prognostics.maintenance.policy import Rule
from prognostics.maintenance.studies import Subject
from prognostics.maintenance.trials import SafeLives
from prognostics.maintenance.wear import Wear
from prognostics.method import Progress, quietly
from prognostics.training import Trained

Outcome = Literal["caught", "missed", "replaced_early", "untouched"]

_MOST_PREDICTED = 500  # lives
_MOST_INSPECTIONS = 200  # that call for a prediction, in one life
_MOST_ADVISED = 30_000  # readings, over all lives


@dataclass(frozen=True)
class Replayed:
    """One life under the policy.

    Attributes
    ----------
    outcome : a failure is `caught` or `missed`. A life that did not fail is `replaced_early` or
        `untouched`.
    duration, age : how long the life lasted on record, and under the policy.
    entry, quantity : as the life's. Only the time after `entry` counts, for each of so many units.
    """

    unit: str
    outcome: Outcome
    duration: float
    age: float
    inspections: int = 0
    repairs: int = 0
    replaced: bool = False
    entry: float = 0.0
    quantity: int = 1


@dataclass(frozen=True)
class Account:
    """What was done over `time` of service, and what it cost."""

    time: float
    failures: int
    replacements: int
    repairs: int
    inspections: int
    cost: float
    cost_rate: float


@dataclass(frozen=True)
class Replay:
    """`life_thrown_away` is summed over lives; for one that had not failed it is a lower bound."""

    policy: Account
    recorded: Account
    failures_caught: int
    failures_missed: int
    life_thrown_away: float
    lives: list[Replayed]
    warnings: tuple[str, ...]

    @property
    def saving(self) -> float:
        """Against what was done, for as much service as was recorded."""
        return (self.recorded.cost_rate - self.policy.cost_rate) * self.recorded.time


def replay(
    subject: Subject,
    rule: Rule | None,
    costs: Costs,
    *,
    replaced: Sequence[bool],
    accepted_risk: float = 0.05,
    progress: Progress = quietly,
) -> Replay:
    """`replaced` says, for each life of the history, whether a planned replacement ended it.

    With no `rule`, each unit follows its own advice, for `costs` and `accepted_risk`.
    """
    advised, rule = rule is None, rule or Rule("run_to_failure")
    pairs = [
        pair
        for pair in zip(subject.history.lives, replaced, strict=True)
        if pair[0].duration > pair[0].entry
    ]
    if not pairs:
        raise CannotFit("the fleet has no recorded life to replay; post readings or events")
    warnings = []
    most = _MOST_PREDICTED if rule.renew_below is not None else len(pairs)
    if advised:
        looks = np.mean([min(life.ages.size, _MOST_INSPECTIONS) + 1 for life, _ in pairs])
        most = int(_MOST_ADVISED / looks)
    if len(pairs) > most:
        warnings.append(APPROXIMATE(f"The replay takes {most} of the {len(pairs)} lives, evenly."))
        pairs = [pairs[i] for i in np.linspace(0, len(pairs) - 1, most).astype(int)]
    if rule.age is not None:
        pairs, unseen = [pair for pair in pairs if pair[0].entry < rule.age], len(pairs)
        if unseen := unseen - len(pairs):
            text = f"{unseen} record(s) begin past the policy's age, and were left out."
            warnings.append(NOT_MODELLED(text))
    lives = [life for life, _ in pairs]
    if any(life.last_seen_working is not None for life in lives):
        warnings.append(ASSUMPTION("A failure that was found later counts at when it was found."))

    if advised:
        done = list[Replayed]()
        for model, group in subject.fair_models(lives, progress):
            for life in group:
                progress(len(done) / len(lives), "replaying lives")
                done.append(_of(life, _on_advice(life, model, costs, accepted_risk, subject)))
    elif rule.threshold is not None:
        wear = subject.wear(rule.signal)
        done = [_of(life, _with_repairs(life, rule, wear)) for life in lives]
    elif rule.renew_below is not None:
        done = []
        for safe_lives, group in subject.judges(lives, rule.risk or 0.05, progress):
            for life in group:
                progress(len(done) / len(lives), "replaying lives")
                done.append(_of(life, _on_condition(life, rule, safe_lives, subject)))
    else:
        done = [_of(life, _ended(life, np.inf if rule.age is None else rule.age)) for life in lives]

    counted = [(one.quantity, one) for one in done]
    policy = _account(
        costs,
        time=sum(n * (one.age - one.entry) for n, one in counted),
        failures=sum(n for n, one in counted if one.outcome == "missed"),
        replacements=sum(n for n, one in counted if one.replaced),
        repairs=sum(n * one.repairs for n, one in counted),
        inspections=sum(n * one.inspections for n, one in counted),
    )
    recorded = _account(
        costs,
        time=sum(life.quantity * (life.duration - life.entry) for life in lives),
        failures=sum(life.quantity for life in lives if life.failed),
        replacements=sum(life.quantity for life, planned in pairs if planned and not life.failed),
        repairs=sum(life.quantity * len(life.repairs) for life in lives),
        inspections=sum(
            life.quantity * int(((life.ages > 0) & (life.ages < life.duration)).sum())
            for life in lives
        ),
    )
    return Replay(
        policy,
        recorded,
        sum(n for n, one in counted if one.outcome == "caught"),
        policy.failures,
        sum(n * (one.duration - one.age) for n, one in counted if one.replaced),
        sorted(done, key=lambda one: one.unit),
        (*warnings, *_cautions(subject, rule, done)),
    )


def _of(life: Life, replayed: Replayed) -> Replayed:
    return replace(replayed, entry=min(life.entry, replayed.age), quantity=life.quantity)


def _account(
    costs: Costs, *, time: float, failures: int, replacements: int, repairs: int, inspections: int
) -> Account:
    cost = costs.failure * failures + costs.preventive * replacements
    cost += costs.repair * repairs + costs.inspection * inspections
    return Account(
        time, failures, replacements, repairs, inspections, cost, cost / max(time, 1e-300)
    )


def _ended(life: Life, planned: float, inspections: int = 0) -> Replayed:
    """`life`, replaced at the age `planned` if it got that far."""
    if planned < life.duration or (planned == life.duration and not life.failed):
        outcome: Outcome = "caught" if life.failed else "replaced_early"
        return Replayed(life.unit, outcome, life.duration, planned, inspections, replaced=True)
    outcome = "missed" if life.failed else "untouched"
    return Replayed(life.unit, outcome, life.duration, life.duration, inspections)


def _scheduled(life: Life, interval: float) -> Floats:
    """The readings that stand for the policy's inspections: the first at or after each."""
    slots = np.floor(life.ages / interval * (1 + 1e-9))
    return life.ages[np.diff(slots, prepend=0.0) > 0]


def _on_condition(life: Life, rule: Rule, safe_lives: SafeLives, subject: Subject) -> Replayed:
    if rule.inspection_interval is not None:
        ages = _scheduled(life, max(rule.inspection_interval, life.duration / _MOST_INSPECTIONS))
    else:
        assert subject.actuator
        model = subject.actuator[0]
        read, levels = life.observed(model.limit.signal)
        phases = np.maximum.accumulate(model.process.phase(model.limit.sign * levels))
        ages = read[np.diff(phases, prepend=0) > 0]
    ages = ages[ages < life.duration] if life.failed else ages
    if not (ages.size and rule.renew_below):
        return _ended(life, np.inf, ages.size)
    lead = subject.lead_time
    due = np.flatnonzero(safe_lives([life.until(age) for age in ages]) <= rule.renew_below + lead)
    return (
        _ended(life, float(ages[due[0]]) + lead, int(due[0]) + 1)
        if due.size
        else _ended(life, np.inf, ages.size)
    )


def _on_advice(life: Life, model: Trained, costs: Costs, risk: float, subject: Subject) -> Replayed:
    """The unit is replaced on the first date that comes before its next reading."""
    new = None if model.traits.reads_sensors else new_life(model, life, subject.history)
    ages = np.array([life.entry])
    if new is None:
        ages = np.union1d(life.ages[:1], _scheduled(life, life.duration / _MOST_INSPECTIONS))
        ages = ages[(ages >= 0) & (ages < life.duration)]
    if not ages.size:
        return _ended(life, np.inf)
    laws = model.quantiles(
        [coarsened(life.until(age), model.period, model.signals) for age in ages]
    )
    rows = np.flatnonzero(laws.answered).tolist()
    priced = costs if costs.preventive and costs.failure else None
    units = [Unit(laws.law(i), ages[i], priced, False, new=new, entry=life.entry) for i in rows]
    given = advise_all(units, accepted_risk=risk, lead_time=subject.lead_time)
    dates = np.full(ages.size, np.inf)
    dates[rows] = ages[rows] + [np.inf if each.time is None else each.time for each in given]
    ordered = dates[dates < np.append(ages[1:], np.inf)].min(initial=np.inf)
    read = (life.ages > 0) & (life.ages <= ordered) & (life.ages < life.duration)
    return _ended(life, float(ordered) + subject.lead_time, int(read.sum()) if new is None else 0)


def _with_repairs(life: Life, rule: Rule, wear: Wear) -> Replayed:
    """Add the recorded increments of wear to the level that the policy's repairs would leave."""
    assert rule.inspection_interval
    assert rule.repair_factor is not None
    assert rule.threshold is not None
    limit = wear.mode.limit
    ages, levels = life.observed(limit.signal)
    worn, threshold = wear.mode.wear(levels), float(wear.mode.wear(rule.threshold))
    undone = np.diff(np.searchsorted(life.repairs, ages, "left")) > 0
    before = np.where(undone, wear.repaired(worn[:-1], rule.repair_factor), worn[:-1])
    rises = np.concatenate([worn[:1], worn[1:] - before])
    inspected = np.diff(np.floor(ages / rule.inspection_interval * (1 + 1e-9)), prepend=0.0) > 0
    level, inspections, repairs = 0.0, 0, 0
    for age, rise, inspecting in zip(ages, rises, inspected, strict=True):
        level += rise
        if level >= -1e-9 * wear.margin:
            ended = min(float(age), life.duration)
            return Replayed(life.unit, "missed", life.duration, ended, inspections, repairs)
        if life.failed and age >= life.duration:
            break
        inspections += int(inspecting)
        if inspecting and level >= threshold:
            level, repairs = float(wear.repaired(np.array(level), rule.repair_factor)), repairs + 1
    # A repair of this signal does nothing for a failure that it did not cause.
    outcome: Outcome = "missed" if life.failed else "untouched"
    if life.failed and life.crossing(limit) == life.failure_age:
        outcome = "caught"
    return Replayed(life.unit, outcome, life.duration, life.duration, inspections, repairs)


def _cautions(subject: Subject, rule: Rule, done: list[Replayed]) -> list[str]:
    notes, usual = list[str](), subject.reading_interval
    if untouched := sum(one.outcome == "untouched" for one in done):
        notes.append(
            NOT_MODELLED(
                f"{untouched} of the {len(done)} records end before the policy would end the life. "
                "They add service time but no replacement, so cost rates are below their long run."
            )
        )
    if usual and rule.inspection_interval and usual > 1.5 * rule.inspection_interval:
        notes.append(
            NOT_MODELLED("Readings are rarer than the policy's inspections, so it acts late here.")
        )
    if rule.reconfigure_below:
        notes.append(
            NOT_MODELLED("Retunings cannot be replayed on recorded wear; only renewals were.")
        )
    if rule.threshold is not None:
        notes.append(
            ASSUMPTION(
                "Repairs are replayed on recorded increments, and only as far as each record."
            )
        )
    return notes
