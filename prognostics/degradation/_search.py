"""Maximise a likelihood that evaluates many points in one call, and draw from around its peak."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from prognostics.arrays import Floats, Ints

Objective = Callable[[Floats], Floats]
"""Maps points (rows, p) to log-likelihoods (rows,)."""

_DIFFERENCE_STEP = 1e-3  # in coordinates, which are of order 1
_ITERATIONS = 60
_LONGEST_MOVE = 1.5  # in coordinates; further off, the quadratic model is no guide
_FLATTEST = 0.5  # the curvature assumed where the data say nothing
_PROBES = np.array([0.4, 1.2, 2.8, 7.0])


@dataclass(frozen=True, eq=False)
class Peak:
    """Where the search ended; `curvature` is minus the Hessian."""

    point: Floats
    height: float
    curvature: Floats
    converged: bool


def maximise(
    objective: Objective, start: Floats, low: Floats, high: Floats, tolerance: float = 1e-4
) -> Peak:
    """Newton's method in a box, with finite differences and a line search."""
    size = start.size
    if not size:
        return Peak(start, float(objective(start[None])[0]), np.empty((0, 0)), True)
    stencil, i, j = _stencil(size)
    point, values = start, objective(start + stencil)
    curvature = np.eye(size)
    for _ in range(_ITERATIONS):
        height = float(values[0])
        if not np.isfinite(values).all():
            break
        up, down = values[1 : size + 1] - height, values[size + 1 : 2 * size + 1] - height
        gradient = (up - down) / (2 * _DIFFERENCE_STEP)
        curvature = np.diag(-(up + down))
        curvature[i, j] = curvature[j, i] = up[i] + up[j] + height - values[2 * size + 1 :]
        curvature /= _DIFFERENCE_STEP**2
        free = ~((point <= low) & (gradient < 0) | (point >= high) & (gradient > 0))
        bends, axes = np.linalg.eigh(curvature[free][:, free])
        along = axes.T @ gradient[free] / np.maximum(np.abs(bends), 1e-2)
        move = np.zeros(size)
        move[free] = axes @ np.clip(along, -_LONGEST_MOVE, _LONGEST_MOVE)
        if gradient @ move < tolerance:
            return Peak(np.clip(point + move, low, high), height, curvature, True)
        trial = np.clip(point + move, low, high)
        values = objective(trial + stencil)
        if not values[0] > height:
            trials = np.clip(point + np.outer([0.4, 0.15, 0.04, 0.005], move), low, high)
            heights = objective(trials)
            if not heights.max() > height:
                return Peak(point, height, curvature, bool(gradient @ move < 0.5))
            trial = trials[np.argmax(heights)]
            values = objective(trial + stencil)
        point = trial
    return Peak(point, float(values[0]), curvature, False)


@cache
def _stencil(size: int) -> tuple[Floats, Ints, Ints]:
    """No step, a step each way along each axis, and one along each pair of axes i < j."""
    eye, (i, j) = np.eye(size), np.triu_indices(size, 1)
    return _DIFFERENCE_STEP * np.vstack([np.zeros(size), eye, -eye, eye[i] + eye[j]]), i, j


def scatter(objective: Objective, peak: Peak, deviates: Floats) -> Floats:
    """Points (rows, p) that follow the likelihood, from normal `deviates` (rows, p).

    This is Laplace's approximation with each half axis stretched to match the signed root of the
    deviance, which keeps the long tail of a variance seen in few units.
    """
    size = peak.point.size
    if not size:
        return deviates
    bends, axes = np.linalg.eigh(peak.curvature)
    # Triangular axes: those of the later, cheap coordinates leave the costly ones alone.
    root = np.linalg.qr((axes / np.sqrt(np.maximum(bends, _FLATTEST))).T, mode="r")
    root *= np.sign(np.diag(root))[:, None]
    probes = peak.point + np.multiply.outer(np.outer([-1, 1], _PROBES), root)
    heights = objective(probes.reshape(-1, size)).reshape(2, _PROBES.size, size)
    depths = np.sqrt(2 * np.clip(peak.height - heights, 0, 1e6))
    depths = np.maximum(np.maximum.accumulate(depths, axis=1), 0.3 * _PROBES[:, None])
    knots = np.concatenate([-depths[0, ::-1], np.zeros((1, size)), depths[1]])
    reach = np.concatenate([-_PROBES[::-1], [0], _PROBES])
    stretched = [np.interp(deviates[:, k], knots[:, k], reach) for k in range(size)]
    return peak.point + np.column_stack(stretched) @ root


@cache
def normal_design(rows: int, columns: int) -> Floats:
    """A fixed, mirrored Latin sample of normal deviates with the identity as its covariance."""
    rng, half = np.random.default_rng(0), rows // 2
    scores = ndtri(0.5 + (np.arange(half) + 0.5) / rows)
    tries = rng.permuted(np.tile(scores, (200, columns, 1)), axis=2)
    tries *= rng.choice([-1.0, 1.0], tries.shape)
    best = tries[np.argmax(np.linalg.det(tries @ tries.swapaxes(1, 2)))].T
    left, _, right = np.linalg.svd(best, full_matrices=False)
    white = np.sqrt(half) * left @ right
    return np.vstack([white, -white])
