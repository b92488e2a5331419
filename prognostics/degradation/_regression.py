"""Regression through the origin with a normal random slope for each life.

The Wiener process regresses wear on time. The inverse Gaussian process regresses time on wear.
"""

import numpy as np
from scipy.special import gammaincinv, ndtr, softmax

from prognostics.arrays import Floats
from prognostics.degradation._family import Coordinate, Summary
from prognostics.degradation._tracks import Draws, Tracks, row_sums

VARIATION = Coordinate("variation", 1.0, -14.0, 14.0, costly=False)
"""The spread between units is a multiple of sinh(this): even, so that 0 is no boundary."""

_GRID = np.linspace(-6, 6, 25)  # in standard deviations
_NARROWINGS = 7  # each by up to 4 times
_LEAST_MEAN = 0.3  # of the slopes' deviation, where their mean was estimated near or below 0


def small_sample_factor(summary: Summary) -> Floats:
    """The median of a variance's posterior over its maximum-likelihood estimate."""
    lives = summary["lives"]
    return lives / np.maximum(lives - 5 / 3, 1 / 3)


def cross_products(tracks: Tracks, x: Floats, y: Floats, constant: Floats) -> Summary:
    """The summary of whitened regressors `x` and responses `y`, with a log-likelihood term."""
    return {
        "xx": tracks.totals(x * x),
        "xy": tracks.totals(x * y),
        "yy": row_sums(y * y),
        "constant": constant,
        "count": np.array([[float(tracks.count)]]),
        "lives": np.array([[float(tracks.moving)]]),
    }


def regress(
    summary: Summary, point: Draws, deviates: Floats | None
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The mean slope, its standard error, the slopes' spread, the scale, the log-likelihood."""
    xx, xy, count = summary["xx"], summary["xy"], summary["count"]
    ratio = np.sinh(point.get("variation", 0.0)) ** 2 * summary["lives"] / row_sums(xx)
    shrink = 1 / (1 + ratio * xx)
    information = row_sums(xx * shrink)
    slope = row_sums(xy * shrink) / information
    own = xy / np.where(xx > 0, xx, 1)
    within = np.maximum(summary["yy"] - row_sums(own * xy), 1e-10 * summary["yy"])
    variance = (within + row_sums((own - slope) ** 2 * xx * shrink)) / count
    log_likelihood = summary["constant"] + 0.5 * (
        row_sums(np.log(shrink)) - count * (np.log(2 * np.pi * variance) + 1)
    )
    if deviates is not None:
        variance = variance * count / (2 * gammaincinv((count - 1) / 2, ndtr(deviates[:, 1:2])))
        ratio = ratio * small_sample_factor(summary)
        information = row_sums(xx / (1 + ratio * xx))
    scale = np.sqrt(variance)
    return slope, scale / np.sqrt(information), scale * np.sqrt(ratio), scale, log_likelihood


def own_slope(
    xx: Floats, xy: Floats, slope: Floats, spread: Floats | float, error: Floats | float
) -> tuple[Floats, Floats]:
    """The mean and the variance of each life's slope, given its whitened cross products.

    The `error` of the fleet's slope is not updated: a fit has usually seen this life already.
    """
    shrink = 1 / (1 + spread**2 * xx)
    return shrink * (slope + spread**2 * xy), shrink * (spread**2 + shrink * error**2)


def positive_slope(
    xx: Floats, xy: Floats, slope: Floats, spread: Floats | float, error: Floats | float
) -> tuple[Floats, Floats]:
    """The mean and the deviation of the log of each life's slope, where slopes are log-normal.

    The fleet's slopes keep their mean and variance. The posterior is summed on a grid that is
    narrowed down in turns, since a life's readings may say much or nothing.
    """
    variance = spread**2 + error**2
    mean = np.maximum(slope, _LEAST_MEAN * np.sqrt(variance) + 1e-300)
    prior_width = np.sqrt(np.log1p(variance / mean**2)) + 1e-9
    prior_centre = np.log(mean) - prior_width**2 / 2
    usual = own_slope(xx, xy, mean, np.sqrt(variance), 0.0)[0]
    start = np.log(np.maximum(usual, np.exp(prior_centre - 2 * prior_width)))
    xx, xy, centre, width = np.broadcast_arrays(xx, xy, start, prior_width)
    for _ in range(_NARROWINGS):
        logs = centre[..., None] + width[..., None] * _GRID
        slopes = np.exp(logs)
        height = slopes * (xy[..., None] - xx[..., None] * slopes / 2)
        height -= ((logs - prior_centre[..., None]) / prior_width[..., None]) ** 2 / 2
        weights = softmax(height, axis=-1)
        step, centre = width * (_GRID[1] - _GRID[0]), (weights * logs).sum(axis=-1)
        found = np.sqrt((weights * (logs - centre[..., None]) ** 2).sum(axis=-1))
        width = np.maximum(found, step / 2)
    return centre, found


def scores(
    tracks: Tracks, x: Floats, y: Floats, slope: Floats, spread: Floats | float
) -> tuple[Floats, Floats]:
    """Residuals around each life's own slope, and how far that slope is from the fleet's."""
    xx, xy = tracks.totals(x * x), tracks.totals(x * y)
    own, _ = own_slope(xx, xy, slope, spread, 0.0)
    rates = (xy - slope * xx) / np.sqrt(np.maximum(xx * (1 + spread**2 * xx), 1e-300))
    return (y - own[:, tracks.life] * x)[0], rates[0]


def variance_components(
    tracks: Tracks, x: Floats, y: Floats, weights: Floats, unit_variation: bool
) -> tuple[Floats, Floats, Floats]:
    """Moment estimates where E y = slope * x and Var y = variance * x within a life.

    Returns the mean slope, the variance, and the variance of the slope between lives.
    """
    total = row_sums(weights * x)
    slope = row_sums(weights * y) / total
    floor = 1e-10 * slope**2 * total / tracks.count
    if not unit_variation:
        squares = row_sums(weights * (y - slope * x) ** 2)
        variance = squares / (total - row_sums(weights * x * x) / total)
        return slope, np.maximum(variance, floor), np.zeros_like(slope)
    span = tracks.totals(x)
    safe = np.where(span > 0, span, 1)
    own, share = tracks.totals(y) / safe, weights[:, tracks.first]
    squares = row_sums(weights * (y - own[:, tracks.life] * x) ** 2)
    variance = squares / row_sums(share * (span - tracks.totals(x * x) / safe))
    between = row_sums(share * span * (own - slope) ** 2) - variance * (tracks.moving - 1)
    between /= total - row_sums(span * span) / row_sums(span)
    return slope, np.maximum(variance, floor), np.maximum(between, 0)
