import subprocess
import sys
from dataclasses import asdict

import pytest
from numpy.testing import assert_allclose

from prognostics.control import study
from prognostics.control.loop import Actuator
from prognostics.control.planning import prepare
from prognostics.control.policies import Policy, Situation
from prognostics.control.search import Target
from tests.prognostics.control.scenarios import drill_loop, servo
from tests.service.loops.drill import DRILL, PLANT, TANK, put_loop, safe_life, seats, servos
from tests.services import WAIT, ok, unique

SPLIT = {
    "plant": {"A": [[1, 0], [0, -1]], "B": [[1, 0], [0, 1]], "C": [[1, 0], [0, 1]]},
    "weights": {"Q": [[1, 0], [0, 1]], "R": [[1, 0], [0, 1]]},
}


def test_a_design_at_any_efficiency(api):
    loop = put_loop(api, actuators=[])
    design = ok(api.get(f"{loop}/design", params={"efficiency": 0.5}))
    assert_allclose(design["K"], [[1, 0.23564, 0.04450]], atol=1e-4)
    assert_allclose(design["poles"], [[-10.02374, 0], [-1.20099, 0], [-0.41534, 0]], atol=1e-4)
    figures = [design[name] for name in ("rise_time", "settling_time", "phase_margin")]
    assert_allclose(figures, [5.793, 8.335, 95.41], rtol=1e-3)
    assert design["steps"][0]["output"][-1] == pytest.approx(1, abs=0.02)
    assert loop.rpartition("/")[2] in [each["name"] for each in api.items("/v1/loops")]
    ok(api.put(loop, json=DRILL), 200)
    ok(api.delete(loop), 204)
    ok(api.get(loop), 404)


def test_a_discrete_transfer_function_with_an_output_weight(embedded_api):
    plant = {"time": "discrete", "sample_time": 0.1, "numerator": [1], "denominator": [1, -1]}
    loop = put_loop(embedded_api, {"plant": plant, "weights": {"Qy": [[1]], "R": [[1]]}})
    assert_allclose(ok(embedded_api.get(f"{loop}/design"))["K"], [[(5**0.5 - 1) / 2]])


def test_a_lost_actuator_gives_a_gain_only_if_its_mode_is_stable(embedded_api):
    design = f"{put_loop(embedded_api, SPLIT)}/design"
    refused = ok(embedded_api.get(design, params={"efficiency": "0,1"}), 422)
    assert "cannot be stabilised" in refused["detail"]
    assert "mode at 1 (state 1)" in refused["detail"]
    ok(embedded_api.get(design, params={"efficiency": [0, 1]}), 422)
    kept = ok(embedded_api.get(design, params={"efficiency": "1,0", "redesign": True}))
    assert kept["stable"]
    assert_allclose(kept["K"], [[1 + 2**0.5, 0], [0, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"plant": PLANT | {"B": [[0], [1], [1]]}}, "#/plant/B"),
        ({"plant": PLANT | {"C": [[1, 2]]}}, "#/plant/C"),
        ({"plant": PLANT | {"A": []}}, "#/plant/A"),
        ({"plant": PLANT | {"time": "discrete"}}, "#/plant/sample_time"),
        ({"plant": PLANT | {"numerator": [1]}}, "#/plant"),
        ({"weights": {"Q": DRILL["weights"]["Q"], "R": [[-1]]}}, "#/weights/R"),
        ({"weights": {"R": [[1]]}}, "#/weights"),
        ({"actuators": [{"fleet": "no-such-fleet", "asset": "S1"}]}, "#/actuators/0/fleet"),
        ({"actuators": [{"fleet": "a", "asset": "S1", "input": 1}]}, "#/actuators"),
        ({"target": {"horizon": 1}}, "#/target"),
        ({"target": {"horizon": 1, "limits": {"min_rho": 2}}}, "#/target/limits/min_rho"),
        ({"shock_map": "table"}, "#/shock_table"),
    ],
)
def test_a_bad_loop_is_refused_at_its_field_and_not_stored(embedded_api, change, pointer):
    path = f"/v1/loops/{unique('loop')}"
    refused = ok(embedded_api.put(path, json=DRILL | change), 422)
    assert refused["errors"][0]["pointer"] == pointer
    ok(embedded_api.get(path), 404)


def test_search_advises_and_a_recorded_retuning_moves_the_prediction(api):
    fleet = servos(api, S1=200)
    loop = put_loop(api, actuators=seats(fleet, "S1"))
    request = {"policy": "search", "horizon": 100, "reliability": 0.95}
    advice = api.run(f"{loop}/reconfigurations", request)
    assert advice["feasible"]
    assert_allclose(advice["after"]["K"], [[0.7384, 0.1501, 0.0250]], atol=1e-4)
    assert advice["inputs"]["actuators"][0]["inspected"] == 100
    assert safe_life(api, fleet) == pytest.approx(88.7, abs=0.05)

    ok(api.post(f"{loop}/retunings", json={"rho": advice["after"]["rho"]}), 201)
    assert safe_life(api, fleet) == pytest.approx(100, abs=0.05)
    assert ok(api.get(f"{loop}/design"))["K"] == advice["after"]["K"]
    assert ok(api.get(loop))["weights"]["Q"] == DRILL["weights"]["Q"]

    ok(api.put(loop, json=DRILL | {"actuators": seats(fleet, "S1"), "description": "kept"}))
    assert api.run(f"{loop}/reconfigurations", request)["action"] == "none"
    ok(api.delete(loop))
    assert safe_life(api, fleet) == pytest.approx(88.7, abs=0.05)


