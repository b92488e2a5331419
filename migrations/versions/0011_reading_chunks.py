"""Stored format 2: readings in compressed chunks, their summaries, and an annotation's signal.

Every reading is packed anew, a few thousand rows at a time and all in the migration's one
transaction, so a process that is killed leaves format 1 as it was.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

# Whichever layout this writes, every later release reads.
from service.readings.chunks import cut
from service.readings.codec import Cells

revision = "0011"
down_revision = "0010"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
CELL = np.dtype([("signal", "<u2"), ("quality", "u1"), ("value", "<f8")])
NO_VALUE = np.array([(0xFFFF, 0, np.nan)], CELL).tobytes()
ROWS_AT_A_TIME = 2048
OLD = sa.table(
    "readings_format_1",
    sa.column("asset_id", INTEGER),
    sa.column("time", sa.Double()),
    sa.column("cells", sa.LargeBinary()),
)


def upgrade() -> None:
    connection = op.get_bind()
    op.rename_table("readings", OLD.name)
    if connection.dialect.name == "postgresql":  # where an index's name is taken schema-wide
        op.execute(f"ALTER INDEX pk_readings RENAME TO pk_{OLD.name}")
    chunks = op.create_table(
        "readings",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("asset_id", INTEGER, nullable=False),
        sa.Column("first", sa.Double(), nullable=False),
        sa.Column("last", sa.Double(), nullable=False),
        sa.Column("rows", INTEGER, nullable=False),
        sa.Column("cells", INTEGER, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        _belongs_to("readings", "asset"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_readings")),
        sqlite_autoincrement=True,
    )
    for page in _pages(connection):
        assets = groupby(page, lambda row: row.asset_id)
        made = [chunk for asset_id, rows in assets for chunk in cut(asset_id, _cells(list(rows)))]
        connection.execute(chunks.insert(), made)
    op.drop_table(OLD.name)
    op.create_index(
        op.f("ix_readings_asset_id_last"), "readings", ["asset_id", "last"], unique=True
    )
    op.create_table(
        "reading_summaries",
        sa.Column("asset_id", INTEGER, nullable=False),
        sa.Column("fleet_id", INTEGER, nullable=False),
        sa.Column("until", sa.Double(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("outline", sa.LargeBinary(), nullable=False),
        sa.Column("whole", sa.LargeBinary(), nullable=True),
        _belongs_to("reading_summaries", "asset"),
        _belongs_to("reading_summaries", "fleet"),
        sa.PrimaryKeyConstraint("asset_id", "fleet_id", name=op.f("pk_reading_summaries")),
    )
    op.add_column("annotations", sa.Column("signal", sa.Text(), nullable=True))


def _belongs_to(table: str, owner: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_{owner}_id")
    return sa.ForeignKeyConstraint([f"{owner}_id"], [f"{owner}s.id"], name=name, ondelete="CASCADE")


def _pages(connection: sa.Connection) -> Iterator[Sequence[Any]]:
    key = OLD.c.asset_id, OLD.c.time
    first = sa.select(OLD).order_by(*key).limit(ROWS_AT_A_TIME)
    rows = connection.execute(first).all()
    while rows:
        yield rows
        last = (sa.literal(value, c.type) for value, c in zip(rows[-1], key, strict=False))
        rows = connection.execute(first.where(sa.tuple_(*key) > sa.tuple_(*last))).all()


def _cells(rows: Sequence[Any]) -> Cells:
    packed = [row.cells or NO_VALUE for row in rows]
    cells = np.frombuffer(b"".join(packed), CELL)
    times = np.repeat([row.time for row in rows], [len(each) // CELL.itemsize for each in packed])
    return Cells(times, cells["signal"].astype(np.int16), cells["quality"], cells["value"])
