"""Keeps worker processes running: a few for each queue, so that training never delays a refresh."""

import os
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress

import structlog

from service.database import UNAVAILABLE, Database
from service.jobs import leases
from service.operations import presence

log = structlog.get_logger()

# Read by the numeric libraries as they load. More processes, not more threads, use more cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LONGEST_PAUSE_SECONDS = 30


class Supervisor:
    """Starts `processes[queue]` workers for each queue, and replaces any that dies."""

    def __init__(self, db: Database, processes: Mapping[str, int]) -> None:
        self._db = db
        self._children: dict[subprocess.Popen[bytes], str] = {}
        self._guard = threading.Lock()
        self._stop = threading.Event()
        self._keepers = [
            threading.Thread(target=self._keep, args=(queue,), daemon=True)
            for queue, count in processes.items()
            for _ in range(count)
        ]

    def start(self) -> None:
        for keeper in self._keepers:
            keeper.start()

    def wake(self, queue: str, job_id: int = 0) -> None:
        """The `Database.wake` of local workers."""
        with self._guard:
            for child, its_queue in self._children.items():
                if its_queue == queue and child.stdin is not None:
                    with suppress(OSError):  # full or closed: it has been woken, or is restarting
                        os.write(child.stdin.fileno(), b"\n")

    def stop(self) -> None:
        """Let running jobs end, for up to WEARCAST_DRAIN_SECONDS; queue the others again."""
        with self._guard:
            self._stop.set()
            children = list(self._children)
        for child in children:
            child.terminate()
        deadline = time.monotonic() + self._db.settings.drain_seconds
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            child.kill()
        for keeper in self._keepers:
            keeper.join(timeout=5)

    def _keep(self, queue: str) -> None:
        stillborn = 0
        while True:
            name, started = uuid.uuid4().hex[:12], time.monotonic()
            with self._guard:
                if self._stop.is_set():
                    return
                child = self._spawn(queue, name)
                self._children[child] = queue
            with child:
                for line in child.stdout or ():
                    self.wake(line.decode().strip())
                with self._guard:
                    del self._children[child]
            stopping = self._stop.is_set()
            if not stopping:
                log.warning("worker ended; starting another", queue=queue, code=child.returncode)
            with suppress(*UNAVAILABLE), self._db.write() as session:  # else its lease runs out
                leases.reclaim(session, name, counts=not stopping)
                presence.leave(session, name)
            # Python exits with 1 on an uncaught error, such as a bad setting or a broken install.
            failed_to_start = child.returncode == 1 and time.monotonic() - started < 30
            stillborn = stillborn + 1 if failed_to_start else 0
            self._stop.wait(min(0.2 * 2 ** min(stillborn, 8), _LONGEST_PAUSE_SECONDS))

    def _spawn(self, queue: str, name: str) -> subprocess.Popen[bytes]:
        data_dir = {"WEARCAST_DATA_DIR": str(self._db.settings.data_dir.resolve())}
        child = subprocess.Popen(
            # -P keeps a workers.py in the user's folder from shadowing ours.
            [sys.executable, "-P", "-m", "workers.process", queue, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | dict(os.environ) | data_dir,
            start_new_session=True,  # Ctrl-C reaches only us, and we drain them
        )
        assert child.stdin is not None
        os.set_blocking(child.stdin.fileno(), False)
        return child
