import pytest

from tests.service.advised import name_of
from tests.services import WAIT, ok


def test_a_fleet_gives_its_own_rate_costs_and_share(api):
    fleet = api.fleet(time_unit="days", costs={"preventive": 100, "failure": 1100})
    start, ends = "2020-01-01T00:00:00Z", {"A": "2020-02-10T00:00:00Z", "B": "2020-06-09T00:00:00Z"}
    events = [{"asset": asset, "time": start, "kind": "installed"} for asset in ends]
    events += [{"asset": asset, "time": end, "kind": "failed"} for asset, end in ends.items()]
    api.upload(f"{fleet}/events", events)
    api.run(f"{fleet}/models", {"method": "weibull", "parameters": {"shape": 3, "scale": 120}})
    body = {"items": [{"fleet": name_of(fleet), "monitoring_cost": 1000}], "budget": 500}

    refusal = ok(api.post("/v1/monitoring-studies", json=body, headers=WAIT), 422)
    policy = api.run(f"{fleet}/policies", {"kind": "age_replacement", "age": 100})
    api.run(f"{fleet}/policies/{policy['id']}/replay")
    [item] = api.run("/v1/monitoring-studies", body)["items"]

    assert refusal["errors"][0]["pointer"] == "#/items/0/avoidable_share"
    assert item["failures_a_year"] == pytest.approx(2 / 200 * 2 * 365.25)
    assert item["yearly_gain"] == pytest.approx(7.305 * 0.5 * 1000 - 1000)
    assert (item["chosen"], item["reason"]) == (False, "over_budget")
