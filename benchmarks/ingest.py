"""Bulk uploads to Postgres, beside pyarrow turning the same CSV into Parquet.

    python -m benchmarks.ingest [ROWS]

It starts a server with no worker on a database of its own, so that only the upload is measured.
The readings are simulated: 100 assets, one signal, in order of time.
"""

import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
import psutil
import psycopg

from benchmarks._measuring import timed, verdict
from benchmarks.gateway import to_parquet
from tests.services import REDIS, Api, Service, ok, postgres_database, redis_prefix

ASSETS = 100
REPEATS = 3


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    peak_mb: float


@dataclass(frozen=True)
class Rows:
    asset: np.ndarray
    time: np.ndarray
    wear: np.ndarray

    @classmethod
    def simulated(cls, count: int) -> "Rows":
        steps = np.random.default_rng(0).gamma(2, 0.25, (count // ASSETS, ASSETS))
        hours, asset = np.indices(steps.shape).reshape(2, -1)
        return cls(asset, hours.astype(float), steps.cumsum(axis=0).round(4).ravel())

    def csv(self, order: np.ndarray | slice = slice(None)) -> bytes:
        columns = (column[order].tolist() for column in (self.asset, self.time, self.wear))
        lines = (f"P{a:03},{t},{w}\n" for a, t, w in zip(*columns, strict=True))
        return ("asset,time,wear\n" + "".join(lines)).encode()

    def json(self) -> bytes:
        columns = (column.tolist() for column in (self.asset, self.time, self.wear))
        rows = (
            f'{{"asset":"P{a:03}","time":{t},"wear":{w}}}' for a, t, w in zip(*columns, strict=True)
        )
        return f"[{','.join(rows)}]".encode()


@contextmanager
def _server() -> Iterator[tuple[Api, psutil.Process, str]]:
    with (
        postgres_database() as url,
        redis_prefix() as prefix,
        tempfile.TemporaryDirectory() as here,
    ):
        settings = {"database_url": url, "redis_url": REDIS, "redis_prefix": prefix}
        service = Service("postgres", here, **settings)
        service.command("migrate")
        try:
            process, address = service.serve()
            with Api(address) as api:
                yield api, psutil.Process(process.pid), url
        finally:
            service.stop()


def _cpu(server: psutil.Process, url: str) -> dict[int, float]:
    """CPU seconds so far of the server and its database's processes, which are on this machine."""
    others = "datname = current_database() AND pid <> pg_backend_pid()"
    with psycopg.connect(url) as connection:
        found = connection.execute(f"SELECT pid FROM pg_stat_activity WHERE {others}").fetchall()
    used = {}
    for pid in (server.pid, *(row[0] for row in found)):
        with suppress(psutil.Error):
            used[pid] = sum(psutil.Process(pid).cpu_times()[:2])
    return used


def _measured(work: Callable[[], object], server: psutil.Process, url: str) -> Run:
    before = _cpu(server, url)
    peak, done = server.memory_info().rss, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.02):
            peak = max(peak, server.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    try:
        work()
        seconds = time.perf_counter() - start
        cpu = sum(used - before.get(pid, 0) for pid, used in _cpu(server, url).items())
        return Run(seconds, cpu, peak / 2**20)
    finally:
        done.set()
        watcher.join()


def _upload(api: Api, server: psutil.Process, url: str, body: bytes) -> Run:
    with psycopg.connect(url) as connection:
        connection.execute("TRUNCATE readings")
    path = f"{api.fleet()}/readings"
    return _measured(lambda: ok(api.post(path, content=body)), server, url)


def _parquet(body: bytes) -> Run:
    start = time.perf_counter()
    cpu_seconds, _ = timed(lambda: to_parquet(body))
    return Run(time.perf_counter() - start, cpu_seconds, 0)


def _median(runs: list[Run]) -> Run:
    return Run(*np.median([(run.seconds, run.cpu_seconds, run.peak_mb) for run in runs], axis=0))


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 300_000
    few, many = Rows.simulated(count // 10), Rows.simulated(count)
    bodies = few.csv(), many.csv()
    with _server() as (api, server, url):
        _upload(api, server, url, Rows.simulated(5000).csv())  # imports
        # A process's memory seldom shrinks, so the small upload's is taken before any large one.
        small_peak = _upload(api, server, url, bodies[0]).peak_mb
        # Taking turns spreads the machine's other load over all three.
        rounds = [
            (
                _median([_upload(api, server, url, bodies[0]) for _ in range(REPEATS)]),
                _upload(api, server, url, bodies[1]),
                _parquet(bodies[1]),
            )
            for _ in range(REPEATS)
        ]
        small, large, bare = (_median(list(runs)) for runs in zip(*rounds, strict=True))
        small = replace(small, peak_mb=small_peak)
        shuffled = _upload(api, server, url, many.csv(np.random.default_rng(1).permutation(count)))
        as_json = _upload(api, server, url, many.json())

    print("| Upload | Rows | Seconds | CPU seconds | Rows a CPU second | Server's peak, MB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name, rows, run in (
        ("pyarrow, CSV to Parquet", count, bare),
        ("CSV", count // 10, small),
        ("CSV", count, large),
        ("CSV, rows shuffled", count, shuffled),
        ("JSON", count, as_json),
    ):
        peak = "" if run is bare else f"{run.peak_mb:.0f}"
        cpu = f"{run.cpu_seconds:.2f} | {rows / run.cpu_seconds:,.0f}"
        print(f"| {name} | {rows:,} | {run.seconds:.2f} | {cpu} | {peak} |")
    print("\n| Figure | Measured | Target | |\n| --- | ---: | --- | --- |")
    longer, more_cpu = large.seconds / small.seconds, large.cpu_seconds / small.cpu_seconds
    memory, slower = large.peak_mb / small.peak_mb, large.cpu_seconds / bare.cpu_seconds
    for name, value, target, met in (
        ("CPU time for CSV, in times pyarrow's", slower, "at most 3", slower <= 3),
        ("Time, for ten times the rows", longer, "at most 12", longer <= 12),
        ("The same, in CPU time", more_cpu, "at most 12", more_cpu <= 12),
        ("Peak memory, for ten times the rows", memory, "at most 2", memory <= 2),
    ):
        print(f"| {name} | {value:.2f} | {target} | {verdict(met)} |")


if __name__ == "__main__":
    main()
