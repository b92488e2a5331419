"""When a Gaussian process with a Brownian part first reaches a limit.

With mean m, variance V and Brownian variance W at time t, and a margin d, write

    a = (d - m) / sqrt(V),    b = (2 m' sqrt(V) + a V') / W'.

Then H = Phi(-a) + exp((b^2 - a^2) / 2) Phi(-b) is the chance of crossing the limit's tangent at t.
It is the exact law where the mean is linear in W, also with a normal drift. Otherwise the law F
solves the Volterra equation H(t) = integral of H(t | at the limit at s) dF(s): the equation of
Buonocore, Nobile and Ricciardi (1987), integrated once. Its kernel tends to 1 on the diagonal, so a
few dozen nodes suffice. The kernel is that of the Markov process with the same m, V and W.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from prognostics.arrays import Floats, interp_rows

Boundary = Callable[[Floats], tuple[Floats, Floats, Floats]]
"""Maps times (n, k) to a, b and t W' / V."""

_LARGEST_SCORE = 7.5  # a normal score; further out, a probability rounds to 1
_REFLECTIONS = 18  # terms of the method of images, between two limits


def probit(probability: Floats) -> Floats:
    """The normal score, kept finite."""
    return np.clip(ndtri(np.clip(probability, 0, 1)), -_LARGEST_SCORE, _LARGEST_SCORE)


def tangent_crossing(a: Floats, b: Floats) -> Floats:
    """H, in a form that neither overflows nor cancels."""
    mirrored = 0.5 * np.exp(-0.5 * a * a) * erfcx(np.abs(b) / np.sqrt(2))
    if (b < 0).any():
        whole = np.exp(np.minimum(0.5 * (b - a) * (b + a), 50))
        mirrored = np.where(b < 0, whole - mirrored, mirrored)
    return ndtr(-a) + mirrored


def straight_passage(
    time: Floats,
    margin: Floats | float,
    drift: Floats | float,
    variance: Floats | float,
    drift_variance: Floats | float,
) -> Floats:
    """P(T <= time) for a Wiener process whose constant drift is normal; `time` is positive."""
    spread = np.sqrt(time * (variance + drift_variance * time))
    b = (drift * time + margin * (1 + 2 * time * drift_variance / variance)) / spread
    return np.minimum(tangent_crossing((margin - drift * time) / spread, b), 1)


def settled(span: Floats, variance: Floats) -> Floats:
    """The time by which all but 1e-10 of the paths have left a corridor as wide as `span`."""
    return 5 * span**2 / variance


def other_side_first(
    time: Floats,
    margin: Floats,
    span: Floats,
    drift: Floats,
    variance: Floats,
    drift_variance: Floats,
) -> Floats:
    """The part of `straight_passage` that first reached another limit, `span` behind this one.

    By the method of images, for times up to `settled`.
    """
    spread = np.sqrt(time * (variance + drift_variance * time))
    direct = -0.5 * ((margin - drift * time) / spread) ** 2
    total = np.zeros(direct.shape)
    for image in range(1, _REFLECTIONS + 1):
        behind = image % 2 == 1
        distance = (image + 1) * span - margin if behind else image * span + margin
        weight = 0.5 * np.exp(direct - (distance**2 - margin**2) / (2 * variance * time))
        term = np.zeros(direct.shape)
        for sign in (1, -1):
            tilt = (margin - sign * distance) / variance
            z = (distance - sign * (drift + tilt * drift_variance) * time) / spread
            tail = weight * erfcx(np.abs(z) / np.sqrt(2))
            whole = np.exp(np.minimum(tilt * (drift + tilt * drift_variance / 2), 1))
            term += np.where(z < 0, whole - tail, tail)
        total += term if behind else -term
        if term.max() < 1e-13:
            break
    return total


def curvature_shift(
    boundary: Boundary, scale: Floats, nodes: int, *, exact: bool = True
) -> tuple[Floats, Floats]:
    """Log times (n, nodes), and what to add there to the normal score of H to get that of F.

    Unless `exact`, F is instead the integral of the density of crossing the tangent, cut off at 1.
    """
    x = _nodes(boundary, scale, nodes)
    a, b, pace = boundary(np.exp(x))
    a_mid, b_mid, pace_mid = boundary(np.exp((x[:, 1:] + x[:, :-1]) / 2))
    width = np.diff(x, axis=1)
    tangent = tangent_crossing(a, b)
    if exact:
        # Simpson's rule for the clock s = integral of dW / V, in which (X - m) / sqrt(V) is an
        # Ornstein-Uhlenbeck process.
        whole = width * (pace[:, :-1] + 4 * pace_mid + pace[:, 1:]) / 6
        half = np.clip(width * (5 * pace[:, 1:] + 8 * pace_mid - pace[:, :-1]) / 24, 0, whole)
        clock = np.hstack([np.zeros_like(x[:, :1]), np.cumsum(whole, axis=1)])
        source_clock = np.hstack([clock[:, :1], clock[:, 1:] - half])
        law = _solve(tangent, a, b, clock, np.hstack([a[:, :1], a_mid]), source_clock)
    else:
        ends = np.exp(-0.5 * a * a) * (a + b) * pace
        middles = np.exp(-0.5 * a_mid * a_mid) * (a_mid + b_mid) * pace_mid
        mass = width * (ends[:, :-1] + 4 * middles + ends[:, 1:]) / (12 * np.sqrt(2 * np.pi))
        law = np.cumsum(np.hstack([tangent[:, :1], mass]), axis=1)
    return x, probit(law) - probit(tangent)


def _solve(
    tangent: Floats, a: Floats, b: Floats, clock: Floats, source_a: Floats, source_clock: Floats
) -> Floats:
    """F at the nodes, with the mass between two nodes placed at their midpoint."""
    mass = np.zeros_like(tangent)
    mass[:, 0] = reached = tangent[:, 0]
    for i in range(1, tangent.shape[1]):
        gap = np.maximum(clock[:, i, None] - source_clock[:, : i + 1], 1e-14)
        spread = np.sqrt(-np.expm1(-gap))
        ahead = (a[:, i, None] - np.exp(-gap / 2) * source_a[:, : i + 1]) / spread
        kernel = tangent_crossing(ahead, ahead + (b[:, i] - a[:, i])[:, None] * spread)
        kernel = np.minimum(kernel, 2)
        unexplained = tangent[:, i] - (kernel[:, :i] * mass[:, :i]).sum(axis=1)
        mass[:, i] = np.clip(unexplained / np.maximum(kernel[:, i], 0.5), 0, 1 - reached)
        reached = reached + mass[:, i]
    return np.cumsum(mass, axis=1)


def _nodes(boundary: Boundary, scale: Floats, count: int) -> Floats:
    """Log times, evenly spaced along the curve of a."""
    x = np.log(scale)[:, None] + np.log(10) * np.linspace(-12, 9, 43)
    for _ in range(3):
        a = np.clip(boundary(np.exp(x))[0], -_LARGEST_SCORE, _LARGEST_SCORE)
        live = np.abs(a[:, 1:] + a[:, :-1]) < 2 * _LARGEST_SCORE
        near = np.abs(x[:, 1:] - np.log(scale)[:, None]) < 7
        steps = np.abs(np.diff(np.arcsinh(a / 2), axis=1))
        steps += np.diff(x, axis=1) * (live * (0.03 + 0.2 * near) + 1e-9)
        length = np.hstack([np.zeros_like(x[:, :1]), np.cumsum(steps, axis=1)])
        x = interp_rows(length[:, -1:] * np.linspace(1e-5, 1 - 1e-5, count), length, x)
    return x
