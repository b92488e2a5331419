"""The near horizon: whether a model knows which units are about to fail.

Few forecasts are made shortly before a failure, so a score of whole lives hardly notices them, and
yet they are the ones on which people act.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from prognostics.arrays import Bools, Floats
from prognostics.evaluation.outcomes import Outcomes, kaplan_meier
from prognostics.evaluation.quantiles import Quantiles
from prognostics.history import Life

_SHARE_FAILING = 0.05  # of the running units, within the near horizon
_IMMINENT_SHARE = 0.2  # of the near horizon
_SHARE_OF_RECORD = 1 / 3  # any further, and most forecasts would never be put to the test
_FEWEST_STEPS = 1.5  # between readings; a shorter horizon may hold no failure at all
_LEAST_FOLLOWED = 0.05  # bounds the weight of a case that few were followed as long as


def near_horizon(lives: Sequence[Life], step: float) -> float:
    """About the time in which one running unit in twenty fails, for lives read every `step`."""
    watched, quantity, failed = np.array(
        [(max(life.duration - life.entry, 0), life.quantity, life.failed) for life in lives]
    ).T
    exposure = watched * quantity
    record = float(np.quantile(watched, 0.5, weights=exposure, method="inverted_cdf"))
    horizon = min(_SHARE_FAILING * exposure.sum() / (quantity @ failed), _SHARE_OF_RECORD * record)
    return float(max(horizon, _FEWEST_STEPS * step))


def imminent_horizon(near: float, step: float) -> float:
    """A shorter one, for a warning that comes only days before; `near` if readings allow none."""
    horizon = max(_IMMINENT_SHARE * near, _FEWEST_STEPS * step)
    return horizon if step > 0 and horizon < near / 2 else near


def within(outcomes: Outcomes, horizon: float) -> tuple[Bools, Floats]:
    """Whether each case failed within `horizon`, and what it counts for; 0 where that is unknown.

    The others make up for those by the inverse of their chance of being followed (Graf et al.).
    Cases too near the end of the records count for nothing: of those, only failures are known.
    """
    weights = outcomes.weights * (outcomes.horizons >= horizon * (1 - 1e-6))
    remaining, horizon = outcomes.remaining, horizon * (1 + 1e-9)
    soon = outcomes.failed & (remaining <= horizon) & (weights > 0)
    order = np.argsort(remaining, kind="stable")
    lost = np.cumsum(kaplan_meier(remaining, ~outcomes.failed, weights)[order])
    until = np.minimum(remaining, horizon) * (1 - 2e-9)
    followed = 1 - np.append(0.0, lost)[np.searchsorted(remaining[order], until)]
    known = soon | (remaining >= horizon * (1 - 2e-9))
    return soon, known * weights / np.maximum(followed, _LEAST_FOLLOWED)


def chances(laws: Quantiles, horizon: float) -> Floats:
    """Each law's probability of failure within `horizon`; NaN where none was made."""
    return laws.cdf(np.full(laws.never.size, horizon))


def average_precision(chance: Floats, soon: Bools, weights: Floats) -> float:
    """The mean, over the failures, of the share that failed among the cases ranked no lower."""
    _, rank = np.unique(-chance.round(9), return_inverse=True)
    failures, cases = np.bincount(rank, weights * soon), np.bincount(rank, weights)
    precision = np.cumsum(failures) / np.maximum(np.cumsum(cases), 1e-300)
    return float(precision @ failures / failures.sum())


def near_summary(laws: Quantiles, outcomes: Outcomes, horizon: float) -> dict[str, Any] | None:
    """The measures of `laws` at `horizon`; None unless some failure came within it."""
    laws, outcomes = laws[laws.answered], outcomes[laws.answered]
    soon, weights = within(outcomes, horizon)
    if not soon.any():
        return None
    chance = chances(laws, horizon)
    return {
        "horizon": horizon,
        "failures": np.unique(outcomes.lives[soon]).size,
        "seen": np.average(soon, weights=weights),
        "forecast": np.average(chance, weights=weights),
        "brier": np.average((chance - soon) ** 2, weights=weights),
        "average_precision": average_precision(chance, soon, weights),
    }
