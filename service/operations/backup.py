"""A whole database as one zip file, which restores into SQLite or Postgres alike.

`manifest.json` gives the format, the schema's revision, and each table's columns, row count and
last id. `TABLE.jsonl` holds a JSON array a row, with bytes in base64 and instants in UTC.
Tables are read from the database and not from the code, so a backup is restored at the revision
that it was made at, and then migrated like any other database.
"""

import base64
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from itertools import islice
from typing import IO, Any

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Date,
    DateTime,
    LargeBinary,
    MetaData,
    Table,
    func,
    insert,
    inspect,
    literal,
    select,
    text,
    tuple_,
)

from service.core import migrating
from service.core.database import Database
from service.core.tables import Json, now

_FORMAT = 1
_NOT_DATA = {"alembic_version", "workers"}
_ROWS_AT_A_TIME = 200


class BadBackup(Exception):
    """The file cannot be restored, or not into this database."""


def back_up(db: Database, file: IO[bytes]) -> Json:
    """Write one consistent state of `db`, which may be in use. Returns the manifest."""
    with db.read() as session, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        connection = session.connection()
        revision = migrating.revision_of(connection)
        if revision is None:
            raise BadBackup("There is nothing to back up: the database has no tables.")
        tables = {}
        for table in _tables(connection):
            with archive.open(f"{table.name}.jsonl", "w", force_zip64=True) as member:
                count = sum(member.write(line) > 0 for line in _lines(connection, table))
            columns = [column.name for column in table.columns]
            tables[table.name] = {
                "columns": columns,
                "rows": count,
                "last_id": _last_id(connection, table),
            }
        manifest = {
            "format": _FORMAT,
            "revision": revision,
            "made": now().isoformat(),
            "tables": tables,
        }
        archive.writestr("manifest.json", json.dumps(manifest, indent=1))
    return manifest


def restore(db: Database, file: IO[bytes]) -> Json:
    """Fill the empty `db` from a backup, wholly or not at all. Returns the manifest."""
    try:
        with zipfile.ZipFile(file) as archive, migrating.exclusive(db) as connection:
            manifest: Json = json.loads(archive.read("manifest.json"))
            if manifest["format"] != _FORMAT or manifest["revision"] not in migrating.revisions():
                raise BadBackup("A later release of Wearcast made this backup. Upgrade first.")
            _clear(connection)
            migrating.upgrade(connection, manifest["revision"])
            for table in _tables(connection):
                with archive.open(f"{table.name}.jsonl") as member:
                    _fill(connection, table, manifest["tables"][table.name], member)
            migrating.upgrade(connection)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError) as error:
        raise BadBackup(f"The file is damaged, or is no Wearcast backup ({error}).") from error
    return manifest


def _tables(connection: Connection) -> list[Table]:
    metadata = MetaData()
    metadata.reflect(connection)
    return [table for table in metadata.sorted_tables if table.name not in _NOT_DATA]


def _clear(connection: Connection) -> None:
    """Drop the empty tables of a migration, which may be of a later revision than the backup."""
    if not inspect(connection).get_table_names():
        return
    if migrating.revision_of(connection) is None:
        raise BadBackup("The database holds tables that are not Wearcast's. Use an empty one.")
    tables = _tables(connection)
    for table in tables:
        if connection.scalar(select(func.count()).select_from(table)):
            raise BadBackup(
                f"The database is in use (its table {table.name} has rows). Restore into a new "
                "one, before the service first starts on it."
            )
    tables[0].metadata.drop_all(connection)


def _codec(column: Column[Any]) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """How the column's values, other than NULL, are written and read back."""
    if isinstance(column.type, LargeBinary):
        return lambda value: base64.b64encode(value).decode(), base64.b64decode
    if isinstance(column.type, DateTime):  # SQLite gives them back with no zone
        return (
            lambda value: value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC).isoformat(),
            datetime.fromisoformat,
        )
    if isinstance(column.type, Date):
        return date.isoformat, date.fromisoformat
    return lambda value: value, lambda value: value


def _lines(connection: Connection, table: Table) -> Iterator[bytes]:
    encoders = [_codec(column)[0] for column in table.columns]
    for row in _rows(connection, table):
        values = [None if v is None else encode(v) for encode, v in zip(encoders, row, strict=True)]
        yield json.dumps(values, separators=(",", ":")).encode() + b"\n"


def _rows(connection: Connection, table: Table) -> Iterator[Any]:
    """Every row by primary key, a few at a time: some hold megabytes."""
    key = list(table.primary_key)
    page = select(table).order_by(*key).limit(_ROWS_AT_A_TIME)
    rows = connection.execute(page).all()
    while rows:
        yield from rows
        last = (literal(rows[-1]._mapping[column], column.type) for column in key)
        rows = connection.execute(page.where(tuple_(*key) > tuple_(*last))).all()


def _fill(connection: Connection, table: Table, described: Json, lines: IO[bytes]) -> None:
    for column in table.columns:
        if isinstance(column.type, JSON):
            column.type.none_as_null = True
    decoders = {name: _codec(table.columns[name])[1] for name in described["columns"]}
    count = 0
    while chunk := list(islice(lines, _ROWS_AT_A_TIME)):
        rows = [
            {
                name: None if value is None else decode(value)
                for (name, decode), value in zip(decoders.items(), json.loads(line), strict=True)
            }
            for line in chunk
        ]
        connection.execute(insert(table), rows)
        count += len(rows)
    if count != described["rows"]:
        raise ValueError(f"{table.name} has {count} rows, not {described['rows']}")
    _resume_ids(connection, table, described["last_id"])


def _sequence(connection: Connection, table: Table) -> str | None:
    """The Postgres sequence that numbers the table's rows, if one does."""
    if table.autoincrement_column is None:
        return None
    found = func.pg_get_serial_sequence(table.name, table.autoincrement_column.name)
    return connection.scalar(select(found))


def _last_id(connection: Connection, table: Table) -> int:
    """The highest id ever given, deleted rows included: clients may still hold it."""
    if connection.dialect.name == "sqlite":
        query = text("SELECT seq FROM sqlite_sequence WHERE name = :name")
        return connection.scalar(query, {"name": table.name}) or 0
    sequence = _sequence(connection, table)
    return (sequence and connection.scalar(select(func.pg_sequence_last_value(sequence)))) or 0


def _resume_ids(connection: Connection, table: Table, last_id: int) -> None:
    if connection.dialect.name == "sqlite":
        if last_id:
            named = {"name": table.name, "last": last_id}
            connection.execute(text("DELETE FROM sqlite_sequence WHERE name = :name"), named)
            connection.execute(text("INSERT INTO sqlite_sequence VALUES (:name, :last)"), named)
    elif sequence := _sequence(connection, table):
        last_id = max(last_id, connection.scalar(select(func.max(table.autoincrement_column))) or 0)
        if last_id:
            connection.execute(select(func.setval(sequence, last_id)))
