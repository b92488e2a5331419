"""Index methods that choose single points of the recipe: a sensor at an instant.

Each takes `variables` (I, V), one row a batch, from new to worn.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from prognostics.arrays import Floats, Ints
from prognostics.errors import CannotFit
from prognostics.health.component import NoDrift, Selection, first_component, varies
from prognostics.health.levels import final_level, line_at, window_of
from prognostics.health.quality import correlations, ranks

_LEAST_TREND = 0.5  # a rank correlation with time, from which a point counts as moving
_BLOCK = 200_000  # values handled at a time, which keeps temporaries far below the matrix itself


def significant_points(
    variables: Floats, healthy: int, percentile: float = 50, moving: Ints | None = None
) -> Selection:
    """`ps_pca` (Nguyen, 2016): of the points where the last batch leaves the healthy range, or of
    `moving`, keep those best correlated with their own first component."""
    if moving is None:
        last, normal = variables[-1], variables[:healthy]
        outside = (last < normal.min(axis=0)) | (last > normal.max(axis=0))
        moving = np.flatnonzero(outside & varies(variables))
    if not moving.size:
        raise NoDrift("ps_pca", "the last batch within the healthy range at every point")
    # A column's correlation with the first component is its weight times the component's spread.
    component = first_component(variables[:, moving], healthy, overwrite=True)
    scores = np.abs(component.weights) * np.sqrt(component.explained * moving.size)
    kept = above_percentile(scores, percentile)
    return Selection(moving[kept], scores[kept], {"moving": moving.size})


def above_percentile(scores: Floats, percentile: float) -> Ints:
    """The positions of the scores strictly above their percentile, or else of the best."""
    above = np.flatnonzero(scores > np.percentile(scores, percentile, method="hazen"))
    return above if above.size else np.flatnonzero(scores == scores.max())


def trending_points(variables: Floats, percentile: float = 50) -> Selection:
    """`trend_pca`: keep the points whose Spearman correlation with batch order is strongest.
    No single batch can decide the choice."""
    scores = np.abs(_trends(variables))
    moving = np.flatnonzero(scores >= _LEAST_TREND)
    if not moving.size:
        raise NoDrift("trend_pca", f"no point with a rank correlation of {_LEAST_TREND} with time")
    kept = moving[scores[moving] >= np.percentile(scores[moving], percentile, method="hazen")]
    return Selection(kept, scores[kept], {"moving": moving.size})


def anchored_points(variables: Floats, cycles: Sequence[tuple[Ints, Floats, float]]) -> Selection:
    """`anchored_pca`: keep the trending points that end every cycle at the same level.

    A threshold carries from one cycle or asset to the next only on such points. `cycles` holds
    the rows, their ages and the length of each finished cycle. A point's miss is the spread of its
    final levels, with their standard error, over its travel in the last third of a cycle. That is
    the usual measure of prognosability, except that a point which has long stopped
    moving, and so cannot say when the end comes, gets no credit. Those within twice the least miss
    are kept.
    """
    if len(cycles) < 2:
        raise CannotFit("anchored_pca needs two finished cycles; use trend_pca until then")
    trend = _trends(variables)
    ends, travels, errors = [], [], []
    for rows, ages, length in cycles:
        width, third = window_of(ages.size), max(ages.size // 3, 3)
        late = variables[rows[-third:]]
        ends.append(final_level(ages, late, length))
        first, last = (line_at(ages[-third:], late, ages[at]) for at in (-third, -1))
        travels.append(np.sign(trend) * (last - first))
        errors.append(2 * np.mean(np.diff(late, axis=0) ** 2, axis=0) / width)
    travel = np.quantile(travels, 0.2, axis=0, method="lower")
    moving = np.flatnonzero((np.abs(trend) >= _LEAST_TREND) & (travel > 1e-9 * np.abs(ends[0])))
    if not moving.size:
        raise NoDrift("anchored_pca", "no point that moves the same way late in most cycles")
    spread = np.sqrt(np.var(ends, axis=0, ddof=1) + np.mean(errors, axis=0))
    miss = spread[moving] / travel[moving]
    kept = miss <= 2 * miss.min() + 1e-9
    return Selection(moving[kept], np.exp(-miss[kept]), {"moving": moving.size})


def correlations_with(variables: Floats, series: Floats) -> Floats:
    """Each column's Pearson correlation with `series`."""
    return np.concatenate([correlations(block, series) for block in _blocks(variables)])


def _trends(variables: Floats) -> Floats:
    """Each column's Spearman correlation with row order; 0 for a constant."""
    order = np.arange(len(variables), dtype=np.float64)
    trend = np.concatenate([correlations(ranks(block), order) for block in _blocks(variables)])
    return np.where(varies(variables), trend, 0.0).round(12)


def _blocks(variables: Floats) -> Iterator[Floats]:
    width = max(_BLOCK // len(variables), 1)
    return (variables[:, at : at + width] for at in range(0, variables.shape[1], width))
