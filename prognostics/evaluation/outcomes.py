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


def standard_error(parts: Floats, units: int) -> float:
    """Of a mean, from each unit's part in its error; `inf` with one unit."""
    return float(np.sqrt(units / (units - 1) * (parts @ parts))) if units > 1 else np.inf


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
        entries: Floats | None = None,
        quantities: Floats | None = None,
        shares: Floats | None = None,
    ) -> Self:
        """Predictions made at `ages` of `lives`, which index the other arguments.

        A life was watched from its age in `entries`, and stands for `quantities` like units.
        `shares` has one entry a prediction: below 1 where they were made more densely.
        """
        ones = np.ones(durations.size)
        quantities = ones if quantities is None else quantities
        each = (quantities if weights is None else weights * quantities)[lives]
        each = each if shares is None else each * shares
        # Records are cut off by the time for which they ran, whatever the age when they began.
        watched, since = durations, ages
        if entries is not None and entries.any():
            grain = 1e-9 * durations.max()  # records of one length must tie
            watched, since = (
                grain * np.round(times / grain)
                for times in (durations - entries, ages - entries[lives])
            )
        order = np.argsort(watched, kind="stable")
        ends = watched[order]
        lost = kaplan_meier(watched, ~failed, quantities)[order]
        followed = np.maximum(1 - np.append(0.0, np.cumsum(lost)), 0)
        thin = followed_to(watched, failed, quantities)
        ended = failed if failed.any() else ~failed
        last = min(max(thin, np.quantile(watched[ended], 0.8)), 3 * ends[-1])
        known = (failed[lives] | (watched[lives] >= last)) & (since < last)
        then = followed[np.searchsorted(ends, since, "right")]
        later = followed[np.searchsorted(ends, np.minimum(watched[lives], last), "left")]
        return cls(
            groups[lives],
            lives,
            ages,
            durations[lives] - ages,
            failed[lives],
            each,
            np.maximum(last - since, 0),
            known * each * then / np.maximum(later, 1e-12),
            float(np.median(durations[ended])),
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
        mean, parts = self.centred(values, self.score_weights)
        counted = ~np.isnan(values) & (self.score_weights > 0)
        return mean, standard_error(parts, np.unique(self.groups[counted]).size)

    def centred(self, values: Floats, weights: Floats) -> tuple[float, Floats]:
        """The weighted mean of `values` that are not NaN, and each unit's part in its error."""
        weights = np.where(np.isnan(values), 0, weights)
        total = weights.sum()
        if total <= 0:
            return np.nan, np.zeros(self.groups.max(initial=-1) + 1)
        values = np.where(weights > 0, values, 0)
        mean = float(weights @ values / total)
        return mean, np.bincount(self.groups, weights * (values - mean)) / total
