"""One reading a request. A query string sends a request by the route, to compare with."""

import asyncio
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import AsyncMock

import numpy as np
import pytest
from fastapi import Request
from sqlalchemy import select

from prognostics.reading.long_form import Values
from service.assets.operations import ensure
from service.assets.tables import Asset
from service.fleets import operations as fleets
from service.ingest import middleware
from service.jobs import leases
from service.jobs import operations as jobs
from service.jobs.tables import Job
from service.jobs.waiting import wait_while
from service.readings import appending, store
from service.readings.tables import Reading
from tests.service.wear import gamma_rows
from tests.services import Api, ok

BY_THE_ROUTE = {"on_error": "refuse"}
SIGNALS = {"wear": {"fail_above": 100}}


def odd_row(rng, times):
    row = {"asset": rng.choice("AAAAB"), "time": rng.choice(times), "wear": rng.choice([1, 1, 2.5])}
    changes = [
        *[{}] * 12,
        *({"wear": odd} for odd in (None, "3,5", "broken", -9999, 1e308, True)),
        *({"time": odd} for odd in (None, -0.0, 3, "2026-01-01T00:00:00", "soon")),
        *({"asset": odd} for odd in (" A ", 7, "", "a/b")),
        {"heat": 20},
        {"w": 4},
        {"quality": "bad"},
        {"note": "text"},
    ]
    return row | rng.choice(changes)


@pytest.mark.parametrize(
    "times", [range(60), [f"2026-03-01T08:{m:02}:00Z" for m in range(60)]], ids=["hours", "dates"]
)
def test_the_lane_and_the_route_answer_and_store_alike(api, times):
    rng = random.Random(0)
    lane, route = api.fleet(), api.fleet()
    statuses = set()

    for step in range(120):
        if step == 60:
            for fleet in (lane, route):
                ok(api.put(fleet, json={"ingest": {"rename": ["wear:depth"]}}))
        row = odd_row(rng, times) if step else {"asset": "A", "time": times[0], "wear": 0}
        body = rng.choice([row, [row]])
        ours = api.post(f"{lane}/readings", json=body)
        theirs = api.post(f"{route}/readings", json=body, params=BY_THE_ROUTE)
        expected = theirs.text.replace(route.rpartition("/")[2], lane.rpartition("/")[2])
        assert (ours.status_code, ours.text) == (theirs.status_code, expected), row
        statuses.add(ours.status_code)

    assert statuses == {200, 409, 422}
    stored = api.items(f"{lane}/readings")
    assert stored == api.items(f"{route}/readings")
    assert any("depth" in row for row in stored)


def test_senders_that_race_store_each_row_once(api):
    fleet = api.fleet(signals=SIGNALS)
    api.upload(f"{fleet}/readings", [{"asset": "A", "time": 0, "wear": 0}])

    def send(_):
        with Api(api.base_url) as own:
            rows = ([{"asset": "A", "time": t, "wear": t}] for t in range(1, 41))
            return sum(own.upload(f"{fleet}/readings", row)["accepted"] for row in rows)

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(send, range(6))) == 40
    assert api.fresh(f"{fleet}/assets/A/rul")["as_of"] == 40


def test_a_busy_lane_still_checks_the_key_and_the_fleet(api):
    fleet = api.fleet()
    for time in range(3):
        api.upload(f"{fleet}/readings", [{"asset": "A", "time": time, "wear": 1}])
    row = {"asset": "A", "time": 9, "wear": 1}

    for client in (api.with_key("read"), api.with_key("ingest", ["another"])):
        assert client.post(f"{fleet}/readings", json=row).status_code == 403
    ok(api.delete(fleet))
    assert api.post(f"{fleet}/readings", json=row).status_code == 404


def test_single_readings_bring_on_a_refit(api):
    fleet = api.fleet(signals=SIGNALS)
    api.upload(f"{fleet}/readings", gamma_rows(units=3, steps=9))
    first = api.items(f"{fleet}/predictions")[0]

    for step in range(7):
        row = {"asset": first["asset"], "time": 1000 + step, "wear": 90 + step}
        api.upload(f"{fleet}/readings", [row])

    api.items(f"{fleet}/predictions")
    assert len(api.items(f"{fleet}/models")) > 1


def one_value(time):
    zero = np.zeros(1, np.int64)
    return Values(
        zero, ["A"], zero, np.array([time]), ["wear"], zero, np.ones(1), np.zeros(1, "u1")
    )


