"""Pairs each stored prediction with what became of the life that it was about."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.chain.timeline import Span
from prognostics.evaluation.outcomes import Outcomes
from prognostics.evaluation.quantiles import Quantiles
from prognostics.life import RemainingLife
from service.assets.tables import Asset
from service.core.database import in_chunks
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.lives.loading import load_timelines
from service.models.tables import Model
from service.predictions.tables import Prediction

_MOST_PREDICTIONS = 4000
_ASSETS_AT_A_TIME = 200


@dataclass(frozen=True)
class FollowedLife:
    """A life, and for each of its predictions: id, model id, age, and 1 if issued after its end."""

    asset: str
    duration: float
    failed_at: float | None
    predictions: np.ndarray


@dataclass(frozen=True)
class Matched:
    """`laws`, `outcomes`, `models` and `late` have one entry a prediction."""

    lives: Sequence[FollowedLife]
    laws: Quantiles
    outcomes: Outcomes
    models: np.ndarray
    late: np.ndarray


def followed(session: Session, fleet: Fleet) -> list[FollowedLife]:
    members = select(Asset.id, Asset.name).where(Asset.fleet_id == fleet.id).order_by(Asset.id)
    return [
        life
        for chunk in in_chunks(session.execute(members).all(), _ASSETS_AT_A_TIME)
        for life in _followed_lives(session, fleet, {row.id: row.name for row in chunk})
    ]


def stored_laws(session: Session, ids: Sequence[float]) -> list[RemainingLife | None]:
    """The laws of these predictions; None for one that retention has dropped meanwhile."""
    stored: dict[int, bytes] = {}
    for part in in_chunks(list(map(int, ids))):
        query = select(Prediction.id, Prediction.law).where(Prediction.id.in_(part))
        stored |= {row.id: row.law for row in session.execute(query)}
    return [RemainingLife.from_bytes(law) if (law := stored.get(int(i))) else None for i in ids]


def match(session: Session, lives: Sequence[FollowedLife]) -> Matched | None:
    """None until some prediction has been followed by a failure."""
    failed = np.array([life.failed_at is not None for life in lives], dtype=bool)
    if not failed.any():
        return None
    owners = np.repeat(np.arange(len(lives)), [len(life.predictions) for life in lives])
    table = np.concatenate([life.predictions for life in lives])
    # Failures are the scarcer evidence, so each kind is thinned on its own and weighted back.
    weights, kept = np.ones(len(lives)), []
    for kind in (True, False):
        rows = np.flatnonzero(failed[owners] == kind)
        stride = max(-(-2 * rows.size // _MOST_PREDICTIONS), 1)
        weights[failed == kind] = stride
        kept.append(rows[::stride])
    rows = np.concatenate(kept)
    ids, models, ages, late = table[rows].T
    outcomes = Outcomes.of(
        durations=np.array([life.duration for life in lives]),
        failed=failed,
        groups=np.unique([life.asset for life in lives], return_inverse=True)[1],
        lives=owners[rows],
        ages=ages,
        weights=weights,
    )
    quantiles = Quantiles.of(stored_laws(session, ids.tolist()))
    return Matched(lives, quantiles, outcomes, models.astype(np.int64), late > 0)


def _followed_lives(
    session: Session, fleet: Fleet, assets: dict[int, str]
) -> Iterator[FollowedLife]:
    """The lives of `assets` for which a prediction was issued under the fleet's present limits."""
    axis = TimeAxis.of(fleet)
    found = session.execute(
        select(
            Prediction.asset_id,
            Prediction.as_of,
            Prediction.life_start,
            Prediction.id,
            Model.id,
            Prediction.created_at,
        )
        .join(Model, Model.id == Prediction.model_id)
        .where(Prediction.asset_id.in_(assets), Prediction.status == "ok")
        .where(Model.meaning == fleets.model_digest(fleet))
        .order_by(Prediction.id)
    )
    # A later prediction for the same moment only knows more of what happened to other assets.
    first: defaultdict[int, dict[tuple[float, float], tuple[int, int, datetime]]] = defaultdict(
        dict
    )
    for asset_id, as_of, start, number, model_id, issued in found:
        first[asset_id].setdefault((as_of, start), (number, model_id, issued))
    timelines = load_timelines(session, fleet, {each: assets[each] for each in sorted(first)})
    for asset_id, timeline in timelines.items():
        as_of, starts, ids, models, issued = np.array(
            [(*key, a, b, at.timestamp()) for key, (a, b, at) in sorted(first[asset_id].items())]
        ).T
        for span in timeline.spans:
            ages, end = _ages(span, as_of, axis), _end(span, timeline.as_of, axis)
            # At the moment of a replacement, a prediction may still be about the unit taken out.
            begun = (as_of > span.start) | ((as_of == span.start) & (starts == span.start))
            if span.life.past:  # a repaired unit's lives share their start
                begun &= ages >= span.life.entry * (1 - 1e-12)
            rows = np.flatnonzero(begun & (ages < span.life.duration * (1 - 1e-12)))
            rows = rows[np.lexsort((ids[rows], as_of[rows]))]
            rows = rows[np.unique(as_of[rows], return_index=True)[1]]
            if rows.size:
                late = (issued > end) & (axis.kind == "timestamp")
                yield FollowedLife(
                    assets[asset_id],
                    span.life.duration,
                    end if span.life.failed else None,
                    np.column_stack([ids, models, ages, late])[rows],
                )


def _ages(span: Span, times: np.ndarray, axis: TimeAxis) -> np.ndarray:
    """The age of the life at `times`, by the data as they now stand."""
    if axis.pace is None:
        return np.searchsorted(span.times, times, "right").astype(np.float64)
    return (times - span.start) / axis.pace


def _end(span: Span, as_of: float, axis: TimeAxis) -> float:
    """The time at which the life failed, or else was last heard of."""
    life = span.life
    if life.duration == life.age:
        return as_of if span.end is None else span.end
    if axis.pace is None:
        return float(np.interp(life.duration, life.ages, span.times))
    return span.start + life.duration * axis.pace
