"""The service's own speed on both deployments, beside prog_server and a bare FastAPI route.

One sequential client on loopback; times are wall-clock, so run it on a quiet machine.
"""

import http.client
import itertools
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlencode, urlsplit

from sqlalchemy import text

from tests.faults.servers import free_port
from tests.service.wear import gamma_rows
from tests.services import DEPLOYMENTS, KEY, Service, eventually

WIENER = {"method": "wiener", "parameters": {"drift": 0.5, "volatility": 1, "gauge_noise": 0.5}}
SETTINGS = {"signals": {"x": {"fail_above": 100}}, "costs": {"preventive": 1, "failure": 10}}
POSTS = 300
_clock = itertools.count(100)
_drifts = itertools.count(0.6, 0.01)


class Client:
    """The standard library's client: the lightest, so that it hides little of any server."""

    def __init__(self, port: int, **headers: str) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=630)
        self._headers = {name.replace("_", "-"): value for name, value in headers.items()}

    def __call__(self, method: str, path: str, body: str | None = None, check: bool = True) -> Any:
        self._connection.request(method, path, body and body.encode(), self._headers)
        response = self._connection.getresponse()
        content = response.read()
        if response.status >= 300:
            if check:
                raise RuntimeError(f"{method} {path}: {response.status} {content[:300]!r}")
            return None
        return json.loads(content) if content else None


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def typical(work: Callable[[], object], repeats: int, pause: float = 0) -> float:
    """The median time of `work`, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        time.sleep(pause)
        times.append(seconds(work))
    return statistics.median(times[1:])


def in_turns(
    ours: Callable[[], float], theirs: Callable[[], float], count: int = 5
) -> tuple[float, float]:
    """The median of each, measured in turns: a shared machine's speed drifts."""
    turns = [(ours(), theirs()) for _ in range(count)]
    return statistics.median(t[0] for t in turns), statistics.median(t[1] for t in turns)


@contextmanager
def baseline(name: str, **environment: str) -> Iterator[int]:
    port = free_port()

    def listening() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [sys.executable, "-m", "benchmarks._servers", name, str(port)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | environment, **quiet) as server:  # type: ignore[call-overload]
        try:
            eventually(listening)
            yield port
        finally:
            server.kill()


class ProgServer:
    """The measurements on a running prog_server."""

    def __init__(self, port: int) -> None:
        self.call = Client(port, Content_Type="application/x-www-form-urlencoded")

    def _session(self, **predictor: float) -> tuple[str, Callable[[], int]]:
        form = {
            "model": "Wear",
            "load_est": "Const",
            "load_est_cfg": json.dumps({"load": {"load": 1}}),
            "state_est_cfg": json.dumps({"num_particles": 100}),
            "pred_cfg": json.dumps({"dt": 1, "save_freq": 1e9, **predictor}),
        }
        made = self.call("PUT", "/api/v1/session", urlencode(form))
        path, hours = f"/api/v1/session/{made['session_id']}", itertools.count(1)

        def post() -> int:
            hour = next(hours)
            self.call("POST", f"{path}/data", urlencode({"time": hour, "load": 1, "x": hour / 2}))
            return hour

        return path, post

    def posting_rate(self) -> float:
        """Readings a second, with prediction made trivial."""
        _, post = self._session(n_samples=1, horizon=1)
        return POSTS / seconds(lambda: [post() for _ in range(POSTS)])

    def freshness(self) -> float:
        """Seconds from a reading to a prediction of 100 paths."""
        path, post = self._session(n_samples=100)

        def predicted() -> float | None:
            answer = self.call("GET", f"{path}/prediction/events?return_format=mean", check=False)
            return answer and answer["prediction_time"]

        def refresh() -> None:
            hour = post()
            while predicted() != hour:
                time.sleep(0.1)

        eventually(lambda: predicted() is not None)
        return typical(refresh, 1)


