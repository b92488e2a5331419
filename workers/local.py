"""A worker with no broker: it takes jobs straight from the table when its supervisor wakes it."""

import threading

import structlog

from service.core.database import UNAVAILABLE
from service.jobs import leases
from workers.runner import Runner

log = structlog.get_logger()

_POLL_SECONDS = 10  # a last resort: a sweep wakes the worker for whatever is due


def work(runner: Runner, queue: str, woken: threading.Event, stop: threading.Event) -> None:
    """Run the jobs of `queue`, one at a time, until `stop`."""
    while not stop.is_set():
        try:
            with runner.db.read() as session:
                job_id = leases.next_ready(session, queue)
            if job_id is not None:
                runner.run(job_id)
            elif woken.wait(_POLL_SECONDS) and not stop.is_set():
                woken.clear()
        except UNAVAILABLE:
            stop.wait(1)
        except Exception:
            log.exception("the worker could not run a job")
            stop.wait(1)
