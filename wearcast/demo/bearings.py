"""Fan bearings that run quietly for months, until a spall starts to grow."""

import httpx2
import numpy as np

from wearcast.demo._posting import Rows, cut_short, post_in_turn, rows_until

NAME = "/v1/fleets/demo-bearings"

_LIMIT = 7.1


def seed(api: httpx2.Client) -> None:
    api.put(
        NAME,
        json={
            "time_unit": "days",
            "signals": {"vibration": {"fail_above": _LIMIT, "unit": "mm/s"}},
            "costs": {"preventive": 1, "failure": 6},
            "lead_time": 7,
            "description": "Simulated fan bearings, healthy until wear sets in. Vibration is "
            "read weekly.",
        },
    )
    rng = np.random.default_rng(5)
    # Each fan has worn out one bearing, and is on its second.
    fans = {f"F{number:02}": [_life(rng), cut_short(_life(rng), rng)] for number in range(1, 15)}
    post_in_turn(api, NAME, fans, 7)
    # Fewer candidates than the default, so that the demo starts quickly.
    api.post(f"{NAME}/models", json={"method": "auto", "options": {"methods": ["wiener"]}})


def _life(rng: np.random.Generator) -> Rows:
    days = 7 * np.arange(150)
    wearing = np.diff(np.maximum(days - 260 * rng.weibull(3), 0), prepend=0)
    wear = rng.gamma(0.6 * wearing, 0.07 * rng.lognormal(0, 0.2)).cumsum()
    levels = (rng.normal(1.8, 0.2) + wear + rng.normal(0, 0.08, days.size)).round(2)
    return rows_until(levels >= _LIMIT, vibration=levels)
