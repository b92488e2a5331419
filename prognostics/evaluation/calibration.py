"""Correct a model's laws by where the truth fell in them on held-out units.

Each held-out life gets a normal score u in its predicted law. Were the laws right, u would be
standard normal. The correction is a rising map from the score z that is asked for to the score u
that history shows it takes, so that the corrected quantile at z is the raw quantile at u.

1. A centre and a spread of u are fitted, robustly and with censoring.
2. Each is weighed against "the model is right" (a spike-and-slab prior), counting units and not
   predictions as the evidence. A calibrated model is thus left nearly alone, and with few units
   the doubt about the spread widens the law.
3. Where the units are enough to show that u is not normal, the map moves to the ranks of u
   themselves: conformal prediction, grouped by unit (Dunn, Wasserman and Ramdas, 2023).
4. The median is moved later only if that brings it closer to the failures that were seen.

A model can be wrong in one way early in life and in another near the end, so there is one map for
each of a few stages of life.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, ndtr, ndtri

from prognostics.arrays import Bools, Floats, Ints
from prognostics.evaluation.outcomes import Outcomes, kaplan_meier
from prognostics.evaluation.quantiles import MIDDLE, SCORES, Quantiles

FEW_UNITS = 5
"""With fewer units than this to learn from, a law is only ever widened."""

_UNTESTED_WIDENING = 1.4  # as with no backtest: most of the way was never seen, and wear may bend
_STAGES = np.array([0.1, 0.4, 0.7, 0.95])  # age / (age + median remaining life)
_EDGE = 2.0  # a raw law's shape is trusted up to this score, and residuals are clipped there
_KNOWN = np.abs(SCORES) <= 2.5  # beyond, no backtest has data and the map goes on straight
_ALIKE = 0.6  # the correlation assumed between the errors of two predictions for one unit
_FAR_OLDER = 1.5  # times the longest life of any other unit
_SPREADS = np.exp(np.append(0.0, np.linspace(-3, 7, 201)))
_SLAB = (1 + ((np.log(_SPREADS[1:]) - 0.25) / 0.6) ** 2 / 3) ** -2  # Student's t, 3 degrees
_LOG_PRIOR = np.log(np.append(0.5, 0.5 * _SLAB / _SLAB.sum()))


@dataclass(frozen=True, eq=False)
class Calibration:
    """`maps` is (stages, scores): the raw score that serves each of `SCORES`."""

    maps: Floats

    @classmethod
    def none(cls) -> Self:
        """For a model that was found right as it is."""
        return cls(np.tile(SCORES, (_STAGES.size, 1)))

    @classmethod
    def unproven(cls) -> Self:
        """The widening for a model that no unit could check."""
        return cls(np.tile(_continued(_predictive(1.0, 0.0)), (_STAGES.size, 1)))

    @classmethod
    def fit(cls, laws: Quantiles, outcomes: Outcomes, *, widen_only: bool = False) -> Self:
        """Learn from `laws` that were predicted without their own units."""
        lone = _lone_survivor(outcomes)
        # Without the longest life, the rest would make any law look too late.
        usable = laws.regular & ~lone
        laws, outcomes = laws[usable], outcomes[usable]
        if not outcomes.failed.any():
            return cls.unproven()
        scores = np.clip(laws.scores(outcomes.remaining, _EDGE), -1e3, 1e3)
        _, groups = np.unique(outcomes.groups, return_inverse=True)
        units = np.unique(groups[outcomes.failed]).size
        width = float(np.clip(0.55 * units**-0.25, 0.15, 0.4))
        least = 1 + 0.08 * (FEW_UNITS - units) if units < FEW_UNITS else 0.0
        least = max(least, _UNTESTED_WIDENING * widen_only, float(lone.any()))
        stages = _stage(laws, outcomes.ages)
        maps = []
        for stage in _STAGES:
            near = np.exp(-(((stages - stage) / width) ** 2) / 2) + 0.01
            near /= near.max()
            fitted = _fit_map(scores, outcomes.failed, groups, outcomes.weights, near, least)
            maps.append(_no_later_for_worse(fitted, laws, outcomes, near))
        return cls(np.array(maps))

    @property
    def idle(self) -> bool:
        """Whether the correction is too slight to be worth making."""
        return bool(np.abs(self.maps - SCORES)[:, np.abs(SCORES) <= _EDGE].max() < 0.05)

    @property
    def widening(self) -> Floats:
        """For each stage, about how many times as wide a 90 % interval becomes."""
        ends = np.array([np.interp([-1.645, 1.645], SCORES, scores) for scores in self.maps])
        return (ends[:, 1] - ends[:, 0]) / 3.29

    def apply(self, laws: Quantiles, ages: Floats) -> Quantiles:
        """Correct `laws`, made at `ages`. The chance of never failing is left as it is."""
        corrected = Quantiles(laws.logs.copy(), laws.never)
        if self.idle:
            return corrected
        rows = np.flatnonzero(laws.regular)
        stages = _stage(laws[rows], ages[rows])
        shares = np.array([np.interp(stages, _STAGES, one) for one in np.eye(_STAGES.size)])
        # Summed term by term: a matrix product may round differently for different batch sizes.
        corrected.logs[rows] = _read_at(
            laws.logs[rows], (shares[:, :, None] * self.maps[:, None]).sum(axis=0)
        )
        return corrected


def widened(laws: Quantiles, factors: Floats) -> Quantiles:
    """`laws`, each stretched about its median to `factors` times its width in log life."""
    rows = np.flatnonzero(laws.regular & (factors != 1))
    logs = laws.logs.copy()
    logs[rows] = _read_at(logs[rows], factors[rows, None] * SCORES)
    return Quantiles(logs, laws.never)


def cross_calibrated(
    laws: Quantiles, outcomes: Outcomes, folds: Ints, *, widen_only: bool = False
) -> Quantiles:
    """`laws`, each corrected by what the other folds show: a fair test of the correction."""
    corrected = Quantiles.missing(len(outcomes))
    for fold in np.unique(folds):
        own = folds == fold
        calibration = Calibration.fit(laws[~own], outcomes[~own], widen_only=widen_only)
        corrected[own] = calibration.apply(laws[own], outcomes.ages[own])
    return corrected


def _lone_survivor(outcomes: Outcomes) -> Bools:
    """The cases of a running life that is far older than those of all other units.

    They were forecast by a model that knew of no such life, and the model to be served knows of it.
    Correcting that one by their miss would count the surprise twice, and at every cut.
    """
    ends = outcomes.ages + outcomes.remaining
    if not ends.size:
        return outcomes.failed
    oldest = ends.argmax()
    others = ends[outcomes.groups != outcomes.groups[oldest]].max(initial=0.0)
    return (
        (outcomes.lives == outcomes.lives[oldest]) & ~outcomes.failed & (ends > _FAR_OLDER * others)
    )


def _stage(laws: Quantiles, ages: Floats) -> Floats:
    return ages / (ages + np.exp(laws.logs[:, MIDDLE]))


def _read_at(logs: Floats, scores: Floats) -> Floats:
    """Each row of log quantiles at its own row of `scores`: the inverse of `Quantiles.scores`."""
    central = np.flatnonzero(np.abs(SCORES) <= _EDGE)
    first, last = central[0], central[-1]
    step = SCORES[1] - SCORES[0]
    place = np.clip(scores[:, central] / step + MIDDLE, first, last - 1e-9)
    left = place.astype(np.int64)
    low, high = (np.take_along_axis(logs, left + i, axis=1) for i in (0, 1))
    middle = logs[:, MIDDLE, None]
    below, above = (middle - logs[:, first, None]) / _EDGE, (logs[:, last, None] - middle) / _EDGE
    inner = (
        low
        + (place - left) * (high - low)
        + below * np.minimum(scores[:, central] + _EDGE, 0)
        + above * np.maximum(scores[:, central] - _EDGE, 0)
    )
    # The tails keep the raw law's shape, stretched as the map is. Only their log-normal part is
    # stretched: a heavy tail raised to a power would take over the mean.
    rises, stretch = np.diff(logs, axis=1), np.diff(scores, axis=1) / step
    plain = step * np.where(SCORES[1:] <= 0, below, above)
    rises = np.where(stretch > 1, rises + (stretch - 1) * plain, rises * stretch)
    lower = inner[:, :1] - np.cumsum(rises[:, :first][:, ::-1], axis=1)[:, ::-1]
    upper = inner[:, -1:] + np.cumsum(rises[:, last:], axis=1)
    return np.concatenate([lower, inner, upper], axis=1)


def _fit_map(
    scores: Floats, exact: Bools, groups: Ints, weights: Floats, near: Floats, least: float
) -> Floats:
    """The map for one stage. A `least` above 0 forbids a shift, and any lesser widening."""
    weights = weights * near
    centre, spread = _centre_and_spread(scores, exact, weights)
    # A censored life tells only as much as the part of the law that it outlived.
    told = near * np.where(exact, 1, ndtr((scores - centre) / spread)) + 1e-12
    most, total = np.zeros(groups.max() + 1), np.bincount(groups, told)
    np.maximum.at(most, groups, told)
    count = float(np.sum(total / (1 + _ALIKE * (total / most - 1))))

    # The centre is 0 or, with even odds, of any size from about one spread up.
    slab = count * (1 + (centre / spread) ** 2)
    evidence = (centre / spread) ** 2 * count * slab / (slab + 1) / 2 - np.log1p(slab) / 2
    trust = 0.0 if least else expit(evidence) * slab / (slab + 1)
    shift = trust * centre
    around = np.sqrt(spread**2 * (1 + 2 * trust / count) + (centre - shift) ** 2)
    fitted = shift + _predictive(around, count)
    if least:
        asked = least * SCORES[_KNOWN]
        return _continued(np.sign(asked) * np.maximum(np.abs(fitted), np.abs(asked)))
    return _continued(_toward_ranks(fitted, scores, exact, weights, count))


def _no_later_for_worse(
    fitted: Floats, laws: Quantiles, outcomes: Outcomes, near: Floats
) -> Floats:
    """Keep the raw median where a later one would have been further from the failures seen.

    A late median is the dangerous error. The 90 % interval is corrected either way.
    """
    shift, ended = fitted[MIDDLE], outcomes.failed
    if shift < 0.01:
        return fitted
    raw, truth = laws.logs[ended], outcomes.remaining[ended]
    weights = (near * outcomes.weights)[ended] / (truth + outcomes.typical_life / 20)
    later = _read_at(raw, np.broadcast_to(fitted, raw.shape))
    after, before = (weights @ np.abs(np.exp(logs[:, MIDDLE]) - truth) for logs in (later, raw))
    if after <= before:
        return fitted
    pinned = fitted - shift * np.interp(SCORES, [-1.5, 0, 1], [0, 1, 0])
    return np.maximum.accumulate(np.where(SCORES < 0, np.minimum(pinned, SCORES / 5), pinned))


def _centre_and_spread(scores: Floats, exact: Bools, weights: Floats) -> tuple[float, float]:
    """Huber's (1964) joint estimate; a censored score counts by its expectation."""
    weights = weights / weights.sum()
    centre, spread = 0.0, 1.0
    if weights[exact].sum() > 0.5:
        low, centre, high = np.quantile(
            scores[exact], [0.16, 0.5, 0.84], weights=weights[exact], method="inverted_cdf"
        )
        spread = max((high - low) / 2, 0.05)
    censored, whole = np.flatnonzero(~exact), _clipped_moments(np.array(-9.0))[1]
    for _ in range(60):
        standard = (scores - centre) / spread
        first = np.clip(standard, -_EDGE, _EDGE)
        second = first**2
        if censored.size:
            first[censored], second[censored] = _clipped_moments(standard[censored])
        move, growth = weights @ first, np.sqrt(weights @ second / whole)
        centre, spread = centre + spread * move, max(spread * growth, 0.05)
        if abs(move) + abs(growth - 1) < 2e-3:
            break
    return float(centre), float(spread)


