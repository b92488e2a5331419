"""Runs one job by its id. Celery workers and local workers both come through here."""

import os
import threading
import time

import psutil
import structlog

from service.core.database import UNAVAILABLE, Database
from service.core.problems import Problem, as_problem
from service.jobs import leases, operations
from service.jobs.attempt import TASKS, Attempt, LeaseLost
from service.wiring import load_tasks

log = structlog.get_logger()

_WATCH_SECONDS = 0.25
_PROGRESS_SECONDS = 0.9  # a client that looks every second sees new progress
_CANCEL_GRACE_SECONDS = 3


class Runner:
    """Claims and runs jobs as `worker`. Several threads may share one."""

    def __init__(self, db: Database, worker: str) -> None:
        load_tasks()
        self.db = db
        self.worker = worker

    def run(self, job_id: int) -> None:
        """Run the job if it can be claimed. Raises only if the database is unavailable."""
        with self.db.write() as session:
            job = leases.claim(session, job_id, self.worker, self.db.settings.lease_seconds)
        if job is None:
            return
        task = TASKS.get(job.kind)
        attempt = Attempt(self.db, job, routine=task is not None and task.routine)
        ended, started = threading.Event(), time.monotonic()
        threading.Thread(target=self._watch, args=(attempt, ended), daemon=True).start()
        context = {"job_id": job.id, "kind": job.kind, "request_id": job.request_id}
        with structlog.contextvars.bound_contextvars(**context):
            try:
                if task is None:
                    raise LookupError(f"this release has no task {job.kind!r}")
                task.run(attempt)
                if not attempt.closed:
                    with attempt.finish():
                        pass
                say = log.debug if task.routine else log.info
                say("job done", seconds=round(time.monotonic() - started, 3))
            except LeaseLost:
                log.info("job cancelled or taken over")
            except Exception as error:
                self._record(attempt, error)
            finally:
                ended.set()

    def _record(self, attempt: Attempt, error: Exception) -> None:
        """Fail the job if `error` is a refusal; else retry it."""
        problem = as_problem(error)
        outage = problem is not None and problem.status == 503
        if isinstance(error, MemoryError):
            problem = Problem(500, "The job ran out of memory.", kind="job-out-of-memory")
        elif problem is None:
            detail = f"The job hit a fault of ours ({type(error).__name__}); the log has the trace."
            problem = Problem(500, detail, kind="job-crashed")
        if problem.status < 500:
            log.info("job refused", reason=str(problem))
        else:
            log.error("job failed", attempt=attempt.job.attempts, exc_info=error)
        if outage:
            time.sleep(1)
        try:
            with self.db.write() as session:
                job = attempt.held(session)
                if problem.status < 500:
                    operations.end(session, job, "failed", problem.document)
                else:
                    leases.retry(session, job, problem, counts=not outage)
        except LeaseLost:
            pass

    def _watch(self, attempt: Attempt, ended: threading.Event) -> None:
        """Renew the lease, store the progress, and end the process if the job oversteps.

        Python cannot stop a thread, so the process exits and its supervisor starts another.
        """
        settings = self.db.settings
        started = renewed = time.monotonic()
        while not ended.wait(_WATCH_SECONDS):
            clock = time.monotonic()
            try:
                if problem := self._overstep(clock - started):
                    self._record(attempt, problem)
                    os._exit(os.EX_SOFTWARE)
                if attempt.lost:
                    # Deliveries share their process, and end by their own timeouts.
                    if clock - renewed > _CANCEL_GRACE_SECONDS and attempt.job.queue != "delivery":
                        os._exit(os.EX_SOFTWARE)
                elif clock - renewed > min(settings.lease_seconds / 4, _PROGRESS_SECONDS):
                    with self.db.write() as session:
                        attempt.lost = not leases.renew(
                            session,
                            attempt.job,
                            settings.lease_seconds,
                            attempt.share,
                            attempt.doing,
                        )
                    renewed = time.monotonic()
            except UNAVAILABLE:
                continue

    def _overstep(self, seconds: float) -> Problem | None:
        settings = self.db.settings
        if seconds > settings.job_seconds:
            detail = f"The job ran past WEARCAST_JOB_SECONDS ({settings.job_seconds:g} s)."
            return Problem(500, detail, kind="job-timed-out")
        if psutil.Process().memory_info().rss > settings.job_memory_mb * 2**20:
            detail = f"The job used more than WEARCAST_JOB_MEMORY_MB ({settings.job_memory_mb} MB)."
            return Problem(500, detail, kind="job-out-of-memory")
        return None
