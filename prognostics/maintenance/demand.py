"""How each unit of a fleet will end under a policy: what a forecast of spares needs.

Under a policy that inspects, a unit in service is taken to go on as the simulated units did that
were once in the same state.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.degradation.model import DegradationModel
from prognostics.history import Life
from prognostics.life import RemainingLife, earliest
from prognostics.maintenance._repair_simulation import follow
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.places import new_lives
from prognostics.maintenance.policy import Rule
from prognostics.maintenance.spares import Ends, at_age, or_sooner, resampled, stretched
from prognostics.maintenance.studies import ConditionStudy, Subject, condition_source
from prognostics.method import Progress, quietly

Unit = tuple[Life, RemainingLife | None]
"""A life in service, and its remaining life if the model gives one."""

Outlooks = tuple[list[Ends], Ends | list[Ends]]
"""For each unit, its own end and that of its successors; one for all where places are alike."""

_NEIGHBOURS = 0.02  # of the simulated states
_PATHS = 2000


def ends_by_age(subject: Subject, rule: Rule, units: Sequence[Unit]) -> Outlooks:
    """The ends of `units` and their successors, when replaced at an age or run to failure."""
    age, news = np.inf if rule.age is None else rule.age, _new_lives(subject, units)
    ends = [
        at_age(law or new.after(life.age), age - life.age)
        for (life, law), new in zip(units, news, strict=True)
    ]
    return ends, _each(news, lambda new: at_age(new, age), subject)


def ends_on_condition(
    subject: Subject,
    rule: Rule,
    units: Sequence[Unit],
    costs: Costs,
    study: ConditionStudy,
    progress: Progress = quietly,
) -> Outlooks:
    """The same under a condition-based `rule`, which `study` found."""
    assert rule.renew_below is not None
    study = replace(
        study,
        inspection_interval=rule.inspection_interval,
        most_reconfigurations=rule.most_reconfigurations or 0,
        mission=None,
        reconfigure=bool(rule.reconfigure_below),
        reconfigure_below=rule.reconfigure_below,
    )
    source, search = condition_source(subject, costs, study, progress)
    (trials,) = source.trials(search.intervals[0], [rule.reconfigure_below or 0.0])
    lead = subject.lead_time
    made = trials.with_lead_time(lead)
    last = made.ends(rule.renew_below)
    failed = made.failed[last] > 0
    lengths = np.where(np.isneginf(made.safe[last]) & ~failed, np.inf, made.time[last])
    # Each path's own start stands for a unit that has not been inspected yet.
    rows = np.flatnonzero(np.arange(trials.path.size) < last[trials.path])
    start = source.life.quantile(study.risk)
    like = _Analogues(
        np.append(trials.safe[rows], np.full(last.size, start)),
        np.append(lengths[trials.path[rows]] - trials.time[rows], lengths),
        np.append(failed[trials.path[rows]], failed),
    )

    def ends(life: Life, law: RemainingLife | None) -> Ends:
        law = source.life.after(life.age) if law is None else law
        safe = law.quantile(study.risk)
        return at_age(law, lead) if safe <= (rule.renew_below or 0) + lead else like(safe)

    new = resampled(lengths, failed)
    if not subject.modes:
        return [ends(*unit) for unit in units], new
    return [ends(*unit) for unit in units], _at_own_load(new, subject, units)


def ends_with_repairs(
    subject: Subject,
    rule: Rule,
    units: Sequence[Unit],
    *,
    between_inspections: bool,
    horizon: float,
    seed: int,
) -> Outlooks:
    """The same under threshold repairs, where only a failure calls for a spare."""
    assert rule.inspection_interval
    assert rule.repair_factor is not None
    assert rule.threshold is not None
    wear, interval = subject.wear(rule.signal), rule.inspection_interval
    by_age = wear.process.exponent != 1
    oldest = max((life.age for life, _ in units), default=0.0)
    window = int((oldest if by_age else 2 * wear.wearing.median) / interval) + 1
    steps = window + int(horizon / interval) + 1
    walk = follow(
        wear,
        wear.mode.wear([rule.threshold]),
        interval,
        rule.repair_factor,
        between_inspections=between_inspections,
        steps=steps,
        paths=int(np.clip(10**7 // steps, 200, _PATHS)),
        rng=np.random.default_rng(seed),
    )
    states, lengths = [], np.array(np.inf)
    for index, step in enumerate(walk):
        lengths = np.minimum(lengths, np.where(step.failed[0], index + step.share[0], np.inf))
        if index < window:
            states.append(np.full_like(lengths, (index + 1) * interval) if by_age else step.wear[0])
    states.insert(0, np.full_like(lengths, 0.0 if by_age else -wear.margin))
    left = (lengths - np.arange(window + 1)[:, None]) * interval
    like = _Analogues(np.array(states)[left > 0], left[left > 0], left[left > 0] > 0)
    new = resampled(lengths * interval + wear.wait, lengths > 0)

    # A repair does nothing for the other limits.
    others = [each for each in subject.modes if each is not wear]
    lives, news = [life for life, _ in units], _new_lives(subject, units)
    beside: list[RemainingLife | None] = [None] * len(units)
    if others:
        new = or_sooner(new, earliest([each.life for each in others]))
        model = DegradationModel(tuple(each.mode for each in others))
        beside = [forecast.law for forecast in model.predict(lives, quick=True)]

    def ends(
        life: Life, law: RemainingLife | None, other: RemainingLife | None, pace: float
    ) -> Ends:
        levels = life.observed(wear.mode.limit.signal)[1]
        if law is not None and law.cdf(0.0) >= 1:
            return at_age(law)
        if not levels.size:
            return stretched(new, pace)
        state = life.age / pace if by_age else float(wear.mode.wear(levels[-1]))
        return or_sooner(stretched(like(state), pace), other)

    own = [
        ends(life, law, other, _against_typical(successor, subject))
        for (life, law), other, successor in zip(units, beside, news, strict=True)
    ]
    return own, _at_own_load(new, subject, units)


def _new_lives(subject: Subject, units: Sequence[Unit]) -> list[RemainingLife]:
    return new_lives(subject.model, [life for life, _ in units], subject.history)


def _against_typical(new: RemainingLife, subject: Subject) -> float:
    """How many times longer than in the typical place. A load only changes the clock of wear."""
    ratio = new.median / subject.typical[1].median
    return ratio if 0 < ratio < np.inf else 1.0


def _at_own_load(typical: Ends, subject: Subject, units: Sequence[Unit]) -> Ends | list[Ends]:
    news = _new_lives(subject, units)
    return _each(news, lambda new: stretched(typical, _against_typical(new, subject)), subject)


def _each(
    news: Sequence[RemainingLife], ends: Callable[[RemainingLife], Ends], subject: Subject
) -> Ends | list[Ends]:
    by_law = {law: ends(law) for law in dict.fromkeys(news or [subject.new_life()])}
    return [by_law[law] for law in news] if len(by_law) > 1 else next(iter(by_law.values()))


class _Analogues:
    """Simulated states, each with the time that its unit then had left and how it ended."""

    def __init__(self, states: Floats, left: Floats, failed: Bools) -> None:
        order = np.argsort(states, kind="stable")
        self._states, self._left, self._failed = states[order], left[order], failed[order]

    def __call__(self, state: float) -> Ends:
        """The ends of the states nearest to `state`."""
        states, reach = self._states, max(int(_NEIGHBOURS * self._states.size), 10)
        state = float(np.clip(state, states[0], states[-1]))
        at = int(np.searchsorted(states, state))
        near = states[max(at - reach, 0) : at + reach]
        chosen = near[np.argsort(np.abs(near - state))[:reach]]
        rows = slice(
            np.searchsorted(states, chosen.min()), np.searchsorted(states, chosen.max(), "right")
        )
        return resampled(self._left[rows], self._failed[rows])