def _clipped_moments(bound: Floats) -> tuple[Floats, Floats]:
    """E[Y] and E[Y^2] for Y a standard normal above `bound`, clipped at the edge."""
    bound = np.minimum(bound, _EDGE)
    start = np.maximum(bound, -_EDGE)
    density, edge_density = (np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) for x in (start, _EDGE))
    above, under, over = ndtr(-bound), ndtr(start) - ndtr(bound), ndtr(-_EDGE)
    first = density - edge_density + _EDGE * (over - under)
    second = above + (_EDGE**2 - 1) * (over + under) + start * density - _EDGE * edge_density
    return first / above, second / above


def _predictive(spread: float, count: float) -> Floats:
    """Quantiles of the next score, once `count` scores have shown `spread` about 0."""
    log_posterior = _LOG_PRIOR - count * (np.log(_SPREADS) + (spread / _SPREADS) ** 2 / 2)
    posterior = np.exp(log_posterior - log_posterior.max())
    likely = posterior > 1e-5
    posterior, spreads = posterior[likely] / posterior[likely].sum(), _SPREADS[likely]
    points = np.exp(posterior @ np.log(spreads)) * np.append(0.0, np.geomspace(0.2, 30, 40))
    reached = -ndtri(np.maximum(ndtr(-points[:, None] / spreads) @ posterior, 1e-300))
    asked = SCORES[_KNOWN]
    return np.sign(asked) * np.interp(np.abs(asked), reached, points)


