"""Prints the operations that would bring the newest revision up to the tables in the code.

Run `python -m migrations.draft`, and review its output into a new file under `versions/`.
"""

import tempfile
from pathlib import Path
from typing import Any, Literal

from alembic.autogenerate import produce_migrations, render_python_code
from alembic.runtime.migration import MigrationContext
from sqlalchemy import BigInteger

from service import wiring
from service.core import migrating
from service.core.database import Database
from service.core.settings import Settings
from service.core.tables import Base, UtcDateTime


def _render(kind: str, item: Any, context: Any) -> str | Literal[False]:
    """Spell our types without importing them: a migration must not change when the code does."""
    if kind == "type" and isinstance(item, UtcDateTime):
        return "sa.DateTime(timezone=True)"
    return "INTEGER" if kind == "type" and isinstance(item, BigInteger) else False


def draft() -> str:
    with tempfile.TemporaryDirectory() as folder:
        wiring.connect()
        db = Database(Settings(data_dir=Path(folder), database_url=None))
        migrating.migrate(db)
        with db.read() as session:
            context = MigrationContext.configure(session.connection())
            changes = produce_migrations(context, Base.metadata).upgrade_ops
        db.close()
    assert changes is not None
    return render_python_code(changes, render_as_batch=True, render_item=_render)


if __name__ == "__main__":
    print(
        'INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")\n\n\ndef upgrade() -> None:'
    )
    print("    " + draft())
