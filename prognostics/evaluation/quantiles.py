"""Many laws as one matrix, so that scoring, pooling and recalibrating them are array operations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from prognostics.arrays import Bools, Floats, Ints
from prognostics.life import RemainingLife

SCORES = np.linspace(-6, 6, 49)
"""The normal scores at which every law's quantile is kept."""

MIDDLE = 24
_SCORE_STEP = 0.25  # normal scores between two tabulated quantiles
_LEVELS = ndtr(SCORES)


@dataclass(frozen=True, eq=False)
class Quantiles:
    """n laws. A row of NaN stands for a forecast that was not made.

    Attributes
    ----------
    logs : (n, 49) the log of each quantile at `SCORES`, among the units that do fail.
    never : (n,) the probability of never failing.
    """

    logs: Floats
    never: Floats

    @classmethod
    def of(cls, laws: Sequence[RemainingLife | None]) -> Self:
        made = cls.missing(len(laws))
        for i, law in enumerate(laws):
            if law is not None:
                made.logs[i], made.never[i] = _log_quantiles(law), law.never_fails
        return made

    @classmethod
    def missing(cls, count: int) -> Self:
        return cls(np.full((count, SCORES.size), np.nan), np.full(count, np.nan))

    @classmethod
    def pooled(cls, members: Sequence[Self]) -> Self:
        """Each quantile's geometric mean over those of `members` that answered.

        Averaging quantiles stays as sharp as the members are, which averaging probabilities does
        not (Lichtendahl, Grushka-Cockayne and Winkler, 2013).
        """
        never = np.array([member.never for member in members])
        logs = np.array([member.logs for member in members])
        # A law with no life left, or no end, has no quantiles to lend while another has some.
        counts = np.array([member.regular for member in members])
        counts = np.where(counts.any(axis=0), counts, ~np.isnan(never))
        with np.errstate(invalid="ignore"):
            shares = counts / counts.sum(axis=0)
        return cls(
            (shares[..., None] * np.nan_to_num(logs)).sum(axis=0),
            (shares * np.nan_to_num(never)).sum(axis=0),
        )

    def __getitem__(self, rows: Bools | Ints) -> Self:
        return type(self)(self.logs[rows], self.never[rows])

    def __setitem__(self, rows: Bools | Ints, laws: Self) -> None:
        self.logs[rows], self.never[rows] = laws.logs, laws.never

    @property
    def answered(self) -> Bools:
        return ~np.isnan(self.never)

    @property
    def regular(self) -> Bools:
        """The laws whose median is positive and finite."""
        return (self.never < 0.5) & (self.logs[:, MIDDLE] > -600)

    def at(self, levels: Sequence[float] | Floats) -> Floats:
        """(n, levels) quantiles; `inf` where the level is never reached."""
        reach = np.maximum(1 - np.nan_to_num(self.never), 1e-300)[:, None]
        shares = np.asarray(levels) / reach
        place = np.clip(
            ndtri(np.minimum(shares, 1)) / _SCORE_STEP + MIDDLE, 0, SCORES.size - 1.000001
        )
        left = place.astype(np.int64)
        low, high = (np.take_along_axis(self.logs, left + i, axis=1) for i in (0, 1))
        with np.errstate(over="ignore"):  # a widened tail may pass what a double can hold
            return np.where(shares >= 1, np.inf, np.exp(low + (place - left) * (high - low)))

    def cdf(self, times: Floats) -> Floats:
        """(n,) the probability that each law gives to failing by its own time."""
        return (1 - self.never) * ndtr(self.scores(times, SCORES[-1]))

    def scores(self, times: Floats, edge: float) -> Floats:
        """Where each law puts its own time, in normal scores.

        Beyond the scores of plus and minus `edge`, the law is continued as a log-normal.
        """
        reach = round(edge / _SCORE_STEP)
        logs = self.logs[:, MIDDLE - reach : MIDDLE + reach + 1]
        at, rows = np.log(np.maximum(times, 1e-300)), np.arange(len(times))
        left = np.clip((logs <= at[:, None]).sum(axis=1) - 1, 0, 2 * reach - 1)
        low, high = logs[rows, left], logs[rows, left + 1]
        inside = (left - reach + (at - low) / np.maximum(high - low, 1e-12)) * _SCORE_STEP
        gap = at - logs[:, reach]
        side = np.where(gap < 0, logs[:, reach] - logs[:, 0], logs[:, -1] - logs[:, reach])
        return np.where(np.abs(gap) < side, inside, edge * gap / np.maximum(side, 1e-12))

    def law(self, row: int) -> RemainingLife:
        if self.never[row] >= 1:
            return RemainingLife.never()
        if self.logs[row, -1] <= -600:
            return RemainingLife.failed()
        times = np.exp(np.clip(self.logs[row], -600, 600) + 1e-9 * SCORES)
        return RemainingLife(times, SCORES, float(self.never[row]))


def _log_quantiles(law: RemainingLife) -> Floats:
    if law.stepped:
        # Each step's mass is spread around it, so that a true life on a step has a fair rank.
        times = law.times
        gaps = np.diff(times) if times.size > 1 else 0.02 * times
        edges = np.concatenate(
            [times[:1] - gaps[0] / 2, times[:-1] + gaps / 2, times[-1:] + gaps[-1] / 2]
        )
        found = np.interp(_LEVELS, np.append(0.0, ndtr(law.scores)), np.maximum(edges, 0))
    else:
        found = law.quantile(_LEVELS * (1 - law.never_fails))
    logs = np.log(np.clip(found, 1e-300, 1e300))
    return np.clip(logs, logs[MIDDLE] - 40, logs[MIDDLE] + 40)
