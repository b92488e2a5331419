"""Drops the old predictions that say little more than the one before them.

A gateway brings a prediction a minute, and most are alike. What stays is spread over each life, and
closer towards its end, so the track record and `?as_of=` still find every stage and every change.
Predictions from sparse inspections differ enough that all stay.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, delete, exists, select, update
from sqlalchemy.orm import Session

from service.assets.tables import Asset
from service.core.database import in_chunks
from service.predictions.tables import Prediction

# One is kept once the asset has aged by either share, or its outlook has moved by the last.
_OF_LIFE = 0.005  # of its age and the lower end of what is left: some 200 in a life
_OF_TIME_LEFT = 0.1
_ROWS_AT_ONCE = 2000  # of one asset

_FROM = (
    select(*(getattr(Prediction, n) for n in ("id", "model_id", "status", "life_start", "age")))
    .add_columns(Prediction.summary)
    .where(Prediction.asset_id == bindparam("asset"))
    .where(Prediction.id.between(bindparam("first"), bindparam("last")))
    .order_by(Prediction.id)
    .limit(_ROWS_AT_ONCE)
)
_MARK = update(Asset).where(Asset.id == bindparam("asset")).values(thinned_to=bindparam("kept"))


@dataclass
class Thinning:
    """Predictions to drop and to keep, and by asset id the latest that is kept."""

    dropped: list[int] = field(default_factory=list)
    kept: list[int] = field(default_factory=list)
    marks: dict[int, int] = field(default_factory=dict)


def last_before(session: Session, moment: datetime) -> int:
    """The id of the latest prediction issued before `moment`, or 0."""
    older = select(Prediction.id).where(Prediction.created_at < moment)
    return session.scalar(older.order_by(Prediction.created_at.desc()).limit(1)) or 0


def unthinned(session: Session, last: int) -> Sequence[Any]:
    """The fleet id and id of each asset with superseded predictions up to `last` to look at."""
    found = exists().where(
        Prediction.asset_id == Asset.id,
        Prediction.id > Asset.thinned_to,
        Prediction.id <= last,
        Prediction.id < Asset.prediction_id,
    )
    return session.execute(
        select(Asset.fleet_id, Asset.id).where(found).order_by(Asset.fleet_id)
    ).all()


def plan(session: Session, asset_ids: Sequence[int], last: int) -> Thinning:
    """What to do with these assets' next superseded predictions, up to `last`."""
    thinning = Thinning()
    found = select(Asset.id, Asset.thinned_to, Asset.prediction_id).where(Asset.id.in_(asset_ids))
    for asset_id, mark, current in session.execute(found).all():
        span = {"asset": asset_id, "first": mark, "last": min(last, (current or 0) - 1)}
        kept = None
        for row in session.connection().execute(_FROM, span):
            if kept is not None and _says_the_same(kept, row):
                thinning.dropped.append(row.id)
            else:
                kept, thinning.marks[asset_id] = row, row.id
                thinning.kept.append(row.id)
    return thinning


def apply(session: Session, thinning: Thinning) -> None:
    """With the assets' fleet locked. Only a current prediction's bounds are ever read."""
    connection = session.connection()
    for chunk in in_chunks(thinning.dropped):
        connection.execute(delete(Prediction).where(Prediction.id.in_(chunk)))
    for chunk in in_chunks(thinning.kept):
        bounded = update(Prediction).where(Prediction.id.in_(chunk), Prediction.early.is_not(None))
        connection.execute(bounded.values(early=None, late=None))
    if marks := [{"asset": asset, "kept": kept} for asset, kept in thinning.marks.items()]:
        connection.execute(_MARK, marks)


def _says_the_same(kept: Any, row: Any) -> bool:
    if _situation(kept) != _situation(row):
        return False
    before, after, aged = _lives(kept), _lives(row), row.age - kept.age
    if [life is None for life in before] != [life is None for life in after]:
        return False
    step = _OF_LIFE * abs(kept.age + (before[0] or 0))
    if abs(aged) > (min(step, _OF_TIME_LEFT * before[0]) if before[0] else step):
        return False
    return kept.status != "ok" or all(
        abs(new + aged - old) <= _OF_TIME_LEFT * old
        for old, new in zip(before, after, strict=True)
        if old is not None and new is not None
    )


def _situation(row: Any) -> tuple[Any, ...]:
    grave = {c["code"] for c in row.summary.get("cautions", ()) if c["severity"] == "critical"}
    return row.model_id, row.status, row.life_start, grave


def _lives(row: Any) -> tuple[float | None, float | None]:
    return (row.summary.get("interval") or {}).get("lower"), row.summary.get("median")
