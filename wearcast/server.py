"""Runs the API on a socket, with the workers or the broker behind it."""

import gc
import signal
import socket
from collections.abc import Callable
from types import FrameType
from typing import get_args

import uvicorn

from service.core.database import Database
from service.jobs.tables import Queue
from service.wiring import create_app
from workers.supervisor import Supervisor


def run_server(db: Database, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests and jobs under way."""
    gc.disable()  # loading the routes makes many objects, and all of them stay
    app = create_app(db)
    gc.freeze()
    gc.enable()

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            on_ready()

        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.draining = True  # waits and event streams end now
            super().handle_exit(sig, frame)

    supervisor = None
    if db.settings.redis_url is None:
        supervisor = Supervisor(db, dict.fromkeys(get_args(Queue), 1))
        db.wake = supervisor.wake
        supervisor.start()
    else:
        from workers.broker import Publisher

        db.wake = Publisher(db.settings)
    # Uvicorn raises the signal again once it has stopped, which would skip the workers' drain.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, frame: None)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=65,
        timeout_graceful_shutdown=max(int(db.settings.drain_seconds), 1),
    )
    try:
        Server(config).run([listener])
    finally:
        if supervisor is not None:
            supervisor.stop()
        db.close()
