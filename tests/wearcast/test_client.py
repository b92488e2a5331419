import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

import prognostics
import wearcast
from tests.service.wear import gamma_rows
from tests.services import KEY, unique
from wearcast.client import connection

COSTS = {"preventive": 1, "failure": 10}
OWN = ("fleet", "stale", "id", "created_at", "model")


@pytest.fixture
def client(api):
    with wearcast.Client(str(api.base_url), KEY) as client:
        yield client


def plain(value):
    return json.loads(json.dumps(value))


@pytest.mark.parametrize("dated", [False, True], ids=["days", "dates"])
def test_the_library_and_the_service_give_the_same_answers(client, dated, monkeypatch):
    monkeypatch.setattr(connection, "_PAGE", 3)
    readings = pd.DataFrame(gamma_rows(units=7, steps=12)).rename(columns={"time": "days"})
    events = pd.DataFrame({"asset": ["u1"], "days": [readings["days"].max()], "kind": ["failed"]})
    given = {"fail_above": 1.1 * readings["wear"].max(), "seed": 3}
    if dated:
        start, given["time_unit"] = pd.Timestamp("2026-01-05", tz="UTC"), "days"
        for table in (readings, events):
            table["time"] = start + pd.to_timedelta(table.pop("days"), "D")

    local = prognostics.fit(readings, events, **given)
    served = client.fit(readings, events, fleet=unique("a/b"), costs=COSTS, **given)

    assert served.report["ranking"] == local.report["ranking"]
    ours, theirs = (model.predict(level=0.8, horizon=5) for model in (local, served))
    assert len(ours) == 7
    for one, other in zip(ours, theirs, strict=True):
        assert plain({k: v for k, v in one.items() if k not in OWN}) == {
            k: v for k, v in other.items() if k not in OWN
        }
    ours, theirs = (model.advise(costs=COSTS) for model in (local, served))
    assert ours.to_arrow().equals(theirs.to_arrow())
    assert served.plot(asset="u2")._repr_png_() == local.plot(asset="u2")._repr_png_()


def test_a_job_that_outlasts_a_request_is_followed(client, monkeypatch, tmp_path):
    monkeypatch.setattr(connection, "_WAIT_SECONDS", 0.002)
    pd.DataFrame(gamma_rows(units=4, steps=8)).to_csv(tmp_path / "wear.csv", index=False)

    fleet = client.fit(tmp_path / "wear.csv", fleet=unique("f"), fail_above=50, method="gamma")

    assert {item["model"]["method"] for item in fleet.predict()} == {"gamma"}
    assert "gamma" in repr(fleet)
    with pytest.raises(wearcast.ServiceError, match="fail") as refusal:
        client.fit(fleet=fleet.name, method="weibull")
    assert refusal.value.problem["type"].endswith("cannot-fit")


def test_a_refusal_is_raised_in_the_services_own_words(client):
    with pytest.raises(wearcast.ServiceError, match="There is no fleet 'absent'") as refusal:
        client.fleet("absent").predict()
    assert refusal.value.status == 404


def test_a_busy_service_is_asked_again_under_the_same_idempotency_key():
    keys = []

    class Busy(BaseHTTPRequestHandler):
        def do_POST(self):
            keys.append(self.headers["Idempotency-Key"])
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(503 if len(keys) < 3 else 200)
            self.send_header("Retry-After", "0")
            self.end_headers()
            self.wfile.write(b'{"accepted": 1}')

    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with wearcast.Client(f"http://127.0.0.1:{server.server_port}", KEY) as client:
            answer = client.upload("/v1/fleets/f/readings", b"asset,time\nA,1\n")
        server.shutdown()

    assert (answer, len(keys), len(set(keys))) == ({"accepted": 1}, 3, 1)
