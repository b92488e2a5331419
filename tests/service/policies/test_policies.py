import pytest

from tests.prognostics.maintenance.fleets import gamma_lives
from tests.service.advised import advice, current, happen, known_fleet, read
from tests.service.loops.drill import MODEL, put_loop, seats
from tests.services import WAIT, ok

WIENER = {"method": "wiener", "parameters": {"drift": 1, "volatility": 1}}
REPAIRS = {
    "kind": "imperfect_threshold",
    "repair_factor": 0.5,
    "inspection_interval": 1,
    "between_inspections": False,
    "costs": {"repair": 1, "failure": 20},
}


def refusal(api, path, body):
    return ok(api.post(path, json=body, headers=WAIT), 422)["detail"]


def post_lives(api, fleet, count):
    rows = [
        {"asset": life.unit, "time": age, "x": level}
        for life in gamma_lives(count)
        for age, level in zip(*life.observed("x"), strict=True)
    ]
    api.upload(f"{fleet}/readings", rows)


def test_a_repair_threshold_is_found_kept_and_followed(api):
    fleet = known_fleet(api, WIENER, limit=10)
    before = read(api, fleet, ("worn", 7, 7), ("sound", 2, 2))

    policy = api.run(f"{fleet}/policies", REPAIRS)

    assert policy["threshold"] == pytest.approx(6.65, abs=0.05)
    assert policy["cost_rate"] == pytest.approx(0.2786, abs=2e-4)
    assert policy["baselines"]["run_to_failure"]["saving"] == pytest.approx(2 - 0.2786, abs=1e-3)
    assert policy["baselines"]["age_replacement"]["saving_share"] < 0
    assert "by age would cost less" in policy["warnings"][0]
    assert api.items(f"{fleet}/policies") == [policy]
    assert advice(api, fleet) == before

    assert ok(api.post(f"{fleet}/policies/{policy['id']}/adopt"))["adopted"]
    worn, sound = advice(api, fleet).values()
    assert (worn["action"], worn["policy_id"]) == ("repair", policy["id"])
    assert (sound["action"], sound["due"]) == ("inspect", 3)
    assert happen(api, fleet, "worn", 7, "repaired")["worn"]["action"] == "inspect"
    assert current(api, worn)["status"] == "done"

    ok(api.post(f"{fleet}/policies/{policy['id']}/retire"))
    assert {item["policy_id"] for item in advice(api, fleet).values()} == {None}


def test_the_same_from_parameters_alone(embedded_api):
    body = REPAIRS | {"model": WIENER, "signal": {"fail_above": 10}}

    chain = embedded_api.run("/v1/policies", body)
    drawn = embedded_api.run("/v1/policies", body | {"method": "monte_carlo", "paths": 100})

    assert chain["threshold"] == pytest.approx(6.65, abs=0.05)
    error = drawn["standard_errors"]["cost_rate"]
    assert drawn["cost_rate"] == pytest.approx(chain["cost_rate"], abs=4 * error)


@pytest.mark.parametrize(("shape", "age", "cost"), [(2.5, 493, 0.00346), (1, None, 0.005)])
def test_age_replacement_or_the_reason_for_none(embedded_api, shape, age, cost):
    fleet = embedded_api.fleet(costs={"preventive": 1, "failure": 5})
    model = {"method": "weibull", "parameters": {"shape": shape, "scale": 1000}}
    embedded_api.run(f"{fleet}/models", model)
    embedded_api.upload(f"{fleet}/readings", "asset,time\na,100\n")

    policy = embedded_api.run(f"{fleet}/policies", {"kind": "age_replacement", "adopt": True})

    assert policy["cost_rate"] == pytest.approx(cost, abs=5e-6)
    assert policy["optimum"] == policy["adopted"] == (age is not None)
    if age is None:
        assert "does not rise with age" in policy["reason"]
        assert advice(embedded_api, fleet) == {}
    else:
        assert advice(embedded_api, fleet)["a"]["due"] == pytest.approx(age, abs=0.1)


