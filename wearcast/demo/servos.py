"""Actuators under feedback control: a drill whose servo is at risk, and a tank with two valves."""

import httpx2
import numpy as np

from prognostics.control.paths import levels_at
from prognostics.control.wear import WearShock
from service.loops.definition import DRILL

NAME = "/v1/fleets/demo-servos"

_PARAMETERS = {"shape": 2, "rate": 1, "shock_frequency": 0.05, "shock_mean": 20}
_PHASES = [{"above": 100, "efficiency": 0.75}, {"above": 300, "efficiency": 0.5}]
# Each is inspected until it has passed this level.
_WORN = {"S1": 190, "S2": 40, "S3": 340, "S4": 110, "S5": 420, "V1": 220, "V2": 60}


def seed(api: httpx2.Client) -> None:
    api.put(
        NAME,
        json={
            "time_unit": "days",
            "signals": {"wear": {"fail_above": 500, "initial": 0, "unit": "µm"}},
            "costs": {"preventive": 1, "failure": 20},
            "description": "Simulated servos and valves, shaken by each change of set-point.",
        },
    )
    model = {"method": "wear_shock", "parameters": _PARAMETERS, "options": {"phases": _PHASES}}
    api.post(f"{NAME}/models", json=model)
    process = WearShock(2, 1, 0.05, 20, 500, (100, 300), (0.75, 0.5))
    days = np.arange(5, 305, 5)
    levels, changes = levels_at(process, days, np.random.default_rng(3), paths=len(_WORN))
    readings = [
        {"asset": asset, "time": int(day), "wear": round(level, 2), "setpoint_changes": int(count)}
        for (asset, worn), path, counts in zip(_WORN.items(), levels, changes, strict=True)
        for day, level, count in zip(days, path[: np.argmax(path > worn) + 1], counts, strict=False)
    ]
    api.post(f"{NAME}/readings", json=readings)
    api.put("/v1/loops/demo-drill", json=DRILL)
    api.put(
        "/v1/loops/demo-tank",
        json={
            "plant": {"A": [[0]], "B": [[1, 1]], "C": [[1]]},
            "weights": {"Q": [[1]], "R": [[1]]},
            "actuators": [{"fleet": "demo-servos", "asset": name} for name in ("V1", "V2")],
            "command_limits": [2, 2],
            "description": "A simulated tank, filled through two redundant valves.",
        },
    )
