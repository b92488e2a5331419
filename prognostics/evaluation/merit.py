"""The one number by which models are compared: their score on whole lives and on the next days."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.evaluation.cases import Cases
from prognostics.evaluation.near import chances, within
from prognostics.evaluation.outcomes import Outcomes, standard_error
from prognostics.evaluation.quantiles import Quantiles
from prognostics.evaluation.scores import losses

_NEAR_SHARE = 0.5  # of the merit, where failures are many
_FAILURES_FOR_HALF = 30  # each failure is one observation of the near horizon, so a few are noise


@dataclass(frozen=True, eq=False)
class Merit:
    """A weighted sum of `scores.losses` and the Brier score at each of `horizons`; lower is better.

    Attributes
    ----------
    soon : (horizons, cases), whether a failure came within each.
    weights : (1 + horizons, cases), what each case counts for in each of the scores.
    factors : put all in the unit of the first, so that age alone has the same merit as score.
    """

    outcomes: Outcomes
    horizons: tuple[float, ...]
    soon: Bools
    weights: Floats
    factors: Floats

    @classmethod
    def of(cls, cases: Cases, by_age: Quantiles) -> Self:
        outcomes, count = cases.outcomes, len(cases.horizons)
        soon, near = map(np.array, zip(*(within(outcomes, x) for x in cases.horizons), strict=True))
        weights = np.vstack([outcomes.score_weights, near])
        merit = cls(outcomes, cases.horizons, soon, weights, np.eye(1 + count)[0])
        whole, *briers = merit._centred(merit.losses(by_age))[0]
        if not (whole > 0 and all(brier > 0 for brier in briers)):
            return merit
        failures = np.array([np.unique(outcomes.lives[each]).size for each in soon])
        shares = _NEAR_SHARE / count * failures / (failures + _FAILURES_FOR_HALF)
        return replace(
            merit, factors=np.append(1 - shares.sum(), shares * whole / np.array(briers))
        )

    def losses(self, laws: Quantiles) -> Floats:
        """(1 + horizons, cases): on the whole life, and at each horizon; NaN with no forecast."""
        near = np.array([chances(laws, horizon) for horizon in self.horizons])
        return np.vstack([losses(laws, self.outcomes), (near - self.soon) ** 2])

    def brier(self, each: Floats) -> float:
        """At the first of `horizons`."""
        return float(self._centred(each)[0][1])

    def mean(self, each: Floats) -> tuple[float, float]:
        """The merit of `losses`, or of a difference of them, and its error between units."""
        means, parts = self._centred(each)
        mean = float(self.factors @ np.append(means[0], np.nan_to_num(means[1:])))
        units = np.unique(self.outcomes.groups[~np.isnan(each[0]) & (self.weights[0] > 0)])
        return mean, standard_error(self.factors @ parts, units.size)

    def _centred(self, each: Floats) -> tuple[Floats, Floats]:
        means, parts = zip(*map(self.outcomes.centred, each, self.weights), strict=True)
        return np.array(means), np.array(parts)
