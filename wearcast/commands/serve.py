import contextlib
import socket
import threading
from typing import Annotated

import typer

from wearcast.startup import DataDir, open_database


def serve(
    demo: Annotated[bool, typer.Option("--demo", help="Add simulated fleets.")] = False,
    host: Annotated[str | None, typer.Option(help="[default: 127.0.0.1]")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8000]")] = None,
    data_dir: DataDir = None,
) -> None:
    """Run the API. Without WEARCAST_REDIS_URL it also runs the workers."""
    from service.keys import operations as keys
    from wearcast.server import run_server

    db = open_database(may_be_new=True, host=host, port=port, data_dir=data_dir)
    settings = db.settings
    listener = _listen(settings.host, settings.port)
    address = _address(settings.host, listener.getsockname()[1])
    configured = settings.api_key.get_secret_value() if settings.api_key else None
    with db.write() as session:
        made = keys.bootstrap(session, configured)
        if demo and not (made or configured):
            made = keys.renew_demo_key(session)

    def greet() -> None:
        greeting = _greeting(address, made, configured is not None, demo)
        if not demo:
            return typer.echo(greeting)
        from wearcast.demo import seed

        for part in seed(address, made or configured or ""):
            if part == "lasers":  # the request that the greeting suggests now works
                typer.echo(f"{greeting}\nAdding the other simulated fleets...")
        typer.echo("The demo is ready.")

    run_server(db, listener, lambda: threading.Thread(target=greet, daemon=True).start())


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise OSError(
            f"cannot listen on {host} port {port}: {error.strerror}. Try --port."
        ) from error
    with contextlib.suppress(OSError):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _greeting(address: str, key: str | None, configured: bool, demo: bool) -> str:
    """A configured key is never shown: standard output often ends up in a log."""
    lines = [f"Wearcast is at {address}", f"  API docs:  {address}/docs"]
    if key:
        lines += [f"  Dashboard: {address}/#key={key}", f"  Admin key: {key}  (shown only now)"]
    else:
        hint = "is WEARCAST_API_KEY" if configured else "was shown at the first start"
        lines += [f"  Dashboard: {address}/", f"  The admin key {hint}; see `wearcast keys`."]
    secret = key or ("$WEARCAST_API_KEY" if configured else "$KEY")
    path = "/v1/fleets/demo-lasers/assets/L07/rul" if demo else "/v1/fleets"
    note = " (the demo fleets are simulated)" if demo else ""
    request = f'curl -H "Authorization: Bearer {secret}" -H "Prefer: wait=60" {address}{path}'
    return "\n".join([*lines, f"Try{note}:", f"  {request}"])


def register(app: typer.Typer) -> None:
    app.command()(serve)
