"""The job machinery, driven by hand on a database that no worker watches."""

import threading
from contextlib import ExitStack
from datetime import timedelta

import pytest
from sqlalchemy import update

from prognostics.errors import CannotFit
from service.core import migrating
from service.core.database import Database
from service.core.settings import Settings
from service.core.tables import now
from service.fleets import operations as fleets
from service.jobs import leases, operations
from service.jobs.attempt import TASKS, task
from service.jobs.payload import Payload
from service.jobs.tables import Job
from tests.services import postgres_database, unique
from workers.runner import Runner
from workers.sweeper import sweep


@pytest.fixture(scope="module")
def db(deployment, tmp_path_factory):
    with ExitStack() as stack:
        url = stack.enter_context(postgres_database()) if deployment == "postgres" else None
        database = Database(Settings(data_dir=tmp_path_factory.mktemp("jobs"), database_url=url))
        stack.callback(database.close)
        migrating.migrate(database)
        yield database


@pytest.fixture
def queue(db):
    """Queues a job that runs the given function, and returns its id."""
    kinds = {}

    def add(run, **options):
        kind = kinds.setdefault(run, unique("kind"))
        payload = type(kind, (Payload,), {"kind": kind})
        task(payload)(lambda attempt, payload: run(attempt))
        with db.write() as session:
            return operations.enqueue(session, payload(), **options)

    yield add
    for kind in kinds.values():
        del TASKS[kind]


def run(db, job_id):
    """Run the job now, whatever its backoff, and return its row."""
    with db.write() as session:
        session.execute(update(Job).where(Job.id == job_id).values(due_at=now()))
    Runner(db, "tester").run(job_id)
    with db.read() as session:
        job = session.get(Job, job_id)
        session.refresh(job, ["result"])
        return job


def test_a_job_runs_once_however_often_it_is_delivered(db, queue):
    calls = []
    job_id = queue(calls.append)

    assert [run(db, job_id).status for _ in range(2)] == ["succeeded"] * 2
    assert len(calls) == 1


def test_a_crash_is_retried_and_then_fails_with_a_reason(db, queue):
    job_id = queue(lambda attempt: 1 / 0)

    tries = [run(db, job_id) for _ in range(4)]

    assert [job.status for job in tries] == ["queued", "queued", "failed", "failed"]
    assert "ZeroDivisionError" in tries[-1].error["detail"]
    assert tries[-1].attempts == 3


def test_a_refusal_is_not_retried(db, queue):
    def refuse(attempt):
        raise CannotFit("two readings are too few")

    job = run(db, queue(refuse))

    assert (job.status, job.attempts, job.error["status"]) == ("failed", 1, 422)


@pytest.mark.parametrize("interruption", ["cancelled", "lease ran out"])
def test_an_attempt_that_lost_its_job_stores_nothing(db, queue, interruption):
    name = unique("never")

    def work(attempt):
        with db.write() as session:
            if interruption == "cancelled":
                operations.cancel(session, attempt.job.id)
            else:
                past = now() - timedelta(seconds=1)
                session.execute(
                    update(Job).where(Job.id == attempt.job.id).values(lease_until=past)
                )
        sweep(db)
        with attempt.finish() as session:
            fleets.ensure(session, name)

    job = run(db, queue(work))

    assert job.status == ("cancelled" if interruption == "cancelled" else "queued")
    with db.read() as session:
        assert fleets.find(session, name) is None


def test_jobs_with_one_key_merge_while_queued_and_never_overlap(db, queue):
    key, seen = unique("key"), []

    def work(attempt):
        if not seen:
            seen.append(queue(work, key=key))
            seen.append(run(db, seen[0]).status)

    first = queue(work, key=key)
    assert queue(work, key=key) == first
    run(db, first)

    assert (seen[0] != first, seen[1]) == (True, "queued")
    assert run(db, seen[0]).status == "succeeded"


def test_only_one_of_many_workers_claims_a_job(db, queue):
    job_id, claims = queue(lambda attempt: None), []

    def claim():
        with db.write() as session:
            claims.append(leases.claim(session, job_id, "rival", 30))

    rivals = [threading.Thread(target=claim) for _ in range(6)]
    for rival in rivals:
        rival.start()
    for rival in rivals:
        rival.join()

    assert sum(claim is not None for claim in claims) == 1


@pytest.mark.parametrize("numbers", [[1, 2, 4], [1, 0, 4]], ids=["all succeed", "one fails"])
def test_a_job_waits_for_its_parts(db, queue, numbers, monkeypatch):
    woken = []

    class Invert(Payload):
        kind = "test-invert"
        n: int

    def invert(attempt, payload):
        if not payload.n:
            raise CannotFit("zero")
        attempt.result = {"inverse": 1 / payload.n}

    def total(attempt):
        if parts := attempt.parts():
            attempt.result = {"inverses": [part["inverse"] for part in parts]}
        else:
            attempt.fan_out([Invert(n=n) for n in numbers])

    monkeypatch.setitem(TASKS, "test-invert", None)
    task(Invert)(invert)
    parent = queue(total)
    monkeypatch.setattr(db, "wake", lambda queue, job_id: woken.append(job_id))

    assert run(db, parent).status == "waiting"
    states = [run(db, part).status for part in woken[::-1]]

    if 0 in numbers:
        assert states == ["succeeded", "failed", "cancelled"]
        assert run(db, parent).error["detail"] == "zero"
    else:
        assert run(db, parent).result == {"inverses": [1, 0.5, 0.25]}


def test_a_sweep_sends_again_what_was_lost_but_not_every_time(db, queue, monkeypatch):
    job_id, woken = queue(lambda attempt: None), []
    monkeypatch.setattr(db, "wake", lambda queue, job_id: woken.append(job_id))

    sweep(db)
    sweep(db)

    assert woken.count(job_id) == 1
