"""The Kalman filter of a Wiener process, for all lives at once, as one banded Cholesky factor.

An increment is drift * aged + a Brownian step + the difference of two gauge errors + the integral
of a wandering rate, an Ornstein-Uhlenbeck process. Taking from each increment a multiple of the
one before leaves a moving average of order two, whose covariance matrix has five diagonals.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics.arrays import Floats
from prognostics.degradation._tracks import Steps


@dataclass(frozen=True, eq=False)
class Wander:
    """What a wandering rate r does over a step.

    It adds `gain` * r + e to the wear and becomes `decay` * r + u. The variances of e and u and
    their covariance are `wear`, `rate` and `both`.
    """

    decay: Floats
    gain: Floats
    wear: Floats
    rate: Floats
    both: Floats

    @classmethod
    def over(cls, aged: Floats, spread: Floats | float, memory: Floats | float) -> Self:
        x = aged / memory
        lost = -np.expm1(-x)
        small = np.minimum(x, 0.01)
        series = small * small * small * (2 / 3 - small * (1 / 2 - small * 7 / 30))
        area = np.where(x < 0.01, series, 2 * (x - lost) - lost * lost)
        variance = spread * spread
        return cls(
            1 - lost,
            memory * lost,
            variance * memory * memory * area,
            variance * lost * (2 - lost),
            variance * memory * lost * lost,
        )


@dataclass(frozen=True, eq=False)
class Innovations:
    """Increments made independent, with variance 1.

    Attributes
    ----------
    rise, aged : (rows, n) the filtered increments of wear and of the time scale.
    log_spread : (rows, 1) half the log-determinant of the increments' covariance.
    base, slope : (rows, lives, 2). Given the drift, the error of the last reading and the
        wandering rate have the mean base + slope * drift.
    covariance : (rows, lives, 2, 2) of these two, given the drift.
    """

    rise: Floats
    aged: Floats
    log_spread: Floats
    base: Floats | None = None
    slope: Floats | None = None
    covariance: Floats | None = None


def innovations(
    steps: Steps,
    brownian: Floats,
    noise: Floats | None = None,
    wander: tuple[Floats, Floats] | None = None,
    *,
    state: bool = False,
) -> Innovations:
    """Filter `steps`.

    Parameters
    ----------
    brownian : (rows, n) the variance of each Brownian step.
    noise : (rows, 1) the variance of a reading's error, in the signal's own unit.
    wander : (rows, 1) each; the wandering rate's standard deviation and memory.
    state : also estimate where each life now stands.
    """
    follows = steps.tracks.follows
    if noise is None and wander is None:
        # In place: on a large fleet, fresh memory costs more than the arithmetic done in it.
        spread = brownian + ~follows
        np.sqrt(spread, out=spread)
        rise, aged = steps.rise / spread, steps.aged / spread
        return Innovations(rise, aged, np.log(spread, out=spread).sum(axis=1, keepdims=True))

    errors = np.zeros((1, 1)) if noise is None else noise
    if steps.log_slope is not None:
        errors = errors * np.exp(2 * steps.log_slope)
    shape = np.broadcast_shapes(brownian.shape, errors.shape, steps.rise.shape, steps.aged.shape)
    errors, own = np.broadcast_to(errors, shape), follows.astype(np.float64)
    rise, aged = np.broadcast_to(steps.rise, shape), np.broadcast_to(steps.aged, shape)
    if wander is None:
        moves, carry = None, np.zeros(shape)
        previous = _before(errors) * own
        bands = [brownian + ~follows + own * errors + previous, -previous * _before(own)]
    else:
        moves = Wander.over(aged, *wander)
        carry, bands = _wandering_bands(moves, wander[0] ** 2, brownian, errors, own)
        rise, aged = rise - carry * _before(rise), aged - carry * _before(aged)
    factor, rise, aged = _whiten(bands, rise, aged)
    log_spread = np.log(factor[0]).sum(axis=1, keepdims=True)
    if not state:
        return Innovations(rise, aged, log_spread)

    # Of all the innovations, only the last two tell of the last error and of the rate's last move.
    last, before = steps.tracks.last, steps.tracks.last - 1
    error, linked = errors[:, last], own[last]
    prior = np.zeros((*error.shape, 2, 2))
    cross = np.zeros_like(prior)  # [..., quantity, (the innovation before the last, the last)]
    known = np.zeros((2, *error.shape, 2))
    prior[..., 0, 0], cross[..., 0, 1] = error, linked * error
    if moves is not None and wander is not None:
        pull = linked * moves.decay[:, last] / np.where(follows[last], moves.gain[:, last], 1)
        earlier, both = errors[:, before], moves.both[:, last]
        local = brownian[:, last] + moves.wear[:, last] + error + earlier
        moved = moves.rate[:, last] - 2 * pull * both + pull * pull * local
        prior[..., 1, 1] = np.where(follows[last], moved, wander[0] ** 2)
        prior[..., 0, 1] = prior[..., 1, 0] = -pull * error
        cross[..., 1, 0] = pull * own[before] * earlier
        cross[..., 1, 1] = both - pull * (local + carry[:, last] * earlier)
        known[0, ..., 1], known[1, ..., 1] = pull * steps.rise[:, last], pull * steps.aged[:, last]
    cross[..., 0] /= factor[0][:, before, None]
    cross[..., 1] -= factor[1][:, before, None] * cross[..., 0]
    cross[..., 1] /= factor[0][:, last, None]
    for total, values in zip(known, (rise, aged), strict=True):
        total += cross[..., 0] * values[:, before, None] + cross[..., 1] * values[:, last, None]
    covariance = prior - cross @ cross.swapaxes(-1, -2)
    return Innovations(rise, aged, log_spread, known[0], -known[1], covariance)


def _wandering_bands(
    moves: Wander, stationary: Floats, brownian: Floats, errors: Floats, own: Floats
) -> tuple[Floats, list[Floats]]:
    """The multiple of the previous increment to remove, and the covariance of what is left."""
    start = 1 - own
    carry = moves.gain * _before(own * moves.decay / (moves.gain + start))
    local = brownian + moves.wear
    local_before, both_before = _before(local), _before(moves.both)
    middle = own + carry
    one_back = _before(errors)
    two_back = carry * _before(one_back)
    diagonal = (
        start
        + local
        + moves.gain**2 * _before(moves.rate + start * stationary)
        + carry * (carry * local_before - 2 * moves.gain * both_before + two_back)
        + own * errors
        + middle**2 * one_back
    )
    first = (
        moves.gain * both_before
        - carry * local_before
        - middle * _before(own) * one_back
        - two_back * _before(middle)
    )
    return carry, [diagonal, first, two_back * _before(_before(own))]


def _whiten(bands: list[Floats], rise: Floats, aged: Floats) -> tuple[Floats, Floats, Floats]:
    """The banded Cholesky factor L (bands, rows, n), L^-1 rise and L^-1 aged."""
    from scipy.linalg.lapack import dpbtrf, dtbtrs

    matrix = np.zeros((len(bands), rise.size), order="F")
    for offset, band in enumerate(bands):
        matrix[offset, : rise.size - offset] = band.ravel()[offset:]
    matrix[0] *= 1 + 1e-12  # keeps it positive definite where the Brownian part vanishes
    factor, failed = dpbtrf(matrix, lower=1, overwrite_ab=1)
    if failed:
        raise FloatingPointError("the covariance of the increments is singular")
    solved, _ = dtbtrs(factor, np.array([rise.ravel(), aged.ravel()]).T, uplo="L", overwrite_b=1)
    return factor.reshape(len(bands), *rise.shape), *solved.T.reshape(2, *rise.shape)


def _before(values: Floats) -> Floats:
    """Each entry's predecessor along the last axis."""
    shifted = np.empty(values.shape)
    shifted[..., 0], shifted[..., 1:] = 0, values[..., :-1]
    return shifted
