import base64
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import select, update

from service.core.tables import now
from service.http.idempotency.tables import KeyedRequest
from tests.services import ok, unique

TABLE = b"asset,time,wear\nA,1,2\n"


@pytest.fixture
def keyed():
    return {"Idempotency-Key": unique("key")}


@pytest.fixture
def change_records(service):
    """Changes the record of the latest keyed request, as a crash or the passing of a day would."""
    db = service.database()

    def change(**values):
        with db.write() as session:
            latest = session.scalar(select(KeyedRequest).order_by(KeyedRequest.expires_at.desc()))
            answer = latest.answer
            session.execute(update(KeyedRequest).filter_by(digest=latest.digest).values(values))
            return answer

    yield change
    db.close()


def test_a_repeated_post_gets_its_first_answer_and_acts_once(api, keyed):
    body = {"role": "read", "name": unique("once")}
    first = api.post("/v1/keys", json=body, headers=keyed)
    quoted = {"Idempotency-Key": f'"{keyed["Idempotency-Key"]}"'}
    again = api.post("/v1/keys", json=body, headers=quoted)

    assert (again.status_code, again.json()) == (first.status_code, ok(first))
    assert again.headers["idempotent-replayed"] == "true"
    assert [key["name"] for key in api.items("/v1/keys")].count(body["name"]) == 1


def test_a_key_is_tied_to_its_body_its_route_and_its_caller(embedded_api, keyed):
    api = embedded_api
    readings, elsewhere = (f"{api.fleet()}/readings" for _ in range(2))
    for _ in range(2):  # each form has a new boundary
        assert ok(api.post(readings, files={"file": TABLE}, headers=keyed))["accepted"] == 1

    assert "another body" in ok(api.post(readings, content=TABLE, headers=keyed), 422)["detail"]
    assert ok(api.post(elsewhere, content=TABLE, headers=keyed))["accepted"] == 1
    assert (
        ok(api.with_key("ingest").post(readings, content=TABLE, headers=keyed))["duplicates"] == 1
    )
    ok(api.post(readings, content=TABLE, headers={"Idempotency-Key": "k" * 256}), 400)


def test_a_refusal_is_replayed_but_a_missing_fleet_can_be_mended(embedded_api, keyed):
    api, fleet = embedded_api, f"/v1/fleets/{unique('late')}"
    ok(api.post(f"{fleet}/readings", content=TABLE, headers=keyed), 404)
    ok(api.put(fleet))
    ok(api.post(f"{fleet}/readings", content=TABLE, headers=keyed))
    refusals = [api.post(f"{fleet}/events", content=TABLE, headers=keyed) for _ in range(2)]
    assert ["idempotent-replayed" in each.headers for each in refusals] == [False, True]


def test_of_two_requests_at_once_only_one_runs(api, keyed):
    readings, go_on = f"{api.fleet()}/readings", threading.Event()

    def slow_body():
        yield TABLE[:5]
        go_on.wait(60)
        yield TABLE[5:]

    with ThreadPoolExecutor() as pool:
        both = [pool.submit(api.post, readings, content=slow_body(), headers=keyed) for _ in "12"]
        threading.Timer(0.5, go_on.set).start()
        answers = [future.result() for future in both]

    ran = [a for a in answers if a.status_code == 200 and "idempotent-replayed" not in a.headers]
    assert [answer.json()["accepted"] for answer in ran] == [1]
    assert {answer.status_code for answer in answers} <= {200, 409}


def test_after_a_crash_only_what_is_harmless_runs_again(api, keyed, change_records):
    readings = f"{api.fleet()}/readings"
    ok(api.post(readings, content=TABLE, headers=keyed))
    change_records(answer=None, lease_until=now() + timedelta(minutes=1))
    assert "still running" in ok(api.post(readings, content=TABLE, headers=keyed), 409)["detail"]
    change_records(lease_until=now())
    assert ok(api.post(readings, content=TABLE, headers=keyed))["duplicates"] == 1

    made = ok(api.post("/v1/keys", json={"role": "read"}, headers=keyed))
    stored = change_records(answer=None, lease_until=now())
    lost = ok(api.post("/v1/keys", json={"role": "read"}, headers=keyed), 409)
    assert "took effect" in lost["detail"]
    for form in (stored, base64.urlsafe_b64decode(stored)):  # the database does not show the key
        assert made["key"].encode() not in form
        with pytest.raises(zlib.error):
            zlib.decompress(form)

    change_records(expires_at=now())
    assert ok(api.post("/v1/keys", json={"role": "read"}, headers=keyed))["key"] != made["key"]


def test_an_answer_that_cannot_be_decrypted_counts_as_lost(api, keyed, change_records):
    readings, unreadable = f"{api.fleet()}/readings", bytes(range(256))
    ok(api.post(readings, content=TABLE, headers=keyed))
    change_records(answer=unreadable)
    assert ok(api.post(readings, content=TABLE, headers=keyed))["duplicates"] == 1

    ok(api.post("/v1/keys", json={"role": "read"}, headers=keyed))
    change_records(answer=unreadable)
    lost = ok(api.post("/v1/keys", json={"role": "read"}, headers=keyed), 409)
    assert lost["type"].endswith("answer-lost")