def test_new_weights_are_a_new_reference(embedded_api):
    api, fleet = embedded_api, servos(embedded_api, time="2026-03-01T00:00:00Z", S1=200)
    loop = put_loop(api, actuators=seats(fleet, "S1"))
    ok(api.post(f"{loop}/retunings", json={"rho": 0.25, "time": "2026-02-01T00:00:00Z"}))
    assert safe_life(api, fleet) == pytest.approx(111.67, abs=0.05)
    weights = {"weights": {"Qy": [[1]], "R": [[1]]}, "actuators": seats(fleet, "S1")}
    assert ok(api.put(loop, json=DRILL | weights))["tuning"]["rho"] == 1
    assert safe_life(api, fleet) == pytest.approx(88.7, abs=0.05)
    dates = [each["actuators"][0]["time"] for each in api.items(f"{loop}/retunings")]
    assert dates == ["2026-03-01T00:00:00Z", "2026-02-01T00:00:00Z"]


def test_advice_says_what_it_lacks(embedded_api):
    def refusal(loop):
        asked = embedded_api.post(f"{loop}/reconfigurations", json={"horizon": 9}, headers=WAIT)
        return ok(asked, 422)["detail"]

    bare, fleet = embedded_api.fleet(), servos(embedded_api, S1=10)
    assert "no actuators" in refusal(put_loop(embedded_api))
    assert "needs a wear_shock model" in refusal(put_loop(embedded_api, actuators=seats(bare, "A")))
    assert "no reading of 'wear'" in refusal(put_loop(embedded_api, actuators=seats(fleet, "S9")))


def test_an_asset_is_in_one_loop_and_a_key_needs_the_loop_s_fleets(api):
    fleet = api.fleet()
    loop = put_loop(api, actuators=seats(fleet, "S1"))
    second = api.put(f"/v1/loops/{unique('loop')}", json=DRILL | {"actuators": seats(fleet, "S1")})
    ok(second, 409)
    with api.with_key("operate", ["elsewhere"]) as stranger, api.with_key("read") as reader:
        ok(stranger.get(f"{loop}/design"), 403)
        ok(stranger.put(loop, json=DRILL), 403)
        assert all(not each["actuators"] for each in stranger.items("/v1/loops"))
        ok(reader.post(f"{loop}/retunings", json={"rho": 0.5}), 403)
    ok(api.delete(fleet))
    ok(api.get(loop), 404)


def test_a_study_split_across_workers_equals_one_run_in_one_process(api):
    loop = put_loop(api, actuators=seats(servos(api, S1=200), "S1"))
    settings = {"paths": 3100, "seed": 7, "mode": "closed_loop", "steps": 400}
    policies = ["fixed", {"policy": "fixed", "label": "gentle", "rho": 0.25}]
    served = api.run(f"{loop}/studies", {"policies": policies, "horizon": 100} | settings)
    plan = prepare(
        Situation(drill_loop(), [Actuator(servo(), 200)], Target(100)),
        {"fixed": Policy("fixed"), "gentle": Policy("fixed", rho=0.25)},
        study.Settings(**settings),
    )
    assert served == asdict(study.run(plan)) | {"cautions": []}
    assert served["policies"][0]["reliability"]["value"] == pytest.approx(0.851, abs=0.02)


def test_redundant_valves(api):
    fleet = servos(api, V1=300, V2=50)
    loop = put_loop(api, TANK, actuators=seats(fleet, "V1", "V2"), command_limits=[1, 0.4])
    shared = ok(api.get(f"{loop}/allocation", params={"efficiency": "0.75,1"}))
    assert_allclose(shared["commands"], [0.8, 0.4], atol=1e-8)
    mission = {"horizon": 100, "paths": 500}
    weighed = api.run(f"{loop}/allocation-studies", mission | {"weighting": "rul"})
    assert weighed["weights"][0] > weighed["weights"][1]
    light, heavy = (
        api.run(f"{loop}/load-transfers", mission | {"overload": overload})["system"]["value"]
        for overload in (1, 20)
    )
    assert heavy < light


def test_the_api_process_never_loads_the_compiler():
    script = (
        "import sys, service.loops.routes, service.loops.reactions, prognostics.control.wear_shock;"
        "from service.loops import definition, designs;"
        "loop = definition.LoopDefinition(**definition.DRILL);"
        "designs.design_at(loop, designs.Tuning(), None, redesign=False, reallocate=False);"
        "print('numba' in sys.modules, 'control' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False False\n"
