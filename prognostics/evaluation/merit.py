"""The one number by which models are compared: their score on whole lives and on the next days."""

from dataclasses import dataclass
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
    """A weighted sum of `scores.losses` and the Brier score at the near horizon; lower is better.

    `factors` put both in the unit of the first, so that age alone has the same merit as score.
    """

    outcomes: Outcomes
    horizon: float
    soon: Bools
    near_weights: Floats
    factors: Floats

    @classmethod
    def of(cls, cases: Cases, by_age: Quantiles) -> Self:
        outcomes = cases.outcomes
        soon, weights = within(outcomes, cases.near)
        whole = outcomes.mean(losses(by_age, outcomes))[0]
        brier = outcomes.centred((chances(by_age, cases.near) - soon) ** 2, weights)[0]
        failures, factors = np.unique(outcomes.lives[soon]).size, np.array([1.0, 0.0])
        if whole > 0 and brier > 0:
            share = _NEAR_SHARE * failures / (failures + _FAILURES_FOR_HALF)
            factors = np.array([1 - share, share * whole / brier])
        return cls(outcomes, cases.near, soon, weights, factors)

    def losses(self, laws: Quantiles) -> Floats:
        """(2, cases): the loss on the whole life, and at the near horizon; NaN with no forecast."""
        return np.array(
            [losses(laws, self.outcomes), (chances(laws, self.horizon) - self.soon) ** 2]
        )

    def brier(self, each: Floats) -> float:
        return self.outcomes.centred(each[1], self.near_weights)[0]

    def mean(self, each: Floats) -> tuple[float, float]:
        """The merit of `losses`, or of a difference of them, and its error between units."""
        whole, parts = self.outcomes.centred(each[0], self.outcomes.score_weights)
        near, near_parts = self.outcomes.centred(each[1], self.near_weights)
        mean = float(self.factors @ [whole, np.nan_to_num(near)])
        units = np.unique(
            self.outcomes.groups[~np.isnan(each[0]) & (self.outcomes.score_weights > 0)]
        )
        return mean, standard_error(self.factors @ np.array([parts, near_parts]), units.size)
