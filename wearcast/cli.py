"""The `wearcast` command. Each module of `wearcast.commands` adds its own part."""

import sys
from typing import Annotated

import typer
from pydantic import ValidationError

from service.core.database import UNAVAILABLE
from service.core.migrating import SchemaMismatch
from service.core.problems import Problem
from wearcast import __version__
from wearcast.commands import backup, keys, migrate, mqtt, predict, serve, worker


def application() -> typer.Typer:
    app = typer.Typer(
        help="Remaining useful life and maintenance advice. Settings are WEARCAST_ variables.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def _options(
        version: Annotated[
            bool,
            typer.Option("--version", help="Print the version.", callback=_version, is_eager=True),
        ] = False,
    ) -> None:
        pass

    for module in (backup, keys, migrate, mqtt, predict, serve, worker):
        module.register(app)
    return app


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"wearcast {__version__}")
        raise typer.Exit


def main() -> None:
    try:
        application()()
    except ValidationError as error:
        faults = (f"WEARCAST_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        sys.exit("wearcast: " + "; ".join(faults))
    except UNAVAILABLE as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        sys.exit(f"wearcast: cannot use the database: {cause}")
    except (SchemaMismatch, Problem, OSError) as error:
        sys.exit(f"wearcast: {error}")
