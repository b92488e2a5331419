"""The predictions that a backtest asks for: which units are held out together, and at what ages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.evaluation.near import imminent_horizon, near_horizon
from prognostics.evaluation.outcomes import Outcomes
from prognostics.history import History, Life, Limit
from prognostics.lifetimes.windows import with_failure_times

NEARLY = 0.887
"""A backtest that reaches this share of the way to a limit is as good as one that reaches it."""

_MOST_CASES = 900
_CASES_A_LIFE = 12
_MOST_GROUPS = 150, 450  # of those that failed, and of those that did not
_MOST_PARTS = 10  # into which a record of many like units is split, to be held out in turn
_LARGE_FLEET_VALUES = 300_000  # values read; past this each fold's refit is dear
_LARGE_FLEET_LIVES = 400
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
    horizons : the near horizon, and any shorter one that is scored too.
    """

    history: History
    cuts: Sequence[Life]
    outcomes: Outcomes
    life_folds: Ints
    held_out: str
    reach: float
    horizons: tuple[float, ...] = (0.0,)

    @property
    def near(self) -> float:
        return self.horizons[0]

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
    if not any(life.failed and life.duration > life.entry for life in history.lives):
        return None
    parts = [pair for life in history.lives for pair in enumerate(_parts(life))]
    history = replace(history, lives=[part for _, part in parts])
    groups, by_life = _groups([(part.unit, number) for number, part in parts])
    rng = np.random.default_rng(seed)
    lives = with_failure_times(history.lives, rng)
    failed = np.array([life.failed for life in lives], dtype=bool)
    durations, entries, quantities = np.array(
        [(life.duration, min(life.entry, life.duration), life.quantity) for life in lives], float
    ).T
    large = sum(life.ages.size * len(life.signals) for life in lives) > _LARGE_FLEET_VALUES
    large |= len(lives) > _LARGE_FLEET_LIVES
    sizes = np.bincount(groups, quantities) / np.bincount(groups)
    folds, weights = _deal(np.bincount(groups, failed) > 0, sizes, rng, large=large)
    life_folds = folds[groups]

    scored = np.flatnonzero(life_folds >= 0)
    inspected = np.median([life.ages.size for life in lives]) >= 3
    begins = np.array([life.ages[0] if inspected and life.ages.size else 0.0 for life in lives])
    begins = np.maximum(begins, entries) if entries.any() else begins
    watched = np.maximum(durations - begins, 0)
    if not (failed & (watched > 0)).any():
        return None
    watched = np.minimum(watched, 5 * np.median(watched[failed & (watched > 0)]))
    spacing = watched[scored].sum() / min(_CASES_A_LIFE * scored.size, _MOST_CASES)
    if spacing <= 0:
        return None
    steps = np.concatenate([np.diff(lives[i].ages) for i in scored]) if inspected else np.empty(0)
    step = float(np.median(steps)) if steps.size else 0.0
    near = near_horizon(lives, step)
    # Wear creeps up on a limit, and gives no sudden warning.
    horizons = tuple(
        dict.fromkeys([near, near if history.limits else imminent_horizon(near, step)])
    )
    phases = (rng.random() + _GOLDEN * np.arange(scored.size)) % 1
    grids = [
        _grid(lives[i], begins[i], watched[i], spacing, phase, horizons, inspected)
        for i, phase in zip(scored, phases, strict=True)
    ]
    owners = np.repeat(scored, [ages.size for ages, _ in grids])
    if not failed[owners].any():
        return None
    ages, shares = map(np.concatenate, zip(*grids, strict=True))
    outcomes = Outcomes.of(
        durations=durations,
        failed=failed,
        groups=groups,
        lives=owners,
        ages=ages,
        weights=weights[groups],
        entries=entries,
        quantities=quantities,
        shares=shares,
    )
    cuts = [lives[i].until(age) for i, age in zip(owners, outcomes.ages, strict=True)]
    return Cases(
        history, cuts, outcomes, life_folds, "lives" if by_life else "units", reach, horizons
    )


def _parts(life: Life) -> list[Life]:
    """Holding out the one record of all the survivors would leave only failures to learn from."""
    count = min(life.quantity, _MOST_PARTS)
    if count == 1:
        return [life]
    return [replace(life, quantity=(life.quantity + i) // count) for i in range(count)]


def _groups(names: Sequence[tuple[str, int]]) -> tuple[Ints, bool]:
    """Each life's (unit, part) as a number; or its own number, and True, if units are too few."""
    numbers = {name: number for number, name in enumerate(sorted(set(names)))}
    if len(numbers) < min(3, len(names)):
        return np.arange(len(names)), True
    return np.array([numbers[name] for name in names]), False


def _deal(
    failed: np.ndarray, sizes: Floats, rng: np.random.Generator, *, large: bool
) -> tuple[Ints, Floats]:
    """Each group's fold and sampling weight. Failures and `sizes` are spread evenly over folds."""
    count = 4 if large else 5 if failed.size >= 20 else 10
    folds, weights = np.full(failed.size, -1), np.ones(failed.size)
    chosen = []
    for kind, most in zip((failed, ~failed), _MOST_GROUPS, strict=True):
        members = np.flatnonzero(kind)
        drawn = rng.permutation(members)[:most]
        chosen.append(drawn[np.argsort(sizes[drawn], kind="stable")])
        weights[members] = max(members.size / most, 1)
    dealt = np.concatenate(chosen)
    folds[dealt] = np.arange(dealt.size) % count
    return folds, weights


def _grid(
    life: Life,
    begin: float,
    span: float,
    spacing: float,
    phase: float,
    horizons: Sequence[float],
    inspected: bool,
) -> tuple[Floats, Floats]:
    """The ages at which `life` is cut, and the share of a point of the even grid that each is.

    Where that grid would step over most failures, it is made finer within `horizons` of one. The
    shares undo that, so no mean is changed by it.
    """
    ages = _cut_ages(life, begin + np.arange(phase * spacing, span, spacing), inspected)
    shares = np.ones(ages.size)
    for horizon in horizons if life.failed else ():
        finer, start = int(spacing / horizon * (1 + 1e-9)), life.duration - horizon * (1 + 1e-9)
        if finer > 1:
            fine = begin + np.arange(phase * spacing / finer, span, spacing / finer)
            fine, kept = _cut_ages(life, fine, inspected), ages < start
            ages = np.append(ages[kept], fine[fine >= start])
            shares = np.append(shares[kept], np.full(ages.size - kept.sum(), 1 / finer))
    return ages, shares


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
