"""Gears that an inspector grades from 1 to 5, followed by a hidden Markov model."""

import httpx2
import numpy as np

from prognostics.sensors.simulation import inspections
from wearcast.demo._posting import post_lives

NAME = "/v1/fleets/demo-gears"


def seed(api: httpx2.Client) -> None:
    api.put(
        NAME,
        json={
            "time_unit": "weeks",
            "signals": {"grade": {"grades": 5}},
            "costs": {"preventive": 1, "failure": 5},
            "description": "Simulated gears, graded weekly from 1 (smooth) to 5 (pitted). "
            "One inspection in six is a grade out.",
        },
    )
    rng = np.random.default_rng(4)
    post_lives(api, NAME, inspections(36, rng), rng)
    api.post(f"{NAME}/models", json={"method": "hmm"})
