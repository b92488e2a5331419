"""Pumps known only by their work orders: repaired after each breakdown, and getting worse."""

import httpx2
import numpy as np

from wearcast.demo._posting import WAIT

NAME = "/v1/fleets/demo-pumps"
_DAYS = 1500
_FAULTS = {"seal leak": 400, "bearing noise": 1100, "blocked impeller": 250}  # and their usual cost


def seed(api: httpx2.Client) -> None:
    description = "Simulated pumps with no sensor: a log of work orders, and each pump's age."
    api.put(
        NAME, json={"time_unit": "days", "after_failure": "repaired", "description": description}
    )
    rng = np.random.default_rng(5)
    assets = [f"P{number}" for number in range(1, 9)]
    orders = [
        {"asset": asset, "time": round(_DAYS * share ** (1 / 1.7)), "kind": "failed", "mode": mode}
        | {"cost": round(_FAULTS[mode] * rng.lognormal(0, 0.4))}
        for asset in assets
        for share in rng.random(rng.poisson(9))
        for mode in rng.choice(list(_FAULTS), 1, p=[0.5, 0.2, 0.3]).tolist()
    ]
    api.post(f"{NAME}/events", json=[row | {"work_order": f"W{n}"} for n, row in enumerate(orders)])
    api.post(f"{NAME}/readings", json=[{"asset": asset, "time": _DAYS} for asset in assets])
    api.post(f"{NAME}/models", json={"method": "weibull"}, headers=WAIT)
