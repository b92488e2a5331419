import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from service.core.database import Database
from service.core.settings import Settings
from service.core.tables import Json
from service.operations.backup import BadBackup, back_up, restore
from wearcast.startup import DataDir


def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip file to write.")],
    data_dir: DataDir = None,
) -> None:
    """Copy the whole database to a file. The service may be running."""
    if not file.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {file.parent}", param_hint="FILE")
    db = Database(Settings().overridden(data_dir=data_dir))
    # Readable by its owner alone, and under its real name only once it is whole.
    descriptor, partial = tempfile.mkstemp(dir=file.parent, prefix=f".{file.name}.")
    try:
        with os.fdopen(descriptor, "wb") as stream:
            manifest = back_up(db, stream)
            stream.flush()
            os.fsync(descriptor)
        os.replace(partial, file)
    except BadBackup as error:
        raise SystemExit(f"wearcast: {error}") from error
    finally:
        Path(partial).unlink(missing_ok=True)
    typer.echo(f"Wrote {_contents(manifest)} to {file}.")


def restore_backup(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)], data_dir: DataDir = None
) -> None:
    """Fill an empty database, embedded or Postgres, from a backup of either."""
    db = Database(Settings().overridden(data_dir=data_dir))
    try:
        with file.open("rb") as stream:
            manifest = restore(db, stream)
    except BadBackup as error:
        raise SystemExit(f"wearcast: {error}") from error
    typer.echo(f"Restored {_contents(manifest)}, as of {manifest['made']}.")


def _contents(manifest: Json) -> str:
    rows = {name: table["rows"] for name, table in manifest["tables"].items()}
    return ", ".join(
        f"{rows[name]:,} {name}" for name in ("fleets", "assets", "readings", "models")
    )


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command("restore")(restore_backup)
