"""Finds what the wake-ups missed: lost messages, dead workers, delayed and periodic jobs."""

import math
import threading
import time

import structlog

from service.core.database import UNAVAILABLE, Database
from service.jobs import leases, operations
from service.jobs.attempt import TASKS
from service.operations import presence

log = structlog.get_logger()

_SWEEP_SECONDS = 0.5
_SCHEDULE_SECONDS = 10
_HELD_UP_SECONDS = 1


def sweep_forever(db: Database, worker: str, queue: str, stop: threading.Event) -> None:
    """Sweep until `stop`, and now and then report that `worker` is alive."""
    scheduled = reported = -math.inf
    while not stop.wait(_SWEEP_SECONDS):
        try:
            if time.monotonic() - reported > presence.REPORT_SECONDS:
                with db.write() as session:
                    presence.report(session, worker, queue)
                reported = time.monotonic()
            sweep(db)
            if time.monotonic() - scheduled > _SCHEDULE_SECONDS:
                _schedule(db)
                scheduled = time.monotonic()
        except UNAVAILABLE:
            stop.wait(1)
        except Exception:
            log.exception("sweep failed")


def sweep(db: Database) -> None:
    """Take back the jobs of dead workers, and wake workers for the jobs that are due."""
    with db.read() as session:  # an idle service writes nothing
        if not leases.any_neglected(session):
            return
    asked = time.monotonic()
    with db.write() as session:
        # A long write to SQLite holds up renewals too. Their owners get a moment to catch up.
        held_up = time.monotonic() - asked > _HELD_UP_SECONDS
        if not held_up:
            leases.reclaim(session)
        leases.resend(session)
    if held_up:
        time.sleep(_HELD_UP_SECONDS)


def _schedule(db: Database) -> None:
    periodic = {
        f"periodic:{kind}": (task.payload, task.payload.every)
        for kind, task in TASKS.items()
        if task.payload.every
    }
    with db.read() as session:
        present = operations.unfinished_keys(session, periodic)
    for key in periodic.keys() - present:
        payload, seconds = periodic[key]
        with db.write() as session:
            operations.enqueue(session, payload(), queue="delivery", key=key, delay=seconds)
