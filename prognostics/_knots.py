"""Finds the times at which to tabulate distribution functions of which only a rough scale is known.

Every step treats each row on its own, so that a law is the same whichever others share its call.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from prognostics.arrays import Floats, interp_rows
from prognostics.errors import InvalidInput

EDGE = 7.2  # |z| at which 1 - Phi(z) nears the rounding error of a double close to 1
ROUNDING = 1e-14  # what a probability may lack of 1 and still be certainty

_PROBES = np.log(10) * np.array([-12, -8, -4, -2, -1, 0, 1, 2, 4, 6, 9])
_FURTHER = np.log(1e3)  # a short step: far past its last rise, a formula is mostly rounding error
_FARTHEST = np.log(1e120)  # a time whose square is still finite
_ZOOM = (np.arange(12) + 0.5) / 12

Evaluate = Callable[[Floats], Floats]
"""Maps log times (n, k) to probabilities that do not fall along a row."""


def find_knots(
    cdf: Callable[[Floats], Floats], scales: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """Times (n, count), the probabilities there, and the probability (n,) that each row reaches."""

    def evaluate(log_times: Floats) -> Floats:
        probability = cdf(np.exp(log_times))
        if np.isnan(probability).any():
            raise InvalidInput("the distribution function gave NaN", field="cdf")
        return np.maximum.accumulate(probability.clip(0, 1), axis=1)

    probes = np.log(scales)[:, None] + _PROBES
    x, probability = _spanning(evaluate, probes)
    reach = np.maximum(probability[:, -1:], 1e-300)
    x, z = _resolved(evaluate, x, probability, reach)
    live = (z[:, 1:] > -EDGE) & (z[:, :-1] < EDGE)
    live &= (x[:, 1:] > probes[:, :1]) & (x[:, :-1] < probes[:, -1:])
    central = (z[:, 1:] > -3.5) & (z[:, :-1] < 3.5)
    # Knots are densest near the median. Length in log t counts too, so that a plateau between
    # two modes gets some.
    weights = np.diff(np.arcsinh(z / 2.5)) + np.diff(x) * (0.1 * central + 0.01 * live + 1e-12)
    x = _spread(x, weights, np.linspace(1e-6, 1 - 1e-6, count))
    return np.exp(x), evaluate(x), reach[:, 0]


def _spanning(evaluate: Evaluate, x: Floats) -> tuple[Floats, Floats]:
    """`x`, taken further out wherever a tail is still giving up its mass; and the probabilities.

    Mass that stays put is no tail: it fails at once, or never.
    """
    probability = evaluate(x)
    while True:
        before, beyond = probability[:, 0], 1 - probability[:, -1]
        early = (before > 1e-4) & (probability[:, 1] > 1.01 * before) & (x[:, 0] > -_FARTHEST)
        late = (beyond > ROUNDING) & (1 - probability[:, -2] > 1.01 * beyond)
        late &= x[:, -1] < _FARTHEST
        if not (early.any() or late.any()):
            return x, probability
        ends = np.column_stack([x[:, 0] - _FURTHER * early, x[:, -1] + _FURTHER * late])
        first, last = evaluate(ends).T
        x = np.column_stack([ends[:, 0], x, ends[:, 1]])
        probability = np.column_stack(
            [np.minimum(first, before), probability, np.maximum(last, probability[:, -1])]
        )


def _resolved(
    evaluate: Evaluate, x: Floats, probability: Floats, reach: Floats
) -> tuple[Floats, Floats]:
    """`x`, with more points wherever the normal score leaps; and the scores."""
    z = _scores(probability, reach)
    for _ in range(12):
        # A gap that ends at the edge hides how steep it is, so it counts for more.
        gaps = np.diff(z) * np.where(np.maximum(-z[:, :-1], z[:, 1:]) >= EDGE, 5, 1)
        unresolved = gaps.max(axis=1, keepdims=True) > 3
        if not unresolved.any():
            break
        new = _spread(x, gaps * (gaps > 3), _ZOOM)
        found = np.where(unresolved, evaluate(new), probability[:, -1:])
        x = np.concatenate([x, np.where(unresolved, new, x[:, -1:])], axis=1)
        order = np.arange(len(x))[:, None], x.argsort(axis=1, kind="stable")
        x, merged = x[order], np.concatenate([probability, found], axis=1)[order]
        probability = np.maximum.accumulate(merged, axis=1)
        z = _scores(probability, reach)
    return x, z


def _scores(probability: Floats, reach: Floats) -> Floats:
    return ndtri(np.minimum(probability / reach, 1)).clip(-EDGE, EDGE)


def _spread(x: Floats, weights: Floats, shares: Floats) -> Floats:
    """The log times at which `shares` of the intervals' total weight have gone by."""
    length = np.zeros(x.shape)
    weights.cumsum(axis=1, out=length[:, 1:])
    return interp_rows(length[:, -1:] * shares, length, x)
