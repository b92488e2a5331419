"""Rows of `readings` in bulk, by the quickest way that each database has."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import psycopg
from sqlalchemy import bindparam, text, update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from prognostics.arrays import Floats, Ints
from service.core.database import in_chunks, is_postgres
from service.readings.tables import Reading

Row = tuple[int, float, bytes]
"""An asset's id, a time, and packed cells."""


class NamedRow(NamedTuple):
    asset: str
    time: float
    cells: bytes


_FEW = 20  # rows, up to which a statement each is quicker than a bulk step
_MANY = 2000  # rows, from which an upload can outgrow the plans that Postgres has cached
_THE_ROW = (Reading.asset_id == bindparam("asset")) & (Reading.time == bindparam("at"))
_REWRITE = update(Reading).where(_THE_ROW).values(cells=bindparam("packed"))
_APPEND = text(
    "INSERT INTO readings (asset_id, time, cells) SELECT id, :at, :packed FROM assets "
    "WHERE fleet_id = :fleet AND name = :asset ON CONFLICT DO NOTHING RETURNING asset_id"
).columns(Reading.asset_id)
_COPY = "COPY readings (asset_id, time, cells) FROM STDIN (FORMAT BINARY)"


def stored_at(session: Session, assets: Ints, times: Floats) -> Sequence[Row]:
    """The rows that exist of these, which are distinct and in order.

    The cost follows the number asked for, not the number stored, in whatever order data come.
    """
    if assets.size > _MANY and is_postgres(session):
        # A plan cached while a table was small scans it, and one upload can make it huge.
        session.connection().exec_driver_sql("DISCARD PLANS")
    if assets.size > _FEW:
        # New data seldom overlap old, and one look an asset tells.
        starts = np.flatnonzero(np.append(True, assets[1:] != assets[:-1]))
        ends = np.append(starts[1:], assets.size) - 1
        overlapping = _first_between(session, assets[starts], times[starts], times[ends])
        asked = np.isin(assets, [row[0] for row in overlapping])
        assets, times = assets[asked], times[asked]
    return _first_between(session, assets, times, times) if assets.size else []


def _first_between(session: Session, assets: Ints, first: Floats, last: Floats) -> list[Any]:
    """For each asset and span of time, its first row there, if any."""
    connection = session.connection()
    columns = (assets.tolist(), first.tolist(), last.tolist())
    within = "asset_id = k.a AND time BETWEEN k.t0 AND k.t1 ORDER BY time LIMIT 1"
    if is_postgres(session):
        # The LIMIT also keeps the planner from scanning the table.
        query = (
            "SELECT r.* FROM unnest(%b::int8[], %b::float8[], %b::float8[]) AS k(a, t0, t1), "
            f"LATERAL (SELECT asset_id, time, cells FROM readings WHERE {within}) AS r"
        )
        return list(connection.exec_driver_sql(query, columns))
    found: list[Any] = []
    for spans in in_chunks(list(zip(*columns, strict=True)), 300):
        query = (
            f"WITH k(a, t0, t1) AS (VALUES {', '.join(['(?, ?, ?)'] * len(spans))}) "
            "SELECT r.asset_id, r.time, r.cells FROM k CROSS JOIN readings AS r "
            f"ON r.asset_id = k.a AND r.time = (SELECT time FROM readings WHERE {within})"
        )
        found += connection.exec_driver_sql(query, tuple(chain.from_iterable(spans)))
    return found


def insert(session: Session, rows: list[Row]) -> None:
    if not rows:
        return
    connection = session.connection()
    postgres = is_postgres(session)
    if not postgres or len(rows) <= _FEW:
        marks = "%s, %s, %s" if postgres else "?, ?, ?"
        connection.exec_driver_sql(
            f"INSERT INTO readings (asset_id, time, cells) VALUES ({marks})", rows
        )
        return
    try:
        with connection.connection.cursor().copy(_COPY) as copy:
            copy.set_types(["int8", "float8", "bytea"])
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:
        if connection.connection.broken:
            connection.invalidate(error)
        # As SQLAlchemy would raise it, by which callers know whether to try again.
        raise DBAPIError.instance(_COPY, None, error, psycopg.Error) from error


def append(session: Session, fleet_id: int, row: NamedRow) -> int | None:
    """Insert one row and give its asset's id; or None if the asset is new, or the row is not."""
    values = {"fleet": fleet_id, "asset": row.asset, "at": row.time, "packed": row.cells}
    return session.connection().scalar(_APPEND, values)


def rewrite(session: Session, rows: list[Row]) -> None:
    if rows:
        changed = [{"asset": asset, "at": time, "packed": cells} for asset, time, cells in rows]
        session.connection().execute(_REWRITE, changed)
