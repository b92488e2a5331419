"""Stores one new row of a known asset in a single exchange with the database.

It has the effect of `store.write`, but takes no lock beforehand. The row was read in the light of
a snapshot of its fleet, and is stored only if the fleet is still as in the snapshot.
"""

import asyncio
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Text,
    bindparam,
    exists,
    insert,
    literal_column,
    select,
    update,
)
from sqlalchemy.exc import IntegrityError

from service.assets.operations import OUTDATE, refresh_job
from service.assets.tables import Asset
from service.core.database import Database
from service.core.statements import Prepared
from service.core.tables import UtcDateTime, now
from service.fleets.tables import Fleet
from service.jobs import operations as jobs
from service.jobs.tables import Job
from service.models.operations import readings_before_refit
from service.readings.rows import NamedRow
from service.readings.tables import Reading

_AS_TEXT = (
    f"coalesce(CAST(fleets.{column.name} AS TEXT), '')"
    for column in Fleet.__table__.columns
    if column.name not in ("readings_written", "created_at")
)
_STATE = literal_column(" || '|' || ".join(_AS_TEXT), Text)
_SNAPSHOT = Prepared(
    select(_STATE, *Fleet.__table__.columns).where(Fleet.name == bindparam("name"))
)

_AT = bindparam("at", type_=Reading.time.type)
_THE_ASSET = (Asset.fleet_id == bindparam("fleet")) & (Asset.name == bindparam("asset"))
_IS_NEW = ~exists().where(Reading.asset_id == Asset.id, Reading.time == _AT)
_COUNT = (
    update(Fleet)
    .where(
        Fleet.id == bindparam("fleet"),
        bindparam("state") == _STATE,
        Fleet.readings_written < bindparam("most"),
        exists().where(_THE_ASSET, _IS_NEW),
    )
    .values(readings_written=Fleet.readings_written + literal_column("1"))
    .returning(Fleet.id)
)
_QUEUED = (
    (Job.key == bindparam("job_key"))
    & (Job.status == jobs.NEW_ROW["status"])
    & (Job.due_at <= bindparam("latest", type_=UtcDateTime))
)


def _add(*conditions: ColumnElement[bool]) -> Any:
    row = select(Asset.id, _AT, bindparam("packed", type_=Reading.cells.type))
    columns = [Reading.asset_id, Reading.time, Reading.cells]
    return insert(Reading).from_select(columns, row.where(_THE_ASSET, *conditions))


def _queue(*conditions: ColumnElement[bool]) -> Any:
    row = select(*jobs.NEW_ROW.values()).where(*conditions)
    return insert(Job).from_select(list(jobs.NEW_ROW), row).returning(Job.id)


def _as_one_statement() -> Prepared:
    """The first step locks the fleet, and the others wait for it. A job that is joined is locked
    too, so that it cannot start before the row is visible."""
    counted = _COUNT.cte("counted")
    passed = exists(counted.select())
    join = select(Job.id).where(_QUEUED, passed).with_for_update(key_share=True, of=Job)
    queued = _queue(passed, ~exists(join.cte("joined").select())).cte("queued")
    others = _add(passed).cte("added"), OUTDATE.where(_THE_ASSET, passed).cte("outdated")
    return Prepared(select(queued.select().scalar_subquery()).select_from(counted).add_cte(*others))


_ON_POSTGRES = _as_one_statement()
_ON_SQLITE = [
    Prepared(step)
    for step in (_COUNT, _add(), OUTDATE.where(_THE_ASSET), _queue(~exists().where(_QUEUED)))
]


@dataclass(frozen=True)
class Snapshot:
    """`fleet` belongs to no session. `state` is its row as text, but for its count of readings."""

    fleet: Fleet
    state: str


async def snapshot(db: Database, name: str) -> Snapshot | None:
    row = await db.first(_SNAPSHOT, name=name)
    return row and Snapshot(Fleet(**dict(zip(row._fields[1:], row[1:], strict=True))), row[0])


async def append(db: Database, seen: Snapshot, row: NamedRow, *, rest: bool = False) -> bool:
    """Store `row` for good; or change nothing and give False.

    That is the answer if the fleet has changed, the asset is new, the row is not, or it would call
    for a refit. With `rest`, the refresh holds back for the rows that are about to follow.
    """
    job = jobs.new_row(jobs.STREAM_REST.total_seconds() if rest else 0, **refresh_job(seen.fleet))
    parameters = {
        **job,
        "fleet": seen.fleet.id,
        "state": seen.state,
        "most": readings_before_refit(seen.fleet),
        "asset": row.asset,
        "at": row.time,
        "packed": row.cells,
        "now": now(),
        "latest": job["job_due_at"] + jobs.REST,
    }
    try:
        if db.embedded:
            stored = await asyncio.to_thread(_in_steps, db, parameters)
        else:
            stored = await db.first(_ON_POSTGRES, **parameters)
    except IntegrityError:  # the writer ahead of us stored this row, or deleted its asset
        return False
    if stored and stored[0] is not None and not rest:
        db.wake(job["job_queue"], stored[0])
    return bool(stored)


def _in_steps(db: Database, parameters: dict[str, Any]) -> tuple[int | None] | None:
    count, add, outdate, queue = _ON_SQLITE
    with db.write_prepared() as connection:
        if not count.run(connection, **parameters):
            return None
        add.run(connection, **parameters)
        outdate.run(connection, **parameters)
        return (queue.scalar(connection, **parameters),)
