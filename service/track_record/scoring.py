"""From predictions matched with their outcomes to the record that users read."""

from typing import Any

import numpy as np

from prognostics.caution_kinds import DATA_LEFT_OUT, SMALL_SAMPLE
from prognostics.cautions import cautioned
from prognostics.evaluation.calibration import FEW_UNITS
from prognostics.evaluation.scores import sample, summary
from prognostics.storage import jsonable
from service.core.tables import Json
from service.fleets.time_axis import TimeAxis
from service.track_record.matching import Matched
from service.track_record.schemas import ModelRecord

_MOST_MODELS = 20
_MOST_LIVES = 100


def score(matched: Matched | None, axis: TimeAxis) -> Json:
    if matched is None:
        return {}

    def measures(rows: np.ndarray) -> dict[str, Any] | None:
        return summary(matched.laws[rows], matched.outcomes[rows])

    live = ~matched.late & matched.laws.answered
    ended = live & matched.outcomes.failed
    record = measures(live) or {}
    models = []
    for model_id in np.unique(matched.models[ended])[::-1][:_MOST_MODELS].tolist():
        own = {"model": model_id, **(measures(live & (matched.models == model_id)) or {})}
        models.append({name: own[name] for name in ModelRecord.model_fields})
    warnings = []
    if 0 < record.get("failures", 0) < FEW_UNITS:
        warnings.append(
            SMALL_SAMPLE(f"Only {record['failures']} failure(s) so far: these figures say little.")
        )
    if matched.late.any():
        apart = "prediction(s) were issued after the fact and are scored apart."
        warnings.append(DATA_LEFT_OUT(f"{matched.late.sum()} {apart}"))
    names = [life.asset for life in matched.lives]
    record |= {
        "sample": sample(matched.laws[live], matched.outcomes[live], names),
        "models": models,
        "lives": _latest_failures(matched, ended, axis),
        "after_the_fact": measures(matched.late),
        **cautioned(warnings),
    }
    return jsonable(record)


def _latest_failures(matched: Matched, ended: np.ndarray, axis: TimeAxis) -> list[Json]:
    owners, truth = matched.outcomes.lives[ended], matched.outcomes.remaining[ended]
    lower, median, upper = matched.laws[ended].at([0.05, 0.5, 0.95]).T
    held, errors = (lower <= truth) & (truth <= upper), np.abs(median - truth) / truth
    latest = sorted(set(owners.tolist()), key=lambda i: -(matched.lives[i].failed_at or 0))
    return [
        {
            "asset": matched.lives[i].asset,
            "failed_at": axis.show(matched.lives[i].failed_at),
            "predictions": np.count_nonzero(owners == i),
            "held": np.count_nonzero(held[owners == i]),
            "relative_error": np.median(errors[owners == i]),
        }
        for i in latest[:_MOST_LIVES]
    ]