def test_a_search_waits_for_the_model_and_is_replayed_and_forecast(api):
    fleet = api.fleet(signals={"x": {"fail_above": 10}}, costs={"preventive": 1, "failure": 10})
    ok(
        api.post(
            f"{fleet}/models", json={"method": "gamma", "parameters": {"shape": 2, "rate": 3}}
        ),
        202,
    )
    post_lives(api, fleet, 12)

    policy = api.run(f"{fleet}/policies", {"kind": "condition_based", "paths": 500, "adopt": True})
    replay = api.run(f"{fleet}/policies/{policy['id']}/replay")
    spares = api.run(f"{fleet}/spares", {"period": 5, "periods": 30, "runs": 200})

    advised = api.run(f"{fleet}/replay")
    assert (advised["policy_id"], advised["recorded"]) == (None, replay["recorded"])
    assert advised["failures_caught"] >= 11
    assert advised["saving"] > 0.7 * advised["recorded"]["cost"]
    assert policy["inspection_interval"] == 1
    assert replay["recorded"]["failures"] == replay["lives_replayed"] == 12
    assert replay["failures_caught"] >= 11
    assert replay["policy"]["cost_rate"] < replay["recorded"]["cost_rate"] / 4
    assert 0 < replay["life_thrown_away"] < 12 * 5
    first, last = spares["periods"][0], spares["periods"][-1]
    assert (first["replacements"]["lower"], spares["policy_id"]) == (12, policy["id"])
    expected = 12 * (0.5 + 150 * (policy["replacement_rate"] + policy["failure_rate"]))
    assert last["cumulative"]["lower"] < expected < last["cumulative"]["upper"]


def test_the_repair_factor_comes_from_recorded_repairs(embedded_api):
    api, fleet = embedded_api, known_fleet(embedded_api, WIENER, limit=10)
    body = {"kind": "imperfect_threshold", "costs": {"repair": 1}}
    read(api, fleet, *(("a", t, x) for t, x in enumerate([0, 2, 4, 6, 8, 4, 6])))
    assert "`repaired` events" in refusal(api, f"{fleet}/policies", body)
    happen(api, fleet, "a", 4, "repaired")

    policy = api.run(f"{fleet}/policies", body)

    assert policy["repair_factor"] == pytest.approx(0.25)
    assert policy["details"]["repair_factor_estimate"]["repairs"] == 1


def test_a_policy_lapses_with_the_limit_that_it_was_found_for(embedded_api):
    api, fleet = embedded_api, known_fleet(embedded_api, WIENER, limit=10)
    path = f"{fleet}/policies/{api.run(f'{fleet}/policies', REPAIRS | {'adopt': True})['id']}"

    ok(api.put(fleet, json={"time_unit": "cycles", "signals": {"x": {"fail_above": 5}}}))

    assert not ok(api.get(path))["adopted"]
    ok(api.post(f"{path}/adopt"), 409)
    assert read(api, fleet, ("a", 1, 1))["a"]["policy_id"] is None


def test_requests_that_cannot_be_met_name_the_cause(embedded_api):
    api, bare = embedded_api, embedded_api.fleet()
    path = f"{known_fleet(api, WIENER, limit=10, costs=None)}/policies"

    assert "no model" in refusal(api, f"{bare}/policies", REPAIRS)
    assert "costs.preventive" in refusal(api, path, {"kind": "age_replacement"})
    assert "age: does not apply" in refusal(api, path, REPAIRS | {"age": 5})
    assert "threshold" in refusal(api, path, REPAIRS | {"threshold": 50})
    assert "follows x" in refusal(api, path, REPAIRS | {"signal": "y"})
    assert "limit" in refusal(api, "/v1/policies", REPAIRS | {"model": WIENER})
    ok(api.get(f"{bare}/policies/1"), 404)


def test_a_loop_is_retuned_on_condition(api):
    fleet = known_fleet(api, MODEL, limit=500)
    read(api, fleet, ("S1", 120, 350))
    loop = put_loop(api, actuators=seats(fleet, "S1"))
    held = {"inspection_interval": 30, "renew_below": 20, "reconfigure_below": 70, "paths": 200}
    body = {"kind": "condition_based", "costs": {"reconfiguration": 0.1}, "adopt": True}

    policy = api.run(f"{fleet}/policies", body | held)

    tunings = policy["details"]["tunings"]
    # This plant's peak command goes as the root of rho, which stops at 0.001.
    assert [t["rho"] for t in tunings] == pytest.approx([4.0**-n for n in range(5)], rel=1e-3)
    assert tunings[0]["phases"][0]["rise_time"] == pytest.approx(3.969, rel=0.01)
    item = advice(api, fleet)["S1"]
    assert item["action"] == "reconfigure"
    ok(api.post(f"{loop}/retunings", json={"rho": tunings[1]["rho"]}))
    assert advice(api, fleet)["S1"]["action"] == "inspect"
    assert current(api, item)["status"] == "done"
    assert "4 times smaller" in read(api, fleet, ("S1", 150, 420))["S1"]["reason"]
