from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from prognostics.control.advice import advise, at_risk
from prognostics.control.loop import Actuator, Loop, TuningLimits
from prognostics.control.plant import Plant
from prognostics.control.policies import Policy, Situation
from prognostics.control.report import Tuning
from prognostics.control.rules import AlarmRule, alarm_factors
from prognostics.control.search import Target, search
from prognostics.errors import InvalidInput
from prognostics.maintenance.retuning import ladder
from tests.prognostics.control.scenarios import TANK, drill_loop, servo

LOOP = drill_loop()
WORN = Situation(LOOP, [Actuator(servo(), 200)], Target(100, 0.95))
# Open-loop unstable: the gain 1 + sqrt(1 + rho) holds it above the efficiency 1 / gain.
BALANCE = Loop(Plant.of([[1]], [[1]], [[1]]), np.eye(1), np.eye(1))


def test_search_finds_the_known_tuning():
    advice = advise(WORN, Policy())
    before, after = advice.before, advice.after
    assert (advice.action, advice.feasible) == ("reconfigure", True)
    assert_allclose(after.rho, 0.545, rtol=2e-3)
    assert_allclose(after.K[0], [0.7384, 0.1501, 0.0250], atol=1e-4)
    assert_allclose(1 / after.actuators[0].shock_mean, 0.0677, atol=1e-4)
    assert_allclose([before.reliability, after.reliability], [0.851, 0.950], atol=5e-4)
    assert_allclose([before.rul.safe_life, after.rul.safe_life], [88.7, 100.0], atol=0.05)
    assert_allclose([before.rise_time, after.rise_time], [4.55, 5.34], atol=0.01)
    assert after.reliability >= 0.95
    assert [phase.efficiency for phase in after.phases] == [[0.75], [0.5]]
    assert before.phases[1].steps[0].time == after.phases[1].steps[0].time
    assert np.all(np.diff([point.reliability for point in advice.curve]) <= 1e-6)
    (sooner,), (later,) = (side.actuators[0].faults for side in (before, after))
    assert (sooner.level, sooner.efficiency) == (300, 0.5)
    assert sooner.median < later.median < 50  # wear alone would take 50
    assert advice.numerical_error < 1e-4


def test_a_met_target_asks_for_nothing():
    fresh = replace(WORN, actuators=[Actuator(servo(), 20)])
    assert at_risk(WORN)
    assert not at_risk(fresh)
    assert advise(fresh, Policy()).action == "none"


def test_a_target_above_the_ceiling_advises_maintenance():
    advice = advise(replace(WORN, target=Target(145, 0.95)), Policy())
    assert (advice.action, advice.feasible) == ("preventive", False)
    assert advice.after.reliability < advice.wear_only_ceiling < 0.95
    assert "No tuning can meet it" in advice.reason


def test_limits_hold_in_the_last_phase_too():
    limits = TuningLimits(max_settling_time=9.5)
    found = search(LOOP, WORN.actuators, Target(100, 0.95, limits=limits))
    assert not found.feasible
    assert_allclose(LOOP.figures(found.best.rho, np.array([0.5])).settling_time, 9.5, rtol=5e-3)


@pytest.mark.parametrize("name", ["search", "schedule", "alarm", "adaptive", "factor", "fixed"])
def test_no_policy_advises_a_gain_that_a_later_phase_makes_unstable(name):
    unit = Actuator(servo(efficiencies=(0.75, 0.25)), 50)
    advice = advise(Situation(BALANCE, [unit], Target(50, 0.9)), Policy(name))
    assert (advice.action, advice.feasible, advice.after) == ("preventive", False, None)
    assert "unstable at efficiency 0.25" in advice.reason


def test_a_rule_s_unstable_gain_is_withheld_where_a_stable_one_exists():
    unit = Actuator(servo(efficiencies=(0.75, 0.45)), 50)
    advice = advise(Situation(BALANCE, [unit], Target(50, 0.9)), Policy("factor"))
    assert (advice.action, advice.after) == ("none", None)
    assert any("withheld" in warning for warning in advice.warnings)


