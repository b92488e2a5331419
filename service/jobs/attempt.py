"""How a task is declared, and what it is handed when it runs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel
from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.storage import jsonable
from service.core.database import Database
from service.core.tables import Json
from service.jobs import leases, operations
from service.jobs.payload import Payload
from service.jobs.tables import Job


class LeaseLost(BaseException):
    """The job was cancelled or given to another worker.

    Not an `Exception`, so that code which survives a failing candidate does not swallow it.
    """


class Attempt:
    """One run of one job. A task computes outside any transaction, and is safe to run twice.

    A task that raises `Problem`, `InvalidInput` or `CannotFit` fails at once with that reason.
    Any other error is retried.
    """

    def __init__(self, db: Database, job: Job, *, routine: bool = False) -> None:
        self.db = db
        self.job = job
        self.result: BaseModel | Json | None = None
        self.result_url: str | None = None
        self.share = 0.0
        self.doing: str | None = None
        self.lost = False
        self.closed = False
        self._routine = routine

    def progress(self, share: float, doing: str) -> None:
        """Note how far the work is; raises if it should stop. Cheap: call it often."""
        self.share, self.doing = min(max(float(share), 0.0), 1.0), doing
        if self.lost:
            raise LeaseLost

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that commits only while this attempt holds the job."""
        with self.db.write() as session:
            yield session
            self.held(session)

    @contextmanager
    def finish(self) -> Iterator[Session]:
        """The last transaction: it also ends the job, with the `result` set by then."""
        with self.db.write() as session:
            yield session
            job = self.held(session)
            result: Any = self.result
            if isinstance(result, BaseModel):
                result = result.model_dump(mode="json", by_alias=True)
            job.result, job.result_url = jsonable(result), self.result_url
            operations.end(session, job, "succeeded", forget=self._routine)
        self.closed = True

    def others_wait(self) -> bool:
        """Whether another job of this queue could start, if a worker were free."""
        with self.db.read() as session:
            return leases.next_ready(session, self.job.queue) is not None

    def give_way(self) -> None:
        """Go to the back of the queue; the task then returns, and later runs again from its start.

        For long work that has stored what it has done so far.
        """
        with self.db.write() as session:
            leases.requeue(session, self.held(session))
        self.closed = True

    def fan_out(self, payloads: Sequence[Payload]) -> None:
        """Queue a part for each payload; the task then returns.

        It runs again once all have succeeded, with their results in `parts`. If one fails, so
        does the job.
        """
        if not payloads:
            raise ValueError("a job cannot wait for no parts")
        with self.db.write() as session:
            job = self.held(session)
            job.status, job.lease, job.lease_until = "waiting", None, None
            for payload in payloads:
                operations.enqueue(session, payload, fleets=job.fleets, parent_id=job.id)
        self.closed = True

    def parts(self) -> list[Any]:
        """The results of `fan_out`, in the order of its payloads; empty before it."""
        with self.db.read() as session:
            query = select(Job.result).where(Job.parent_id == self.job.id).order_by(Job.id)
            return list(session.scalars(query))

    def held(self, session: Session) -> Job:
        """The job's row, locked; raises unless this attempt still holds it.

        Taken last in a transaction: everyone locks a fleet, then a job, then that job's parts.
        """
        if self.job.parent_id is not None:
            operations.lock(session, self.job.parent_id)
        job = operations.lock(session, self.job.id)
        if job is None or job.lease != self.job.lease:
            raise LeaseLost
        return job


P = TypeVar("P", bound=Payload)
Work = Callable[[Attempt, P], None]


@dataclass(frozen=True)
class Task:
    payload: type[Payload]
    work: Work[Any]

    @property
    def routine(self) -> bool:
        return self.payload.routine or self.payload.every is not None

    def run(self, attempt: Attempt) -> None:
        self.work(attempt, self.payload.model_validate(attempt.job.payload))


TASKS: dict[str, Task] = {}


def task(payload: type[P]) -> Callable[[Work[P]], Work[P]]:
    """Declare what jobs with this `payload` do."""

    def register(work: Work[P]) -> Work[P]:
        TASKS[payload.kind] = Task(payload, work)
        return work

    return register
