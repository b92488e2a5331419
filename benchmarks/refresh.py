"""The CPU time of new predictions and advice for a whole fleet, beside bare NumPy."""

import json
import os
import sqlite3
import statistics
import tempfile
from contextlib import closing

import numpy as np
from scipy.special import log_ndtr, ndtr

from benchmarks._measuring import cpu_of_children, timed, verdict
from tests.services import Service

ASSETS, READINGS, LIMIT, DRIFT = 2_000, 10, 100, 0.5
TARGET = 15


def bare() -> None:
    """The inverse Gaussian law at 97 times, the cheapest of them, and a row an asset."""
    margin = LIMIT - np.linspace(10, 80, ASSETS)[:, None]
    times = margin / DRIFT * np.geomspace(0.2, 5, 97)
    spread = np.sqrt(times)
    reflected = 2 * DRIFT * margin + log_ndtr(-(DRIFT * times + margin) / spread)
    failed = ndtr((DRIFT * times - margin) / spread) + np.exp(reflected)
    service = 2 * READINGS + np.cumsum((1 - failed) * np.diff(times, prepend=0), axis=1)
    cheapest = ((1 + 9 * failed) / service).argmin(axis=1)
    rows = (
        (at.tobytes() + chance.tobytes(), json.dumps([at[best], *at[::5]]))
        for at, chance, best in zip(times, failed, cheapest, strict=True)
    )
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(f"{folder}/db")) as db:
        db.execute("CREATE TABLE predictions (law, summary)")
        db.executemany("INSERT INTO predictions VALUES (?, ?)", rows)
        db.commit()


def main() -> None:
    rows = (f"A{i},{2 * t},{t + i % 70}\n" for i in range(ASSETS) for t in range(READINGS))
    with tempfile.TemporaryDirectory() as folder, Service("embedded", folder) as service:
        api = service.api
        costs = {"preventive": 1, "failure": 10}
        fleet = api.fleet(signals={"wear": {"fail_above": LIMIT}}, costs=costs)

        def refresh(drift: float) -> float:
            before = cpu_of_children(os.getpid())
            parameters = {"drift": drift, "volatility": 1}
            api.run(f"{fleet}/models", {"method": "wiener", "parameters": parameters})
            api.fresh(f"{fleet}/predictions", limit=1)
            return cpu_of_children(os.getpid()) - before

        refresh(DRIFT)
        api.upload(f"{fleet}/readings", "asset,time,wear\n" + "".join(rows))
        api.fresh(f"{fleet}/predictions", limit=1)
        turns = [(refresh(DRIFT + step), timed(bare, 3)[0]) for step in (0.01, 0.02, 0.03)]
    ours, floor = (statistics.median(side) for side in zip(*turns, strict=True))
    print(
        "| Assets | Ours | Bare NumPy | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |"
    )
    ratio = f"{ours / floor:.0f} | ≤ {TARGET} | {verdict(ours <= TARGET * floor)}"
    print(f"| {ASSETS:,} | {ours:.1f} s | {floor:.2f} s | {ratio} |")


if __name__ == "__main__":
    main()