def test_appending_leaves_what_writing_leaves(idle_db):
    with idle_db.write() as session:
        for name in ("appended", "written"):
            fleet = fleets.ensure(session, name)
            fleet.signal_names = ["wear"]
            ensure(session, fleet, ["A"])
    woken = []
    idle_db.wake = lambda queue, job_id: woken.append(queue)

    async def append_all():
        seen = await appending.snapshot(idle_db, "appended")
        rows = [store.as_one_row(seen.fleet, one_value(time)) for time in (1.0, 2.0, 2.0, 3.0)]
        done = [await appending.append(idle_db, seen, row) for row in rows[:3]]
        done.append(await appending.append(idle_db, seen, rows[3]._replace(asset="new")))
        with idle_db.write() as session:
            fleets.lock(session, "appended").rewrites += 1
        return [*done, await appending.append(idle_db, seen, rows[3])]

    assert asyncio.run(append_all()) == [True, True, False, False, False]
    for time in (1.0, 2.0):
        with idle_db.write() as session:
            store.write(session, fleets.lock(session, "written"), one_value(time))

    def traces(session, name):
        fleet = fleets.get(session, name)
        asset = session.scalars(select(Asset).filter_by(fleet_id=fleet.id)).one()
        job = session.scalars(select(Job).filter_by(key=f"refresh:{fleet.id}")).one()
        rows = session.execute(select(Reading.time, Reading.cells).filter_by(asset_id=asset.id))
        assert (job.payload, job.fleets) == ({"fleet_id": fleet.id}, [name])
        of_job = job.kind, job.queue, job.status, job.attempts, job.outdates
        return fleet.readings_written, asset.version, bool(asset.stale_since), of_job, rows.all()

    with idle_db.read() as session:
        assert traces(session, "appended") == traces(session, "written")
    assert woken == ["refresh", "refresh"]


async def wait_on(db, fleet):
    app = SimpleNamespace(state=SimpleNamespace(db=db, draining=False))
    scope = {"type": "http", "app": app, "headers": [(b"prefer", b"wait=60")]}
    pending = AsyncMock(side_effect=[True, False])
    await wait_while(Request(scope | {"path_params": {"fleet": fleet}}), pending)


def test_a_stream_shares_one_refresh_until_a_client_of_its_fleet_waits(idle_db, monkeypatch):
    monkeypatch.setattr(middleware, "REST", timedelta(hours=1))
    monkeypatch.setattr(jobs, "STREAM_REST", timedelta(hours=1))
    with idle_db.write() as session:
        fleet = fleets.ensure(session, "pumps")
        fleet.signal_names, fleet.time_kind = ["wear"], "number"
        ensure(session, fleet, ["A"])
    woken, lane = [], middleware.ExpressLane(None)
    idle_db.wake = lambda queue, job_id: woken.append(job_id)

    async def post(time):
        assert await lane._store(idle_db, "pumps", b'{"asset": "A", "time": %d, "wear": 1}' % time)

    def ready():
        with idle_db.read() as session:
            return leases.next_ready(session, "refresh")

    async def story():
        await post(1)
        assert woken == [ready()]
        with idle_db.write() as session:
            jobs.cancel(session, woken.pop())
        for time in range(2, 6):
            await post(time)
        await wait_on(idle_db, "fans")
        assert (woken, ready()) == ([], None)
        await wait_on(idle_db, "pumps")
        assert woken == [ready()]

    asyncio.run(story())
    with idle_db.read() as session:
        queued = select(Job.id).filter_by(kind="refresh", status="queued")
        assert session.scalars(queued).all() == woken


@pytest.mark.parametrize(("attempts", "wakes"), [(0, 1), (1, 0)])
def test_waiting_wakes_once_a_job_whose_rest_is_over_and_no_retry(idle_db, attempts, wakes):
    woken = []
    with idle_db.write() as session:
        job_id = jobs.enqueue_untyped(
            session, "refresh", {}, queue="refresh", fleets=["pumps"], delay=1e-5
        )
        session.get(Job, job_id).attempts = attempts
    idle_db.wake = lambda queue, job_id: woken.append(job_id)
    for _ in range(3):
        asyncio.run(wait_on(idle_db, "pumps"))
    assert woken == [job_id] * wakes
