"""Simulated fleets without a wear gauge, for the demo and for tests."""

import numpy as np

from prognostics.arrays import Floats
from prognostics.history import Life

_LOADS = np.array([40.0, 70.0, 100.0])
# For each sensor: its level, its noise, and in units of that noise the effects of 1 % of load,
# of one degree of ambient heat, and of failure by the first and by the second fault.
_SENSORS = {
    "bearing_temperature": (60.0, 0.8, 0.3, 0.5, 14.0, 1.0),
    "vibration": (2.0, 0.1, 0.1, 0.0, 18.0, 3.0),
    "motor_current": (80.0, 1.0, 0.9, 0.0, 7.0, -6.0),
    "discharge_pressure": (7.0, 0.04, 0.5, 0.0, -2.0, -16.0),
    "discharge_temperature": (90.0, 1.2, 0.2, 0.6, 4.0, 12.0),
    "oil_pressure": (3.0, 0.05, 0.0, 0.0, -9.0, 0.0),
    "mains_voltage": (400.0, 2.0, 0.0, 0.0, 0.0, 0.0),
}


def compressors(count: int, rng: np.random.Generator, *, typical_life: float = 150) -> list[Life]:
    """Lives run to failure, read once a unit of time at one of three loads.

    A bearing or a valve fails. `mains_voltage` is pure noise, and `firmware` is constant.
    """
    level, noise, load_effect, heat_effect, *faults = np.array(list(_SENSORS.values())).T
    lives = []
    for number in range(1, count + 1):
        ages = np.arange(1.0, max(round(typical_life * rng.lognormal(0, 0.25)), 4) + 1)
        rate, start = 4 * rng.lognormal(0, 0.15), rng.uniform(0, 0.1)
        wear = start + (1 - start) * np.expm1(rate * ages / ages[-1]) / np.expm1(rate)
        load, heat = rng.choice(_LOADS, ages.size), rng.normal(0, 4, ages.size)
        effects = (
            np.outer(load - 70, load_effect)
            + np.outer(heat, heat_effect)
            + np.outer(wear, faults[rng.integers(2)] * rng.normal(1, 0.04))
        )
        values = level + noise * (effects + rng.standard_normal(effects.shape))
        signals = {
            **dict(zip(_SENSORS, values.T, strict=True)),
            "load": load + rng.normal(0, 0.2, ages.size),
            "ambient": 20 + heat,
            "firmware": np.full(ages.size, 3.0),
        }
        lives.append(Life.of(f"C{number:02}", ages, signals, failed=True))
    return lives


def inspections(count: int, rng: np.random.Generator, *, worst: int = 5) -> list[Life]:
    """Lives run to failure, with a `grade` from 1 to `worst` at each unit of time.

    Each grade lasts about ten units, and one inspection in six is a grade out.
    """
    lives = []
    for number in range(1, count + 1):
        stays = 1 + rng.poisson(rng.gamma(6, np.linspace(12, 6, worst) / 6))
        true = np.repeat(np.arange(1, worst + 1), stays)
        slips = rng.choice([-1, 0, 1], true.size, p=[1 / 12, 5 / 6, 1 / 12])
        grades = {"grade": np.clip(true + slips, 1, worst)}
        lives.append(Life.of(f"G{number:02}", np.arange(1, true.size + 1), grades, failed=True))
    return lives


def drives(count: int, rng: np.random.Generator, *, days: int = 40) -> list[Life]:
    """A log of `days` that begins at each drive's own age, and in which few drives fail.

    A drive sickens at a constant rate, three times as high for make B. It then counts `errors`,
    and fails a gamma-distributed 8 days later. `hours` is a meter, and `heat` is noise.
    """
    lives = []
    for number in range(1, count + 1):
        make, entry = "AB"[rng.integers(2)], float(rng.integers(1, 1000))
        onset = rng.exponential(250 if make == "B" else 750)
        end = onset + rng.gamma(6, 8 / 6)
        day = np.arange(min(np.ceil(end), days + 1), dtype=np.float64)
        signals: dict[str, Floats] = {
            "errors": np.cumsum(rng.poisson(np.where(day > onset, 2.0, 0.002))).astype(np.float64),
            "hours": np.add(24 * (entry + day), rng.integers(-1, 2, day.size), dtype=np.float64),
            "heat": rng.normal(30, 2, day.size),
        }
        ages: Floats = np.asarray(entry + day, dtype=np.float64)
        age = entry + min(end, days)
        failure = age if end <= days else None
        lives.append(
            Life(
                f"D{number:05}",
                ages,
                signals,
                age,
                failure,
                entry=entry,
                attributes={"make": make},
            )
        )
    return lives
