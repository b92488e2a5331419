"""The predictions that a backtest asks for: which units are held out together, and at what ages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.evaluation.outcomes import Outcomes
from prognostics.history import History, Life, Limit

NEARLY = 0.887
"""A backtest that reaches this share of the way to a limit is as good as one that reaches it."""

_MOST_CASES = 900
_CASES_A_LIFE = 12
_MOST_GROUPS = 150  # of those that failed, and as many of those that did not
_LARGE_FLEET_VALUES = 300_000  # values read; past this each fold's refit is dear
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Cases:
    """Lives cut short at chosen ages, and what became of them.

    Attributes
    ----------
    history : the whole lives, under lowered limits where `reach` is below 1.
    cuts : each life as it was known at the age of a prediction.
    life_folds : the fold that holds each of `history.lives` out; -1 for one always trained on.
    held_out : "units", or "lives" where the units are too few to spare one.
    reach : the share of the way to the limit that counts as failure here.
    """

    history: History
    cuts: Sequence[Life]
    outcomes: Outcomes
    life_folds: Ints
    held_out: str
    reach: float

    @property
    def folds(self) -> Ints:
        """The fold of each case."""
        return self.life_folds[self.outcomes.lives]

    def training(self, fold: int) -> History:
        """All that a model may learn from before it predicts the cases of `fold`."""
        pairs = zip(self.history.lives, self.life_folds, strict=True)
        return replace(self.history, lives=[life for life, own in pairs if own != fold])


def plan(history: History, *, lower_limits: bool, seed: int) -> Cases | None:
    """The cases for `history`; None where no prediction could be checked against a failure.

    With `lower_limits`, a fleet that has few failures is checked on a level that many reached.
    """
    # A fixed order makes the backtest the same however the lives were listed.
    lives = sorted(history.lives, key=lambda life: (life.unit, life.duration))
    history, reach = replace(history, lives=lives), 1.0
    if lower_limits:
        history, reach = _lowered(history)
    lives = list(history.lives)
    failed = np.array([life.failed for life in lives], dtype=bool)
    durations = np.array([life.duration for life in lives])
    if not failed.any():
        return None

    _, groups = np.unique([life.unit for life in lives], return_inverse=True)
    by_life = groups.max() < 2 and len(lives) > groups.max() + 1
    if by_life:
        groups = np.arange(len(lives))
    rng = np.random.default_rng(seed)
    values = sum(life.ages.size * len(life.signals) for life in lives)
    folds, weights = _deal(np.bincount(groups, failed) > 0, rng, large=values > _LARGE_FLEET_VALUES)
    life_folds = folds[groups]

    scored = np.flatnonzero(life_folds >= 0)
    inspected = np.median([life.ages.size for life in lives]) >= 3
    begins = np.array([life.ages[0] if inspected and life.ages.size else 0.0 for life in lives])
    watched = np.maximum(durations - begins, 0)
    if not (failed & (watched > 0)).any():
        return None
    watched = np.minimum(watched, 5 * np.median(watched[failed & (watched > 0)]))
    spacing = watched[scored].sum() / min(_CASES_A_LIFE * scored.size, _MOST_CASES)
    phases = (rng.random() + _GOLDEN * np.arange(scored.size)) % 1
    ages = [
        _cut_ages(lives[i], begins[i] + np.arange(phase * spacing, watched[i], spacing), inspected)
        for i, phase in zip(scored, phases, strict=True)
        if spacing > 0
    ]
    if not ages:
        return None
    owners = np.repeat(scored, [found.size for found in ages])
    if not failed[owners].any():
        return None
    outcomes = Outcomes.of(
        durations=durations,
        failed=failed,
        groups=groups,
        lives=owners,
        ages=np.concatenate(ages),
        weights=weights[groups],
    )
    cuts = [lives[i].until(age) for i, age in zip(owners, outcomes.ages, strict=True)]
    return Cases(history, cuts, outcomes, life_folds, "lives" if by_life else "units", reach)


def _deal(failed: np.ndarray, rng: np.random.Generator, *, large: bool) -> tuple[Ints, Floats]:
    """Each group's fold and sampling weight. Failures are spread evenly over the folds."""
    count = 4 if large else 5 if failed.size >= 20 else 10
    folds, weights = np.full(failed.size, -1), np.ones(failed.size)
    chosen = []
    for members in (np.flatnonzero(failed), np.flatnonzero(~failed)):
        chosen.append(rng.permutation(members)[:_MOST_GROUPS])
        weights[members] = max(members.size / _MOST_GROUPS, 1)
    dealt = np.concatenate(chosen)
    folds[dealt] = np.arange(dealt.size) % count
    return folds, weights


def _cut_ages(life: Life, ages: Floats, inspected: bool) -> Floats:
    """The first reading after each of `ages`, a grid that owes nothing to how `life` ends.

    Fractions of the true life would use the future, and so would the last reading before a point.
    """
    if inspected:
        index = np.unique(np.searchsorted(life.ages, ages))
        ages = life.ages[index[index < life.ages.size]]
    return ages[ages < life.duration * (1 - 1e-9)]


def _lowered(history: History) -> tuple[History, float]:
    """`history` with its limits moved in where that gives a fairer test, and the share left.

    With few failures, they move until enough lives reach one. They also move a little where many
    lives stop just short: parts taken out because they were about to fail are not censored at
    random, and would make every model look pessimistic.
    """
    lives = history.lives
    failed = np.array([life.failed for life in lives], dtype=bool)
    starts = {limit: _start(lives, limit) for limit in history.limits}
    ways = {
        limit: limit.level - start
        for limit, start in starts.items()
        if limit.sign * (limit.level - start) > 0
    }
    if not ways or failed.all():
        return history, 1.0

    def advance(life: Life, limit: Limit) -> float:
        values = life.observed(limit.signal)[1]
        return float(np.max((values - starts[limit]) / ways[limit], initial=0.0))

    advances = np.array([[advance(life, limit) for limit in ways] for life in lives])
    furthest, reach = advances.max(axis=1), 1.0
    if failed.sum() < min(15, 0.4 * failed.size):
        most = int(np.ceil(0.7 * failed.size))
        by_most, by_enough = np.sort(furthest)[[-most, -min(most, 30)]]
        # Just short of a reading, so that rounding cannot decide whether that life crossed.
        reach = 0.987 * float(max(by_most, 0.85 * by_enough))
    short = np.count_nonzero(furthest[~failed] >= NEARLY)
    if short >= max(3, (~failed).sum() / 3, failed.sum() / 4):
        reach = min(reach, NEARLY)
    leading = list(ways)[int(advances.mean(axis=0).argmax())]
    if not 0 < reach < 0.98 or reach * abs(ways[leading]) < 4 * _jitter(lives, leading.signal):
        return history, 1.0
    signals = dict(history.signals)
    for limit, way in ways.items():
        level, signal = starts[limit] + reach * way, signals[limit.signal]
        signals[limit.signal] = (
            replace(signal, fail_above=level) if limit.rising else replace(signal, fail_below=level)
        )
    return History(lives, signals), reach


def _start(lives: Sequence[Life], limit: Limit) -> float:
    firsts = [values[0] for life in lives if (values := life.observed(limit.signal)[1]).size]
    return float(np.median(firsts)) if firsts else limit.level


def _jitter(lives: Sequence[Life], signal: str) -> float:
    """The usual size of a step back or forth: a level within a few of them is reached by noise."""
    bends = np.concatenate([np.diff(life.observed(signal)[1], 2) for life in lives])
    return float(np.median(np.abs(bends))) if bends.size else 0.0
