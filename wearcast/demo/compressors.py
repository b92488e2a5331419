"""Compressors with many sensors, three loads and no wear gauge."""

import httpx2
import numpy as np

from prognostics.sensors.simulation import compressors
from wearcast.demo._posting import post_lives

NAME = "/v1/fleets/demo-compressors"

_UNITS = {
    "bearing_temperature": "°C",
    "vibration": "mm/s",
    "motor_current": "A",
    "discharge_pressure": "bar",
    "discharge_temperature": "°C",
    "oil_pressure": "bar",
    "mains_voltage": "V",
    "load": "%",
    "ambient": "°C",
}


def seed(api: httpx2.Client) -> None:
    description = (
        "Simulated air compressors, read daily at one of three loads. No signal has a limit: "
        "the model learns from past bearing and valve failures."
    )
    api.put(
        NAME,
        json={
            "time_unit": "days",
            "signals": {name: {"unit": unit} for name, unit in _UNITS.items()},
            "costs": {"preventive": 1, "failure": 8},
            "description": description,
        },
    )
    rng = np.random.default_rng(11)
    post_lives(api, NAME, compressors(32, rng, typical_life=120), rng)
