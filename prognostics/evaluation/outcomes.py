"""What became of each prediction, with the weights that make censored lives count fairly."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from prognostics.arrays import Bools, Floats, Ints

_LEAST_SHARE_FOLLOWED = 0.1  # of the lives; beyond, too few are left to weigh


def kaplan_meier(values: Floats, exact: Bools, weights: Floats) -> Floats:
    """The probability mass on each of `values`; one that is not `exact` is a lower bound.

    `weights` is (n,), or (m, n) for m estimates at once. The masses sum to less than 1 where the
    greatest value is only a bound.
    """
    order = np.lexsort((~exact, values))
    weight = weights[..., order]
    at_risk = np.cumsum(weight[..., ::-1], axis=-1)[..., ::-1]
    after = np.cumprod(1 - weight * exact[order] / np.maximum(at_risk, 1e-300), axis=-1)
    mass = np.empty_like(after)
    mass[..., order] = -np.diff(after, axis=-1, prepend=1.0)
    return mass


def followed_to(values: Floats, exact: Bools, weights: Floats) -> float:
    """The value by which censoring has taken nine in ten, so that little is known past it."""
    order = np.argsort(values, kind="stable")
    lost = np.cumsum(kaplan_meier(values, ~exact, weights)[order])
    return float(values[order][lost > 1 - _LEAST_SHARE_FOLLOWED + 1e-9].min(initial=np.inf))


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry a prediction.

    Attributes
    ----------
    groups : the unit, numbered. Predictions of one unit are not independent.
    lives : the life, numbered.
    ages : the age at the prediction.
    remaining : the time from then to failure or, where not `failed`, to the last news.
    weights : how many like it the prediction stands for, where lives were sampled.
    horizons : scores compare min(forecast, horizon) with min(truth, horizon).
    score_weights : 0 where that truth is unknown. The others make up for it by the inverse of
        their chance of being followed so long, which keeps a score proper (Graf et al., 1999).
    typical_life : the median age at failure.
    """

    groups: Ints
    lives: Ints
    ages: Floats
    remaining: Floats
    failed: Bools
    weights: Floats
    horizons: Floats
    score_weights: Floats
    typical_life: float

    @classmethod
    def of(
        cls,
        *,
        durations: Floats,
        failed: Bools,
        groups: Ints,
        lives: Ints,
        ages: Floats,
        weights: Floats | None = None,
    ) -> Self:
        """Predictions made at `ages` of `lives`, which index the other arguments."""
        weights = np.ones(durations.size) if weights is None else weights
        order = np.argsort(durations, kind="stable")
        ends = durations[order]
        lost = kaplan_meier(durations, ~failed, np.ones(durations.size))[order]
        followed = np.maximum(1 - np.append(0.0, np.cumsum(lost)), 0)
        thin = followed_to(durations, failed, np.ones(durations.size))
        failures = durations[failed] if failed.any() else durations
        last = min(max(thin, np.quantile(failures, 0.8)), 3 * ends[-1])

        duration = durations[lives]
        known = (failed[lives] | (duration >= last)) & (ages < last)
        then = followed[np.searchsorted(ends, ages, "right")]
        later = followed[np.searchsorted(ends, np.minimum(duration, last), "left")]
        return cls(
            groups[lives],
            lives,
            ages,
            duration - ages,
            failed[lives],
            weights[lives],
            np.maximum(last - ages, 0),
            known * weights[lives] * then / np.maximum(later, 1e-12),
            float(np.median(failures)),
        )

    def __len__(self) -> int:
        return self.ages.size

    def __getitem__(self, rows: Bools | Ints) -> Self:
        columns = {field.name: getattr(self, field.name)[rows] for field in fields(self)[:-1]}
        return type(self)(**columns, typical_life=self.typical_life)

    def mean(self, values: Floats) -> tuple[float, float]:
        """The mean of a score, and its standard error between units; `inf` with one unit.

        NaN in `values` is left out.
        """
        weights = np.where(np.isnan(values), 0, self.score_weights)
        total = weights.sum()
        if total <= 0:
            return np.nan, np.inf
        values = np.where(weights > 0, values, 0)
        mean = float(weights @ values / total)
        count = np.unique(self.groups[weights > 0]).size
        if count < 2:
            return mean, np.inf
        sums = np.bincount(self.groups, weights * (values - mean))
        return mean, float(np.sqrt(count / (count - 1) * (sums @ sums)) / total)
