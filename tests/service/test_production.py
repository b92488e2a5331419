import pytest

from tests.service.advised import name_of
from tests.services import ok, unique


def test_machines_bid_with_live_parts_and_policies_are_compared(api):
    fleet, names = api.fleet(time_unit="hours"), {asset: unique(asset) for asset in "AB"}
    api.run(f"{fleet}/models", {"method": "weibull", "parameters": {"shape": 2, "scale": 100}})
    api.upload(f"{fleet}/events", [{"asset": a, "time": 0, "kind": "installed"} for a in names])
    api.upload(f"{fleet}/readings", [{"asset": "A", "time": 50, "x": 1}])
    api.fresh(f"{fleet}/predictions")
    for asset, name in names.items():
        part = {"prognoses": [{"kind": "asset", "fleet": name_of(fleet), "asset": asset}]}
        ok(api.put(f"/v1/systems/{name}", json={"components": {"part": part}}))
    plan = {"tasks": [{"duration": 20, "needs": ["part"]}] * 3, "max_ko": 0.2}
    machines = [{"system": name, "renewal_time": 5} for name in names.values()]

    found = api.run("/v1/production-schedules", plan | {"machines": machines})["tasks"]
    body = {"plan": plan, "costs": {"preventive": 1, "failure": 10}}
    compared = api.run(f"/v1/systems/{names['A']}/policy-comparisons", body)

    assert [(task["machine"][0], task["end"]) for task in found] == [
        ("B", 20),
        ("A", 25),
        ("B", 40),
    ]
    assert [task["risk"] for task in found] == pytest.approx([0.0392, 0.0392, 0.1479], abs=1e-4)
    to_failure = compared["policies"][0]["cost_rate"]
    assert to_failure["value"] == pytest.approx(10 / 88.62, abs=3 * to_failure["standard_error"])
    assert compared["cheapest"] != "run_to_failure"