class Bench:
    """The measurements on one running service."""

    def __init__(self, service: Service) -> None:
        self.service, self.api = service, service.api
        port = urlsplit(service.url).port
        self.call = Client(port, Authorization=f"Bearer {KEY}", Prefer="wait=600")

    def fleet(self, assets: int) -> str:
        """A fleet on the known model, with ten readings an asset and fresh predictions."""
        fleet = self.api.fleet(**SETTINGS)
        self.api.run(f"{fleet}/models", WIENER)
        rows = (f"a{n},{t},{t / 2 + n % 50 / 10}\n" for n in range(assets) for t in range(10))
        self.api.upload(f"{fleet}/readings", "asset,time,x\n" + "".join(rows))
        self.call("GET", f"{fleet}/predictions?limit=1")
        self.service.settle()
        return str(fleet)

    def post(self, fleet: str) -> None:
        hour = next(_clock)
        self.call(
            "POST",
            f"{fleet}/readings",
            json.dumps([{"asset": "a0", "time": hour, "x": 10 + hour / 100}]),
        )

    def posting_rate(self, fleet: str) -> float:
        rate = POSTS / seconds(lambda: [self.post(fleet) for _ in range(POSTS)])  # type: ignore[func-returns-value]
        self.service.settle()
        return rate

    def freshness(self, fleet: str, repeats: int = 30) -> float:
        def refresh() -> None:
            self.post(fleet)
            if self.call("GET", f"{fleet}/assets/a0/rul")["stale"]:
                raise RuntimeError("the prediction stayed stale")

        return typical(refresh, repeats, pause=0.2)

    def freshness_while_training(self, fleet: str) -> float:
        other = self.api.fleet(signals={"wear": {"fail_above": 100}})
        self.api.run(f"{other}/models", WIENER)
        self.api.upload(f"{other}/readings", gamma_rows(units=200, steps=200))
        self.service.settle()
        body = {"method": "auto", "activate": False}
        jobs = [self.api.post(f"{other}/models", json=body).headers["Location"] for _ in range(20)]
        measured = self.freshness(fleet)
        if self.api.get(jobs[-1]).json()["status"] == "succeeded":
            raise RuntimeError("the training ended before the measurement did")
        for job in reversed(jobs):
            self.api.delete(job)
        return measured

    def reading_cost(self, fleet: str) -> tuple[float, float]:
        """Seconds to read a prediction, and to call the bare route, taken in turns."""
        url = self.service.database().engine.url.render_as_string(hide_password=False)
        with baseline("bare", BARE_DATABASE_URL=url) as port:
            bare = Client(port)
            return in_turns(
                lambda: typical(lambda: self.call("GET", f"{fleet}/assets/a0/rul"), 200),
                lambda: typical(lambda: bare("GET", "/assets/1"), 200),
            )

    def refresh_all(self, fleet: str) -> float:
        """From a new model to every asset's prediction and advice."""
        changed = WIENER | {
            "parameters": {"drift": next(_drifts), "volatility": 1, "gauge_noise": 0.5}
        }
        self.api.run(f"{fleet}/models", changed)
        spent = seconds(lambda: self.call("GET", f"{fleet}/predictions?limit=1"))
        self.service.settle()
        return spent

    def bytes_a_prediction(self) -> float:
        sizes = "length(law) + length(CAST(summary AS TEXT)) + coalesce(2 * length(early), 0)"
        with self.service.database().read() as session:
            return float(session.scalar(text(f"SELECT avg({sizes}) FROM predictions")))


def row(
    deployment: str,
    what: str,
    ours: str,
    beside: str,
    ratio: float,
    target: float,
    *,
    at_least: bool = False,
) -> None:
    met = ratio >= target if at_least else ratio <= target
    goal = f"{'≥' if at_least else '≤'} {target:g}"
    cells = (deployment, what, ours, beside, f"{ratio:.3g}", goal, "met" if met else "missed")
    print("| " + " | ".join(cells) + " |", flush=True)


def ms(duration: float) -> str:
    return f"{duration * 1000:.3g} ms" if duration < 1 else f"{duration:.3g} s"


def measure(bench: Bench, name: str, peer: ProgServer) -> None:
    small = bench.fleet(1)
    idle, their_wait = in_turns(lambda: bench.freshness(small, 10), peer.freshness)
    row(
        name,
        "Reading to fresh prediction",
        ms(idle),
        f"prog_server, {ms(their_wait)}",
        idle / their_wait,
        0.05,
    )
    busy = bench.freshness_while_training(small)
    row(name, "The same during a long training", ms(busy), f"idle, {ms(idle)}", busy / idle, 3)
    rate, their_rate = in_turns(lambda: bench.posting_rate(bench.fleet(1)), peer.posting_rate)
    beside = f"prog_server in memory, {their_rate:.0f}/s"
    row(
        name,
        "Single durable readings",
        f"{rate:.0f}/s",
        beside,
        rate / their_rate,
        1,
        at_least=True,
    )
    ours, bare = bench.reading_cost(small)
    row(name, "Reading a prediction", ms(ours), f"bare route, {ms(bare)}", ours / bare, 3)
    thousand, ten_thousand = map(bench.fleet, (1000, 10_000))
    many, few = in_turns(
        lambda: bench.refresh_all(ten_thousand), lambda: bench.refresh_all(thousand), 3
    )
    many_wait, few_wait = in_turns(
        lambda: bench.freshness(ten_thousand, 10), lambda: bench.freshness(thousand, 10)
    )
    row(name, "Refreshing 10,000 assets", ms(many), f"1,000 assets, {ms(few)}", many / few, 12)
    beside = f"1,000 assets, {ms(few_wait)}"
    row(name, "One reading among 10,000 assets", ms(many_wait), beside, many_wait / few_wait, 1.5)
    print(f"| {name} | A stored prediction | {bench.bytes_a_prediction():,.0f} bytes | | | | |")


def main() -> None:
    print("| Deployment | Measure | Wearcast | Beside | Ratio | Target | |\n" + "| --- " * 7 + "|")
    for deployment in DEPLOYMENTS:
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(deployment, folder) as service,
            baseline("prog_server") as port,
        ):
            measure(Bench(service), deployment, ProgServer(port))


if __name__ == "__main__":
    main()
