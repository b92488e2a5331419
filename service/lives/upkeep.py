"""Keeps what a refresh reads of an asset bounded: it summarises old rows and joins small chunks."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import bindparam, case, delete, func, insert, select
from sqlalchemy.orm import Session

from prognostics.conditioning.stream import BLOCK, LAG
from service.assets.tables import Asset
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.jobs.attempt import Attempt
from service.lives import conditioning, sharing
from service.lives.loading import Group, group_of
from service.readings import chunks
from service.readings.tables import Chunk, Summary

# The first chunk after a summary may lie almost wholly within it.
_MOST_UNSUMMARISED_ROWS = chunks.MOST_ROWS + BLOCK + LAG
_MOST_SMALL_CHUNKS = 32
_BYTES_AT_ONCE = 4_000_000  # of summaries, stored in one transaction

_NAMES = select(Asset.id, Asset.name).where(Asset.id.in_(bindparam("ids")))
_SINCE = func.coalesce(Summary.until, -math.inf)
_BACKLOG = (
    select(Asset.id, Summary.until, func.sum(Chunk.rows), func.count(case((chunks.IS_SMALL, 1))))
    .outerjoin(Summary, (Summary.asset_id == Asset.id) & (Summary.fleet_id == bindparam("fleet")))
    .join(Chunk, (Chunk.asset_id == Asset.id) & (Chunk.last > _SINCE))
    .where(Asset.id.in_(bindparam("ids")))
    .group_by(Asset.id, Summary.until)
)
_STAMP = select(func.count(), func.max(Chunk.id)).where(
    Chunk.asset_id == bindparam("asset"), Chunk.first <= bindparam("until")
)
"""It changes whenever a row up to `until` does, since a chunk's id is never used twice."""


def keep_up(attempt: Attempt, fleet_id: int, asset_ids: Sequence[int]) -> None:
    """No answer depends on this, only the time that it takes."""
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, fleet_id)
        holder = sharing.source_of(session, fleet)
        names = {row.id: row.name for row in session.execute(_NAMES, {"ids": list(asset_ids)})}
        own = {key: i for i, key in sharing.ids_in(session, fleet, holder, names).items()}

        def group(session: Session, keys: Iterable[int]) -> Group:
            some = {own[key]: names[own[key]] for key in keys}
            return group_of(session, fleet, some, conditioning.rules_of(session, fleet))

        backlog = (
            session.connection().execute(_BACKLOG, {"fleet": fleet_id, "ids": list(own)}).all()
        )
        due = {key for key, _, rows, _ in backlog if rows >= _MOST_UNSUMMARISED_ROWS}
        if others := [key for key, until, *_ in backlog if until is not None and key not in due]:
            unfed = group(session, others).unfed
            due |= unfed.keys() - conditioning.summarised(session, fleet, unfed)
    loose = {
        key: -math.inf if until is None else until
        for key, until, _, small in backlog
        if small >= _MOST_SMALL_CHUNKS or (small > 1 and key in due)
    }
    if loose:
        with attempt.write() as session:
            fleets.lock_by_id(session, holder.id)
            chunks.compact(session, loose)
    while due:
        with attempt.db.read() as session:
            fleet = fleets.get_by_id(session, fleet_id)
            made = _summaries(session, fleet, group(session, due))
        with attempt.write() as session:
            fleets.lock_by_id(session, holder.id)
            for row, stamp in made:
                _store(session, row, stamp)
        left = due - {row["asset_id"] for row, _ in made}
        due = left if left != due else set()  # the others were renamed or deleted meanwhile


def _summaries(session: Session, fleet: Fleet, group: Group) -> list[tuple[dict[str, Any], Any]]:
    """Rows of the table for some of the assets, each with the stamp of what it was made from."""
    made, size = [], 0
    for key, conditioner in conditioning.fed(session, fleet, group.holder, group.unfed):
        progress = conditioner.progress
        whole = conditioning.packed(progress) if progress.past else None
        outline = conditioning.packed(conditioner.outlined())
        row: dict[str, Any] = {
            "asset_id": key,
            "fleet_id": fleet.id,
            "until": progress.until,
            "whole": whole,
        }
        row |= {"basis": conditioner.basis(progress.until), "outline": outline}
        made.append((row, _stamp(session, key, progress.until) if progress.rows >= BLOCK else None))
        if (size := size + len(outline) + len(whole or b"")) > _BYTES_AT_ONCE:
            break
    return made


def _store(session: Session, row: dict[str, Any], stamp: Any) -> None:
    """Unless rows that it covers have changed meanwhile: the next refresh then makes another."""
    session.execute(delete(Summary).filter_by(asset_id=row["asset_id"], fleet_id=row["fleet_id"]))
    if stamp == _stamp(session, row["asset_id"], row["until"]):
        session.connection().execute(insert(Summary), row)


def _stamp(session: Session, asset_id: int, until: float) -> tuple[Any, ...]:
    return tuple(session.connection().execute(_STAMP, {"asset": asset_id, "until": until}).one())
