"""Brings a database's tables up to this release, and tells whether they are."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from service.core.database import Database

# Found by path: a folder called `migrations` in the working directory would shadow an import.
_FOLDER = Path(__file__).resolve().parents[2] / "migrations"
_POSTGRES_LOCK = 0x77656172


class SchemaMismatch(Exception):
    """The database was made by another release."""


def migrate(db: Database) -> None:
    """Apply what is missing, in one transaction. Two processes may call this at once."""
    stored = stored_revision(db)
    _refuse_later_release(stored)
    if stored != revisions()[0]:
        with exclusive(db) as connection:
            upgrade(connection)


@contextmanager
def exclusive(db: Database) -> Iterator[Connection]:
    """A transaction in which to change the tables themselves."""
    with db.engine.connect() as connection:
        try:
            if db.embedded:
                # SQLite alters a table by copying it, and dropping the original would cascade.
                connection.exec_driver_sql("PRAGMA foreign_keys=OFF")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql("BEGIN")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_POSTGRES_LOCK})")
            yield connection
            connection.commit()
        finally:
            connection.invalidate()  # it must not go back to the pool with foreign keys off


def upgrade(connection: Connection, revision: str = "head") -> None:
    config = _config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def require_current(db: Database) -> None:
    """Raise `SchemaMismatch`, with the remedy, unless the tables are this release's."""
    stored = stored_revision(db)
    _refuse_later_release(stored)
    if stored != revisions()[0]:
        raise SchemaMismatch("The database's tables are missing or old. Run `wearcast migrate`.")


def stored_revision(db: Database) -> str | None:
    with db.read() as session:
        return revision_of(session.connection())


def revision_of(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


@cache
def revisions() -> list[str]:
    """The revisions that this release knows, newest first."""
    scripts = ScriptDirectory.from_config(_config())
    return [script.revision for script in scripts.walk_revisions()]


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    return config


def _refuse_later_release(stored: str | None) -> None:
    if stored is not None and stored not in revisions():
        raise SchemaMismatch(
            f"A later release of Wearcast wrote this database (revision {stored}). Upgrade."
        )