def _toward_ranks(
    fitted: Floats, scores: Floats, exact: Bools, weights: Floats, count: float
) -> Floats:
    """Move `fitted` toward the scores' own quantiles, as far as they clearly differ from it."""
    order = np.argsort(scores[exact])
    seen, mass = scores[exact][order], kaplan_meier(scores, exact, weights)[exact][order]
    ranks = np.cumsum(mass) - mass / 2
    levels = ndtr(SCORES[_KNOWN])
    # The finite-sample margin of a conformal quantile.
    asked = 0.5 + (levels - 0.5) * (1 + 1 / count)
    shown = (count * np.minimum(levels, 1 - levels) >= 1) & (asked <= ranks[-1])
    if not shown.any():
        return fitted
    misses = (np.interp(fitted, seen, ranks) - levels)[shown]
    surprise = np.max(misses**2 * count / (levels * (1 - levels))[shown])
    trust = max(1 - 3 / max(surprise, 1e-9), 0)
    gaps = np.interp(asked[shown], ranks, seen) - fitted[shown]
    return fitted + trust * np.interp(levels, levels[shown], gaps)


def _continued(known: Floats) -> Floats:
    """The map on all of `SCORES`: on each side it keeps its mean slope from the middle."""
    edge, middle = SCORES[_KNOWN][-1], known[known.size // 2]
    scores = middle + SCORES * np.where(SCORES < 0, middle - known[0], known[-1] - middle) / edge
    scores[_KNOWN] = known
    return np.maximum.accumulate(scores)
