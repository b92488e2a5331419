"""How long a unit may run on, so that at most the accepted share of whole lives end in failure.

Granting the accepted risk a anew at each reading compounds it. What a life has already used is
estimated from the present law F alone, so that advice needs no stored account and is right at once
after late data or a new model. A unit may run r more while

    F(r) + w F(r) / r <= a,    w = min(age, k median / ln(1 / a)).

The second term charges the coming wait's mean failure rate over the last w of its service. Ahead
of a limit the failure rate grows about exponentially, so its whole past adds up to its present
value times one e-folding time, and a unit that stops at the risk a has about ln(1 / a) such times
left. The rule is a ceiling on the failure rate, which is the form that gives up the least life.

Where a model reads age alone nothing is estimated: the life of a new unit says what has been used.
"""

import math

import numpy as np

from prognostics.arrays import Floats
from prognostics.laws import Laws

_CAUTION = 1.25  # k: at 1.1, simulated inverse Gaussian wear with its long jumps passes the risk
_LEVELS = np.append(0.0, np.geomspace(1e-10, 1, 64))
_ZOOM = np.linspace(0, 1, 33)
_AN_INSTANT_SOONER = 1 - 1e-9


def safe_times(laws: Laws, levels: Floats) -> Floats:
    """The last times within the chances `levels`. A stepped law fails at its knots, so sooner."""
    return laws.quantile(levels) * np.where(laws.stepped, _AN_INSTANT_SOONER, 1.0)


def risk_left(laws: Laws, age: Floats, accepted: float) -> Floats:
    """F(r) at the longest r that the module's rule allows. It and `age` are columns."""
    median = laws.quantile((1 - laws.never_fails) / 2)
    past = np.minimum(age, _CAUTION * median / -math.log(accepted))
    rows = np.arange(len(age))[:, None]
    levels = np.broadcast_to(accepted * _LEVELS, (len(age), _LEVELS.size))
    for _ in range(3):
        times = safe_times(laws, levels)
        failing = np.where(laws.stepped, laws.cdf(times), levels) if laws.stepped.any() else levels
        allowed = (failing * past <= (accepted - failing) * times) | (levels == 0)
        last = np.where(allowed, np.arange(levels.shape[1]), 0).max(axis=1, keepdims=True)
        low, high = levels[rows, last], levels[rows, np.minimum(last + 1, levels.shape[1] - 1)]
        levels = low + (high - low) * _ZOOM
    return np.asarray(low)


def risk_left_by_age(survived: float, accepted: float) -> float:
    """The same for a unit whose chance of getting this far was `survived`."""
    return max(1 - (1 - accepted) / max(survived, 1e-300), 0.0)
