"""Whether the method in service has departed from what happened, and what is done about it.

A fleet on `auto` gets a new model after each failure, so no one model is followed for long. The
models of one method are therefore judged together, from its last departure on.

Each prediction accrues its hazard, -ln S(t), until a later one takes its place or the life is last
heard of. Were the laws right, the failures would be a Poisson count with that sum as its mean
(Aalen, 1978). So a model that forecasts far too many is caught though nothing has failed.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import pdtr, pdtrc
from sqlalchemy.orm import Session

from prognostics.evaluation.calibration import FEW_UNITS
from prognostics.evaluation.scores import summary, undercovers
from service.track_record.matching import FollowedLife, Matched, stored_laws

Action = Literal["refit", "fallback", "none"]

_POOR = "Poor track record: in service, {}."
_MOST_PREDICTIONS = 4000  # beyond one a life; skipping some only makes the others last longer
_MOST_HAZARD = 5.0  # of one prediction: a single overdue unit is no departure
_CHANCE = 0.001  # so small, because the question is asked again and again
_FACTOR = 1.5  # a smaller gap changes few decisions, however many lives make it certain


@dataclass(frozen=True)
class Verdict:
    """`departure` says how the forecasts were wrong, if they were."""

    seen: int
    forecast: float
    departure: str | None

    @property
    def clears(self) -> bool:
        return self.departure is None and self.seen >= FEW_UNITS


def judge(
    session: Session,
    lives: Sequence[FollowedLife],
    matched: Matched | None,
    models: Collection[int],
) -> Verdict:
    seen, forecast = _count(session, lives, models)
    chance = min(pdtr(seen, forecast), pdtrc(seen - 1, forecast) if seen else 1.0)
    apart = max(seen, forecast) > max(_FACTOR * min(seen, forecast), FEW_UNITS - 1)
    if apart and chance < _CHANCE:
        came = f"{seen} failures came where {forecast:.3g} were forecast"
        return Verdict(seen, forecast, _POOR.format(came))
    if matched is not None:
        rows = np.isin(matched.models, list(models)) & ~matched.late & matched.laws.answered
        measures = summary(matched.laws[rows], matched.outcomes[rows])
        if measures and measures["failures"] >= FEW_UNITS and undercovers(measures):
            held = (
                f"the 90 % intervals have held the true life {100 * measures['coverage']:.0f} % of "
                f"the time, over {measures['failures']} failures"
            )
            return Verdict(seen, forecast, _POOR.format(held))
    return Verdict(seen, forecast, None)


def _count(
    session: Session, lives: Sequence[FollowedLife], models: Collection[int]
) -> tuple[int, float]:
    """The failures that came, and that were forecast, while `models` had the last word."""
    stride = sum(len(life.predictions) for life in lives) // _MOST_PREDICTIONS + 1
    seen, ids, spans = 0, [], []
    for life in lives:
        numbers, makers, ages, late = life.predictions.T
        others = np.flatnonzero(~np.isin(makers, list(models)) | (late > 0))
        rows = np.arange(others[-1] + 1 if others.size else 0, ages.size, stride)
        ids += numbers[rows].tolist()
        spans += np.diff(ages[rows], append=life.duration).tolist()
        seen += bool(rows.size and life.failed_at is not None)
    pairs = zip(stored_laws(session, ids), spans, strict=True)
    survivals = np.array([law.survival(span) for law, span in pairs if law is not None])
    return seen, float(-np.log(np.maximum(survivals, np.exp(-_MOST_HAZARD))).sum())
