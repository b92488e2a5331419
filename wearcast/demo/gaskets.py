"""Gaskets that are reconditioned at a threshold, under an adopted policy."""

import httpx2
import numpy as np

from wearcast.demo._posting import WAIT

NAME = "/v1/fleets/demo-gaskets"


def seed(api: httpx2.Client) -> None:
    api.put(
        NAME,
        json={
            "time_unit": "days",
            "signals": {"leakage": {"fail_above": 50, "initial": 0}},
            "costs": {"preventive": 900, "failure": 6000, "repair": 150, "inspection": 10},
            "description": "Simulated gaskets, reconditioned in place. Leakage is in ml/h.",
        },
    )
    rng = np.random.default_rng(3)
    readings, events = [], []
    for asset in (f"S{number:02}" for number in range(1, 11)):
        level, last = 0.0, 14 * int(rng.integers(12, 40))
        for day in range(14, last + 1, 14):
            level += rng.gamma(0.2 * 14, 1.2)
            readings.append({"asset": asset, "time": day, "leakage": round(level, 2)})
            if level >= 50:
                events.append({"asset": asset, "time": day, "kind": "failed"})
                level = 0.0
            elif level >= 44 and day < last:  # the plant's habit, which the policy improves on
                events.append({"asset": asset, "time": day, "kind": "repaired"})
                level *= 0.4
    model = {"method": "gamma", "options": {"unit_variation": False}}
    api.post(f"{NAME}/events", json=events)
    api.post(f"{NAME}/readings", json=readings)
    api.post(f"{NAME}/models", json=model, headers=WAIT)
    api.post(f"{NAME}/policies", json={"kind": "imperfect_threshold", "adopt": True}, headers=WAIT)
