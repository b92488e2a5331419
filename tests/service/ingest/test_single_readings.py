"""One reading a request, as many gateways send."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest
from fastapi import Request

from service.assets.operations import Refresh
from service.jobs import operations as jobs
from service.jobs.tables import Job
from service.jobs.waiting import wait_while
from tests.service.wear import gamma_rows
from tests.services import Api, ok

SIGNALS = {"wear": {"fail_above": 100}}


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


def test_single_readings_bring_on_a_refit(api):
    fleet = api.fleet(signals=SIGNALS)
    api.upload(f"{fleet}/readings", gamma_rows(units=3, steps=9))
    first = api.items(f"{fleet}/predictions")[0]

    for step in range(7):
        row = {"asset": first["asset"], "time": 1000 + step, "wear": 90 + step}
        api.upload(f"{fleet}/readings", [row])

    api.items(f"{fleet}/predictions")
    assert len(api.items(f"{fleet}/models")) > 1


async def wait_on(db, fleet):
    app = SimpleNamespace(state=SimpleNamespace(db=db, draining=False))
    scope = {"type": "http", "app": app, "headers": [(b"prefer", b"wait=60")]}
    pending = AsyncMock(side_effect=[True, False])
    await wait_while(Request(scope | {"path_params": {"fleet": fleet}}), pending)


@pytest.mark.parametrize(("attempts", "wakes"), [(0, 1), (1, 0)])
def test_waiting_wakes_once_a_job_whose_rest_is_over_and_no_retry(idle_db, attempts, wakes):
    woken = []
    with idle_db.write() as session:
        job_id = jobs.enqueue(session, Refresh(fleet_id=1), fleets=["pumps"], delay=1e-5)
        session.get(Job, job_id).attempts = attempts
    idle_db.wake = lambda queue, job_id: woken.append(job_id)
    asyncio.run(wait_on(idle_db, "fans"))
    assert woken == []
    for _ in range(3):
        asyncio.run(wait_on(idle_db, "pumps"))
    assert woken == [job_id] * wakes


def test_an_uploads_warnings_come_with_codes(embedded_api):
    fleet = embedded_api.fleet(signals=SIGNALS)
    rows = [{"asset": "A", "time": 0, "heat": 1}, {"asset": "A", "time": "soon", "heat": 2}]

    answer = ok(embedded_api.post(f"{fleet}/readings", json=rows, params={"on_error": "skip"}))

    assert [each["code"] for each in answer["cautions"]] == ["no_limited_signal", "rows_left_out"]
    assert [each["text"] for each in answer["cautions"]] == answer["warnings"]
