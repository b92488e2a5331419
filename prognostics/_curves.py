"""From the tables of smooth laws, a row each, to the fine grids that answer questions about them.

Every step treats each row on its own, so that a law is the same whichever others share its call.
"""

import numpy as np
from scipy.special import ndtr

from prognostics.arrays import Floats, interp_rows

_FLOOR = 38.0  # |z| at which Phi underflows
_SHARES = np.arange(16) / 16  # of the way from one knot to the next
_RISE = _SHARES * _SHARES * (3 - 2 * _SHARES)
_LEAVING = _SHARES * (1 - _SHARES) ** 2
_ARRIVING = _SHARES * _SHARES * (1 - _SHARES)
_TAIL = np.linspace(0, 1, 65)[1:] ** 3
_HALVINGS = 0.5 ** np.arange(20, -1, -1)
_NODE = 1 / np.sqrt(3)  # of the two-point Gauss rule


def fine_curves(times: Floats, z: Floats) -> tuple[Floats, Floats]:
    """(log t, z) on a grid so fine that straight lines serve both a law and its inverse."""
    x, count = np.log(times), len(times)
    width, rise = np.maximum(x[:, 1:] - x[:, :-1], 1e-300), z[:, 1:] - z[:, :-1]
    slope = rise / width
    tangent = _monotone_tangents(width, slope)
    cubic = rise[..., None] * _RISE
    cubic += z[:, :-1, None]
    cubic += (width * tangent[:, :-1])[..., None] * _LEAVING
    cubic -= (width * tangent[:, 1:])[..., None] * _ARRIVING
    # A flat end would put mass at zero or at infinity: bound how far each tail stretches.
    before = (_FLOOR + z[:, :1]) / np.maximum(slope[:, :1], 1e-3)
    beyond = (_FLOOR - z[:, -1:]) / np.maximum(slope[:, -1:], 0.5)
    inner = (x[:, :-1, None] + width[..., None] * _SHARES).reshape(count, -1)
    log_times = [x[:, :1] - before, inner, x[:, -1:], x[:, -1:] + beyond * _TAIL]
    tail = z[:, -1:] + (_FLOOR - z[:, -1:]) * _TAIL
    scores = [np.full((count, 1), -_FLOOR), cubic.reshape(count, -1), z[:, -1:], tail]
    return (
        np.concatenate(log_times, axis=1),
        np.maximum.accumulate(np.concatenate(scores, axis=1), axis=1),
    )


def areas(log_times: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Times from 0, and the area under the survival curve of `fine_curves` up to each."""
    x, z, zero = log_times[:, 1:], scores[:, 1:], np.zeros((len(scores), 1))
    grid = np.exp(x)
    # Halvings towards zero, for a table that starts at a sizeable probability.
    early = np.concatenate([zero, grid[:, :1] * _HALVINGS], axis=1)
    half, nodes = gauss_nodes(early[:, :-1], early[:, 1:])
    at = np.log(np.maximum(np.concatenate(nodes, axis=1), 1e-300))
    surviving = ndtr(-interp_rows(at, log_times[:, :2], scores[:, :2]))
    first = half * np.add(*np.split(surviving, 2, axis=1))

    # Each node of the rest lies in a known span, so nothing is searched for.
    half, nodes = gauss_nodes(grid[:, :-1], grid[:, 1:])
    width = np.maximum(x[:, 1:] - x[:, :-1], 1e-300)
    fall = (z[:, :-1] - z[:, 1:]) / width
    for node in nodes:
        np.log(node, out=node)
        node -= x[:, :-1]
        np.minimum(np.maximum(node, 0, out=node), width, out=node)
        node *= fall
        node -= z[:, :-1]
        ndtr(node, out=node)
    pieces = np.concatenate([zero, first, half * (nodes[0] + nodes[1])], axis=1)
    return np.concatenate([early[:, :-1], grid], axis=1), np.cumsum(pieces, axis=1)


def gauss_nodes(start: Floats, end: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
    """The weight and the two nodes with which to integrate over each span."""
    half = (end - start) / 2
    middle, offset = start + half, half * _NODE
    return half, (middle - offset, middle + offset)


def _monotone_tangents(width: Floats, slope: Floats) -> Floats:
    """Three-point derivatives, limited so that the cubic never falls (Hyman, 1983)."""
    before, after = slope[:, :-1], slope[:, 1:]
    inner = (width[:, 1:] * before + width[:, :-1] * after) / (width[:, 1:] + width[:, :-1])
    inner = np.minimum(inner, 3 * np.minimum(before, after))
    return np.concatenate([slope[:, :1], inner, slope[:, -1:]], axis=1)
