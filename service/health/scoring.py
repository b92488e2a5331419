"""From stored samples to scores, and from scores to values and the signal `health`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Row, Select, bindparam, exists, select, update
from sqlalchemy.orm import Session, aliased

from prognostics.health.index import HealthIndex, Score
from prognostics.health.offsets import LOOKBACK, SIDE, settle
from service.assets.tables import Asset
from service.batches.store import traces
from service.batches.tables import Batch
from service.core.database import in_chunks, upsert
from service.fleets.tables import Fleet
from service.health import operations, signal
from service.health.cycles import Calendar
from service.health.tables import IndexVersion, Progress, Value

_TRACES_IN_MEMORY = 50
# In one transaction: uploads to the fleet wait while it is stored.
_ASSETS_AT_ONCE, BATCHES_AT_ONCE = 50, 1000
_SET_VALUE = (
    update(Value)
    .where(Value.batch_id == bindparam("batch"), Value.index_id == bindparam("version"))
    .values(value=bindparam("new"), flag=bindparam("mark"), issued=bindparam("first"))
)


def _unscored(index_id: int) -> Select[int, float, str]:
    """The id, time and recipe of batches that a version has yet to score; narrow it further."""
    scored = exists().where(Value.batch_id == Batch.id, Value.index_id == index_id)
    return select(Batch.id, Batch.time, Batch.recipe).where(~scored)


def all_unscored(session: Session, version: IndexVersion) -> Sequence[Row[int, float, str]]:
    query = _unscored(version.id).join(Asset).where(Asset.fleet_id == version.fleet_id)
    return session.execute(query).all()


def compute_pending(
    session: Session, fleet_id: int, version: IndexVersion | None
) -> tuple[list[int], dict[int, Score], bool]:
    """Some assets that await their values, the scores that they lack, and whether more remain."""
    waiting = select(Progress).join(Asset).where(Asset.fleet_id == fleet_id)
    waiting = waiting.where(Progress.pending_from.is_not(None)).limit(_ASSETS_AT_ONCE)
    rows, scores = session.scalars(waiting).all(), dict[int, Score]()
    for row in rows:
        if version and len(scores) < BATCHES_AT_ONCE:
            query = _unscored(version.id).where(
                Batch.asset_id == row.asset_id, Batch.time >= row.pending_from
            )
            batches = session.execute(query.order_by(Batch.time).limit(BATCHES_AT_ONCE)).all()
            scores |= compute(session, version, batches)
    # Batches that land from here on queue a job of their own.
    more = len(rows) == _ASSETS_AT_ONCE or len(scores) >= BATCHES_AT_ONCE
    return [row.asset_id for row in rows], scores, more


def compute(
    session: Session, version: IndexVersion, batches: Sequence[Row[int, float, str]]
) -> dict[int, Score]:
    """The scores of unscored batches. A batch whose samples have expired keeps the value that
    it was issued, converted to this version's scale."""
    index, scores = operations.load(version), dict[int, Score]()
    for chunk in in_chunks(batches, _TRACES_IN_MEMORY):
        recipes = {batch.id: batch.recipe for batch in chunk}
        scores |= {i: index.score(trace, recipes[i]) for i, trace in traces(session, list(recipes))}
    expired = [batch.id for batch in batches if batch.id not in scores]
    scores |= dict.fromkeys(expired, Score(None, ("expired",)))
    if expired:
        issued = select(Value.batch_id, Value.value, IndexVersion).join(IndexVersion)
        issued = issued.where(Value.batch_id.in_(expired), Value.issued, Value.value.is_not(None))
        for batch_id, value, source in session.execute(issued):
            factor, shift = operations.load(source).conversion_to(index)
            scores[batch_id] = Score(factor * (value or 0) + shift, ("carried_over",))
    return scores


def save(session: Session, index_id: int, scores: dict[int, Score]) -> None:
    """Store scores under the fleet's lock, but for batches that have gone meanwhile."""
    present = session.scalars(select(Batch.id).where(Batch.id.in_(scores))).all()
    rows = [
        {
            "batch_id": i,
            "index_id": index_id,
            "score": scores[i].value,
            "faults": list(scores[i].flags),
        }
        for i in present
    ]
    if rows:
        session.connection().execute(upsert(session, Value).on_conflict_do_nothing(), rows)


def catch_up(
    session: Session, fleet: Fleet, version: IndexVersion | None, progress: Progress
) -> None:
    """Write an asset's pending values and readings, as far as its batches have been scored."""
    since, asset_id = progress.pending_from, progress.asset_id
    if since is None:
        return
    if version is None:
        pending = select(Batch.time).where(Batch.asset_id == asset_id, Batch.time >= since)
        signal.write_ages(session, fleet, asset_id, session.scalars(pending).all())
        progress.pending_from = None
        return
    entries, stop = evaluate(session, version, asset_id, since, issue=True)
    signal.write(session, fleet, asset_id, [e.sample(version.recipes_differ) for e in entries])
    concerns = {flag: seen for flag, seen in progress.concerns.items() if seen["time"] < since}
    for entry in entries:
        place = {"batch": entry.row.name, "time": entry.row.time}
        concerns |= dict.fromkeys(filter(None, [*entry.row.faults, entry.flag]), place)
    progress.concerns, progress.pending_from = concerns, stop
    progress.unjudged_from = operations.earlier(progress.unjudged_from, since)
    progress.countdown -= len(entries)