def test_search_hardens_a_loop_that_would_turn_unstable():
    unit = Actuator(servo(efficiencies=(0.75, 0.25)), 50)
    target = Target(20, 0.9, limits=TuningLimits(max_rho=100))
    advice = advise(Situation(BALANCE, [unit], target), Policy())
    assert advice.action == "reconfigure"
    assert advice.after.smallest_stable_efficiency < 0.25 < advice.before.smallest_stable_efficiency


def test_a_barely_stable_tuning_is_advised_only_with_a_caution():
    now = Situation(BALANCE, [Actuator(servo(), 50)], Target(50, 0.9))
    advice = advise(now, Policy("fixed", rho=0.001))
    # The loop gain g / (s - 1) crosses 1 with a phase margin of acos(1 / g).
    margin = np.degrees(np.arccos(1 / (0.5 * (1 + np.sqrt(1.001)))))
    assert_allclose(advice.after.phases[-1].phase_margin, margin, rtol=1e-6)
    assert advice.action == "reconfigure"
    assert advice.reason.startswith("Caution")
    assert f"{margin:.1f} degrees" in advice.warnings[0]
    assert advice.warnings[0] in advice.reason
    assert advise(now, Policy("fixed")).reason.startswith("Reliability")  # 34 degrees


def test_a_policy_s_retunings_stop_short_of_a_thin_margin():
    # Shocks 1.2 times smaller need rho = 0.39, which leaves 23 degrees at half efficiency.
    new = Actuator(servo())
    assert len(ladder(BALANCE, new, 1.2, TuningLimits())) == 1
    assert len(ladder(BALANCE, new, 1.2, TuningLimits(min_phase_margin=20))) == 2


def test_the_alarm_rule_and_the_adaptive_wait():
    assert_allclose(alarm_factors([90, 70], 100, 80), [[1, 0.5], [3, 1.5]])
    assert_allclose(alarm_factors(0, 100, 80), [0.01, 5])
    assert np.isfinite(alarm_factors(80 + 1e-13, 100, 80)).all()
    assert_allclose(AlarmRule().wait([100, 75, 50], 100), [51, 26, 1])
    with pytest.raises(InvalidInput, match="equals"):
        alarm_factors(70, 80, 80)


def test_compound_updates_start_from_the_tuning_in_force():
    retuned = replace(WORN, tuning=Tuning(1, 2))
    anchored, compound = (
        advise(retuned, Policy("alarm", AlarmRule(update=update))).after
        for update in ("anchored", "compound")
    )
    assert_allclose([compound.q, compound.r], [anchored.q, 2 * anchored.r])


def test_the_maps_from_tuning_to_shock():
    assert_allclose(LOOP.shock_scales(0.1), np.sqrt(0.1))
    efforts = [LOOP.figures(rho, np.ones(1)).effort for rho in (0.1, 1.0)]
    energy = drill_loop(shock_map="energy")
    assert_allclose(energy.shock_scales(0.1), np.sqrt(efforts[0] / efforts[1]))
    table = drill_loop(shock_map="table", shock_table=((10, 100), (1, 20), (0.2, 12.5), (0.1, 10)))
    assert_allclose([table.shock_scales(rho)[0] for rho in (10, 0.2, 0.001)], [5, 0.625, 0.5])
    assert_allclose(advise(WORN, Policy("factor")).after.rho, 0.25, rtol=1e-6)


def test_a_schedule_meets_the_target_and_starts_no_slower_than_one_tuning():
    advice = advise(replace(WORN, inspection_interval=10), Policy("schedule"))
    schedule = advice.schedule
    assert 0.95 <= advice.after.reliability < 0.96
    assert advice.after.rho >= 0.545
    assert np.shape(schedule.choices) == (10, len(schedule.levels))
    assert schedule.gains[schedule.choices[0][0]].K == advice.after.K


def test_a_failure_calls_for_reallocation_only_where_there_is_redundancy():
    tank = Loop(TANK, np.eye(1), np.eye(1))
    valves = [Actuator(servo(), 500, 0, "V1"), Actuator(servo(), 50, 1, "V2")]
    advice = advise(Situation(tank, valves, Target(50)), Policy())
    assert advice.action == "reallocate"
    assert_allclose(advice.after.allocation, [[0], [1]])
    assert_allclose(advice.after.actuators[0].shock_scale, 2)
    assert advise(replace(WORN, actuators=valves[:1]), Policy()).action == "corrective"
