"""A gateway's stream of 20 signals a minute, with 3 days of history and with 30.

    python -m benchmarks.gateway [ASSETS]

Each length has an embedded service of its own. The readings are simulated, and the model is given,
so that no fit runs. Only the bytes should grow with the history.
"""

import io
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks._measuring import cpu_of_children, timed, verdict
from tests.services import Service

SIGNALS, MINUTES_A_DAY, LIVE_MINUTES = 20, 1440, 10
MODEL = {"method": "wiener", "parameters": {"drift": 0.0005, "volatility": 0.01}}
NOISE = 1.5  # how much a figure may grow from run to run, on a busy machine


def minutes(assets: int, first: int, last: int) -> bytes:
    """A CSV file in order of time. The gauges give two decimals."""
    minute, asset = np.indices((last - first, assets)).reshape(2, -1)
    minute, rng = minute + first, np.random.default_rng(last)
    level = minute / 120_000 + 0.3 * np.sin(2 * np.pi * minute / MINUTES_A_DAY)
    columns: dict[str, np.ndarray] = {"asset": np.char.add("P", asset.astype(str))}
    columns["time"] = np.char.add(
        (np.datetime64("2026-01-01T00:00:00") + 60 * minute).astype(str), "Z"
    )
    for k in range(SIGNALS):
        columns[f"s{k}"] = (2 + k + level + rng.normal(0, 0.15, minute.size)).round(2)
    pyarrow.csv.write_csv(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def to_parquet(body: bytes) -> int:
    table = pyarrow.csv.read_csv(io.BytesIO(body), pyarrow.csv.ReadOptions(use_threads=False))
    pyarrow.parquet.write_table(table, file := io.BytesIO(), compression="zstd")
    return file.tell()


def _peak_mb(process: psutil.Process) -> float:
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def _bytes_in_use(folder: Path) -> int:
    with closing(sqlite3.connect(folder / "data/wearcast.db")) as db:
        names = ("page_count", "freelist_count", "page_size")
        pages, free, size = (db.execute(f"PRAGMA {name}").fetchone()[0] for name in names)
    return int((pages - free) * size)


def run(assets: int, days: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, Service("embedded", folder) as service:
        api, server = service.api, psutil.Process(service.server.pid)
        fleet = api.fleet(signals={"s0": {"fail_above": 7.1}})
        api.run(f"{fleet}/models", MODEL)
        api.upload(f"{fleet}/readings", minutes(assets, -60, 0))  # imports
        empty, ours, theirs, parquet = _bytes_in_use(Path(folder)), 0.0, 0.0, 0
        for day in range(days):
            body = minutes(assets, day * MINUTES_A_DAY, (day + 1) * MINUTES_A_DAY)
            before = sum(server.cpu_times()[:2])
            api.upload(f"{fleet}/readings", body)
            ours += sum(server.cpu_times()[:2]) - before
            seconds, size = timed(lambda body=body: to_parquet(body))  # type: ignore[misc]
            theirs, parquet = theirs + seconds, parquet + size
            api.fresh(f"{fleet}/predictions", limit=1)
        stored, waits = _bytes_in_use(Path(folder)) - empty, []
        before = cpu_of_children(server.pid)
        for minute in range(days * MINUTES_A_DAY, days * MINUTES_A_DAY + LIVE_MINUTES):
            body, start = minutes(assets, minute, minute + 1), time.perf_counter()
            api.upload(f"{fleet}/readings", body)
            api.fresh(f"{fleet}/predictions", limit=1)
            waits.append(time.perf_counter() - start)
        refreshing = (cpu_of_children(server.pid) - before) / LIVE_MINUTES / assets
        values = assets * days * MINUTES_A_DAY * SIGNALS
        return {
            "Upload, CPU ns a value": 1e9 * ours / values,
            "The same, in times pyarrow's CSV to Parquet": ours / theirs,
            "From a minute's readings to all predictions, s": float(np.median(waits)),
            "Refresh, CPU ms an asset": 1e3 * refreshing,
            "Peak of the API, MB": _peak_mb(server),
            "Peak of a worker, MB": max(map(_peak_mb, server.children(recursive=True))),
            "Database, bytes a value": stored / values,
            "The same, in times zstd Parquet": stored / parquet,
        }


def main() -> None:
    assets = int(sys.argv[1]) if sys.argv[1:] else 200
    short, long = run(assets, 3), run(assets, 30)
    print(f"| {assets} assets | 3 days | 30 days | Target | |\n| --- | ---: | ---: | --- | --- |")
    for name, value in long.items():
        target = "at most 3" if "in times" in name else "does not grow"
        met = value <= (3 if "in times" in name else NOISE * short[name])
        print(f"| {name} | {short[name]:.3g} | {value:.3g} | {target} | {verdict(met)} |")


if __name__ == "__main__":
    main()
