"""A cooling skid with three monitored pumps, and a plan that it will not finish."""

import httpx2
import numpy as np

from wearcast.demo._posting import WAIT

NAME = "/v1/fleets/demo-cooling-pumps"
SYSTEM = "/v1/systems/demo-cooling"


def seed(api: httpx2.Client) -> None:
    api.put(
        NAME,
        json={
            "time_unit": "hours",
            "signals": {"vibration": {"fail_above": 7.1}},
            "description": "Simulated pumps of a cooling skid. Vibration is in mm/s.",
        },
    )
    rng = np.random.default_rng(11)
    readings = []
    for asset, last in {"P1": 6.7, "P2": 6.45, "P3": 3.9}.items():
        levels = 2 + np.append(0, np.cumsum(rng.gamma(4, 0.025, 100)))
        readings += [
            {"asset": asset, "time": 48 * i, "vibration": round(level, 3)}
            for i, level in enumerate(levels[levels <= last])
        ]
    api.post(f"{NAME}/readings", json=readings)
    api.post(f"{NAME}/models", json={"method": "gamma"}, headers=WAIT)

    def pump(asset: str, supply: str) -> dict[str, object]:
        bearing = {
            "kind": "asset",
            "fleet": "demo-cooling-pumps",
            "asset": asset,
            "name": "bearing",
        }
        seal = {"kind": "exponential", "rate": 2e-5, "name": "seal"}
        return {"prognoses": [bearing, seal], "depends_on": [supply]}

    feeder = {"prognoses": [{"kind": "exponential", "rate": 1e-5, "unknown": 0.001}]}
    band = {"lower": [[0, 0], [1000, 0.01]], "upper": [[0, 0], [1000, 0.05]]}
    interval = {"min": 900, "max": 1500, "confidence": 0.99}
    api.put(
        SYSTEM,
        json={
            "description": "A simulated cooling skid. Two of its three pumps must run.",
            "time_unit": "hours",
            "components": {
                "feeder-a": feeder,
                "feeder-b": feeder,
                "pump-1": pump("P1", "feeder-a"),
                "pump-2": pump("P2", "feeder-b"),
                "pump-3": pump("P3", "power"),
                "exchanger": {"prognoses": [{"kind": "cdf_band", "name": "fouling"} | band]},
                "chiller": {
                    "prognoses": [{"kind": "rul_interval", "name": "compressor"} | interval],
                    "depends_on": ["power"],
                },
            },
            "functions": {
                "power": {"at_least": 1, "of": ["feeder-a", "feeder-b"]},
                "pumping": {"at_least": 2, "of": ["pump-1", "pump-2", "pump-3"]},
                "cooling": {"all": ["pumping", "exchanger"]},
                "chilling": {"all": ["cooling", "chiller"]},
            },
        },
    )
    api.get(f"{NAME}/predictions", headers=WAIT)
    tasks = [
        {"id": "rinse", "duration": 24, "needs": ["pumping"]},
        {"id": "lot-101", "duration": 60, "needs": ["cooling"]},
        {"id": "lot-102", "duration": 60, "needs": ["chilling"]},
        {"id": "lot-103", "duration": 72, "needs": ["chilling"], "severity": {"pump-2": 1.5}},
        {"id": "lot-104", "duration": 72, "needs": ["cooling"]},
    ]
    api.put(f"{SYSTEM}/plan", json={"time_unit": "hours", "tasks": tasks}, headers=WAIT)
