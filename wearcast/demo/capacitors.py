"""Capacitors that lose capacitance faster the hotter their cabinet is."""

import httpx2
import numpy as np

from wearcast.demo._posting import Rows, cut_short, post_in_turn, rows_until

NAME = "/v1/fleets/demo-capacitors"

_ACTIVATION = 0.55 * 11_604.5  # eV over Boltzmann's constant


def seed(api: httpx2.Client) -> None:
    api.put(
        NAME,
        json={
            "time_unit": "days",
            "signals": {
                "capacitance": {"fail_below": 80, "unit": "%"},
                "celsius": {"stress": "arrhenius", "unit": "°C"},
            },
            "costs": {"preventive": 1, "failure": 8},
            "description": "Simulated drive capacitors under heat stress. Capacitance is in % of "
            "rated, read with a noisy meter; every fourth cabinet warmed up after 180 days.",
        },
    )
    rng = np.random.default_rng(11)
    # Each cabinet has worn out one capacitor, and is on its second.
    cabinets = {f"C{n:02}": [_life(rng, n), cut_short(_life(rng, n), rng)] for n in range(1, 13)}
    post_in_turn(api, NAME, cabinets, 30)
    api.post(f"{NAME}/models", json={"method": "auto", "options": {"methods": ["wiener"]}})


def _life(rng: np.random.Generator, cabinet: int) -> Rows:
    days = 30 * np.arange(120)
    celsius = 50 + 8 * (cabinet % 3) + 10 * (days >= 180) * (cabinet % 4 == 0)
    speed = np.exp(_ACTIVATION * (1 / 331.15 - 1 / (celsius[:-1] + 273.15)))
    losses = rng.gamma(8 * speed, 0.12 * rng.lognormal(0, 0.12))
    levels = (100 - np.append(0, losses.cumsum()) + rng.normal(0, 0.2, days.size)).round(2)
    return rows_until(levels <= 80, capacitance=levels, celsius=celsius)
