"""Laser diodes whose drive current creeps up, each at its own rate."""

import httpx2
import numpy as np

from wearcast.demo._posting import Rows, post_in_turn, rows_until

NAME = "/v1/fleets/demo-lasers"


def seed(api: httpx2.Client) -> None:
    api.put(
        NAME,
        json={
            "time_unit": "hours",
            "signals": {"current": {"fail_above": 10, "unit": "%"}},
            "costs": {"preventive": 1, "failure": 10},
            "description": "Simulated laser diodes. The signal is the rise in drive current, in %.",
        },
    )
    rng = np.random.default_rng(7)
    # Every third position is on its second laser; the first was run until it failed.
    positions = {
        f"L{n:02}": [_life(rng, running) for running in ([True] if n % 3 else [False, True])]
        for n in range(1, 25)
    }
    post_in_turn(api, NAME, positions, 250)


def _life(rng: np.random.Generator, running: bool) -> Rows:
    rate = 14 * rng.lognormal(0, 0.2)
    levels = np.append(0, np.cumsum(rng.gamma(0.03 * 250, 1 / rate, 60)))
    rows, share = rows_until(levels >= 10, current=levels.round(3)), rng.uniform(0.4, 0.98)
    return rows[: int(len(rows) * share)] if running else rows
