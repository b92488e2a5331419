import json

import pytest
from typer.testing import CliRunner

import prognostics
import wearcast
from tests.data import public_file
from tests.services import KEY, unique
from wearcast.cli import application

ORDERS = [
    {"asset": asset, "time": time, "kind": "failed", "component": part, "mode": mode, "cost": cost}
    for asset, part, mode, cost, times in [
        ("M1", "pump", "leak", 10, [100, 170, 220, 250, 270, 280]),
        ("M1", "fan", "noise", 500, [140]),
        ("M2", "pump", "leak", 10, [90, 300]),
    ]
    for time in times
]


def test_the_service_and_the_library_give_one_analysis_of_machines_and_their_components(api):
    with wearcast.Client(str(api.base_url), KEY) as client:
        name = unique("machines")
        client.request("PUT", f"/v1/fleets/{name}", {"after_failure": "renewed"})
        client.fleet(name).upload(events=ORDERS)
        served = [client.fleet(name + part).analyse() for part in ("", ".pump")]
    local = [
        prognostics.analyse(events=ORDERS, after_failure="renewed", component=part)
        for part in (None, "pump")
    ]

    for ours, theirs in zip(local, served, strict=True):
        assert ours.lines() == theirs.lines()
    machines, pumps = served
    assert machines["components"] == [
        {"component": "pump", "failures": 8, "cost": 80},
        {"component": "fan", "failures": 1, "cost": 500},
    ]
    assert [(row["mode"], row["cost"]) for row in machines["modes"]] == [
        ("leak", 80),
        ("noise", 500),
    ]
    assert [(row["failures"], row["cost"]) for row in machines["assets"]] == [(7, 560), (2, 20)]
    assert (machines["mtbf"]["value"], pumps["mtbf"]["value"]) == (580 / 9, 580 / 8)
    assert machines.plot()._repr_png_().startswith(b"\x89PNG")


def test_one_command_takes_the_excavators_orders_to_the_worst_machines_and_their_chances():
    file = public_file("data/exports/excavator_work_orders.csv")

    answer = json.loads(CliRunner().invoke(application(), ["predict", str(file), "--json"]).stdout)

    worst, *_, best = answer["analysis"]["assets"]
    assert (worst["asset"], best["asset"], best["trend"]["direction"]) == ("D", "A", "worse")
    assert worst["mtbf"]["value"] == pytest.approx(2.69, abs=0.01)
    assert 0.7 < best["failure_probability"] < worst["failure_probability"]
    assert worst["failure_probability"] > 0.97
    assert {"failure_types", "--after-failure"} <= set(
        " ".join(answer["warnings"]).replace("=", " ").split()
    )