def evaluate(
    session: Session, version: IndexVersion, asset_id: int, since: float, *, issue: bool
) -> tuple[list["_Entry"], float | None]:
    """Store the values of an asset's batches from `since`. Returns them, and the time of the first
    batch that has no score yet. With `issue`, they are issued where no other version's were."""
    waiting = _unscored(version.id).where(Batch.asset_id == asset_id, Batch.time >= since)
    first = session.execute(waiting.order_by(Batch.time).limit(1)).first()
    stop, calendar = first.time if first else None, Calendar.of(session, asset_id)
    rows = _with_context(session, version, calendar, asset_id, since, stop)
    entries = [e for e in _settled(operations.load(version), calendar, rows) if e.row.time >= since]
    changed = [
        {"batch": e.row.id, "version": version.id, "new": e.value, "mark": e.flag, "first": issued}
        for e in entries
        for issued in [issue and not e.row.issued_before]
        if (e.value, e.flag, issued) != (e.row.value, e.row.flag, e.row.issued)
    ]
    if changed:
        session.connection().execute(_SET_VALUE, changed)
    return entries, stop


@dataclass
class _Entry:
    row: Row[*tuple[Any, ...]]
    value: float | None = None
    flag: str = ""

    def sample(self, with_recipe: bool) -> signal.Sample:
        # A lone wild value would fail the asset at once, so models do not get it.
        trusted = self.value is not None and self.flag != "spike"
        return signal.Sample(
            self.row.time, self.value, trusted, self.row.recipe if with_recipe else None
        )


def _with_context(
    session: Session,
    version: IndexVersion,
    calendar: Calendar,
    asset_id: int,
    since: float,
    stop: float | None,
) -> list[Row[*tuple[Any, ...]]]:
    """The scored batches from `since`, after the few earlier ones that bear on their values. The
    cost of a new batch therefore does not grow with its cycle."""
    other = aliased(Value)
    issued_before = exists().where(
        other.batch_id == Batch.id, other.index_id != version.id, other.issued
    )
    query = (
        select(Batch.id, Batch.name, Batch.time, Batch.recipe, issued_before.label("issued_before"))
        .add_columns(Value.score, Value.faults, Value.value, Value.flag, Value.issued)
        .join_from(Batch, Value, (Value.batch_id == Batch.id) & (Value.index_id == version.id))
        .where(Batch.asset_id == asset_id)
    )
    start = calendar.start_of(since)
    past = query.where(Batch.time > start, Batch.time < since, Value.value.is_not(None))
    forwards = past.order_by(Batch.time, Batch.id)
    backwards = past.order_by(Batch.time.desc(), Batch.id.desc())
    parts = [query.where(Batch.time >= since, *([] if stop is None else [Batch.time < stop]))]
    parts.append(backwards.limit(LOOKBACK))
    if baseline := operations.load(version).baseline:
        parts.append(forwards.limit(baseline))
    for time in calendar.retunings[
        (calendar.retunings > start) & (calendar.retunings < since)
    ].tolist():
        parts.append(backwards.where(Batch.time <= time).limit(LOOKBACK))
        parts.append(forwards.where(Batch.time > time).limit(SIDE))
    rows = {row.id: row for part in parts for row in session.connection().execute(part)}
    return sorted(rows.values(), key=lambda row: (row.time, row.id))


def _settled(
    index: HealthIndex, calendar: Calendar, rows: Sequence[Row[*tuple[Any, ...]]]
) -> list[_Entry]:
    excluded = calendar.excluded(np.array([row.time for row in rows]))
    entries = [
        _Entry(row, flag="excluded" * bool(out)) for row, out in zip(rows, excluded, strict=True)
    ]
    sound = [entry for entry in entries if entry.row.score is not None and not entry.flag]
    times = np.array([entry.row.time for entry in sound])
    for part, _, _ in calendar.cut(times):
        cycle = sound[part]
        retunings = np.searchsorted(times[part], calendar.retunings, "right").tolist()
        values, flags = settle(index, np.array([entry.row.score for entry in cycle]), retunings)
        # A repair is meant to move the index.
        for at in np.searchsorted(times[part], calendar.repairs, "right").tolist():
            flags[at : at + SIDE] = [flag * (at == 0) for flag in flags[at : at + SIDE]]
        for entry, value, flag in zip(cycle, values.tolist(), flags, strict=True):
            carried = "carried_over" in entry.row.faults  # already shifted when first issued
            entry.value, entry.flag = entry.row.score if carried else value, flag
    return entries
