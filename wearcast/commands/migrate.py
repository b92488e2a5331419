import typer

from service.core import migrating
from service.core.database import Database
from service.core.settings import Settings
from wearcast.startup import DataDir


def migrate(data_dir: DataDir = None) -> None:
    """Create the database's tables, or bring them up to this release."""
    db = Database(Settings().overridden(data_dir=data_dir))
    migrating.migrate(db)
    typer.echo(f"The database is at revision {migrating.stored_revision(db)}.")


def register(app: typer.Typer) -> None:
    app.command()(migrate)
