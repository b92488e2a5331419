"""Many laws, asked one question at once: row i of an argument and of an answer is law i's.

A call on a law costs about the same for one time as for a hundred, so groups of assets are
refreshed and advised through this. It reads the grids of `RemainingLife`, and agrees with it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from prognostics._curves import areas, fine_curves, gauss_nodes
from prognostics.arrays import Bools, Floats
from prognostics.life import RemainingLife

_LAWS_AT_ONCE = 8  # more, and their grids leave the processor's cache


class Laws:
    """`never_fails` and `stepped` are columns, of shape (n, 1)."""

    def __init__(self, laws: Sequence[RemainingLife]) -> None:
        self.laws = laws
        self.never_fails = np.array([law.never_fails for law in laws], np.float64)[:, None]
        self.stepped = np.array([law.stepped for law in laws], bool)[:, None]
        for alike in self._lacking("_curve"):
            tables = np.array([law.times for law in alike]), np.array([law.scores for law in alike])
            _remember(alike, "_curve", fine_curves(*tables))

    def __getitem__(self, rows: Bools) -> "Laws":
        return Laws([self.laws[i] for i in np.flatnonzero(rows).tolist()])

    def quantile(self, levels: ArrayLike) -> Floats:
        """`levels` (k,) or (n, k) lie in [0, 1]."""
        reach, p = 1 - self.never_fails, np.asarray(levels, np.float64)
        found = ndtri(np.minimum(p / np.maximum(reach, 1e-300), 1))
        for row, law in zip(found, self.laws, strict=True):
            if not law.stepped:
                log_times, scores = law._curve
                row[:] = np.interp(row, scores, log_times, left=-np.inf)
        found = np.where(p >= reach, np.inf, np.exp(found))
        for i in np.flatnonzero(self.stepped).tolist():
            found[i] = self.laws[i].quantile(np.broadcast_to(p, found.shape)[i])
        return found

    def cdf(self, times: Floats) -> Floats:
        return (1 - self.never_fails) * ndtr(self._scores(times))

    def restricted_mean(self, caps: Floats) -> Floats:
        self.integrate()
        caps = np.maximum(caps, 0)
        starts, before, last = np.empty(caps.shape), np.empty(caps.shape), np.empty((len(caps), 1))
        for i, law in enumerate(self.laws):
            times, area = law._area
            index = times.searchsorted(caps[i], "right") - 1
            starts[i], before[i], last[i] = times[index], area[index], times[-1]
        half, nodes = gauss_nodes(starts, np.minimum(caps, last))
        surviving = ndtr(-self._scores(np.concatenate(nodes, axis=1)))
        failing = before + half * np.add(*np.split(surviving, 2, axis=1))
        return self.never_fails * caps + (1 - self.never_fails) * failing

    def integrate(self) -> None:
        """Work out together what each law's `mean` and `restricted_mean` will need."""
        for alike in self._lacking("_area"):
            curves = (np.array([law._curve[i] for law in alike]) for i in (0, 1))
            _remember(alike, "_area", areas(*curves))

    def _scores(self, times: Floats) -> Floats:
        found = np.log(np.maximum(times, 1e-300))
        for row, at, law in zip(found, times, self.laws, strict=True):
            row[:] = law._score(at) if law.stepped else np.interp(row, *law._curve, right=np.inf)
        return np.where((times > 0) | self.stepped, found, -np.inf)

    def _lacking(self, grid: str) -> Iterator[list[RemainingLife]]:
        """The smooth laws that have yet to work out `grid`, a few of one size at a time."""
        by_size = defaultdict(list)
        for law in self.laws:
            if not law.stepped and grid not in vars(law):
                by_size[law.times.size].append(law)
        for alike in by_size.values():
            for start in range(0, len(alike), _LAWS_AT_ONCE):
                yield alike[start : start + _LAWS_AT_ONCE]


def _remember(laws: Sequence[RemainingLife], grid: str, rows: tuple[Floats, Floats]) -> None:
    """Fill in a cached property of each law."""
    for law, own in zip(laws, zip(*rows, strict=True), strict=True):
        vars(law)[grid] = own
