from dataclasses import replace

import pytest
from scipy import stats

from prognostics.history import Life
from prognostics.life import RemainingLife
from prognostics.maintenance.following import follow
from prognostics.maintenance.policy import Rule

LAW = RemainingLife.from_cdf(stats.uniform(0, 1000).cdf, 500)  # its 5 % point is 50
REPAIR = Rule(
    "imperfect_threshold", signal="x", threshold=7, rising=True, start=0, inspection_interval=5
)


def life(*levels, repairs=()):
    return replace(Life.of("u", range(len(levels)), {"x": levels}), repairs=repairs)


def test_an_age_policy_decides_and_owns_up_to_its_risk():
    advice = follow(Rule("age_replacement", age=201), LAW, life(0, 1), lead_time=20)

    assert (advice.action, advice.time) == ("replace", 180)
    assert "20 %, above the accepted 5 %" in advice.reason


def test_running_to_failure_acts_only_on_a_failure():
    rule = Rule("run_to_failure")

    assert follow(rule, LAW, life(0, 9)).action == "none"
    assert follow(rule, RemainingLife.failed(), life(0, 11)).action == "replace"


@pytest.mark.parametrize(
    ("unit", "standing", "action"),
    [
        (life(0, 6.9), None, "inspect"),
        (life(0, 7), None, "repair"),
        (life(0, 7.1, 6.9), "repair", "repair"),
        (life(0, 7.1, 5), "repair", "inspect"),
        (life(0, 7.1, repairs=(1,)), "repair", "inspect"),
        (life(0, 7.1, 6.9, repairs=(1,)), "repair", "inspect"),
    ],
)
def test_a_repair_stands_until_it_is_made_or_clearly_needless(unit, standing, action):
    assert follow(REPAIR, LAW, unit, standing=standing).action == action


@pytest.mark.parametrize(
    ("renew", "reconfigure", "standing", "action"),
    [
        (55, None, None, "replace"),
        (48, None, None, "inspect"),
        (48, None, "replace", "replace"),
        (20, 60, None, "reconfigure"),
    ],
)
def test_thresholds_on_the_safe_life(renew, reconfigure, standing, action):
    rule = Rule(
        "condition_based",
        inspection_interval=10,
        renew_below=renew,
        reconfigure_below=reconfigure,
        risk=0.05,
    )

    assert follow(rule, LAW, life(0, 1), standing=standing).action == action


def test_no_prediction_does_not_pass_for_a_sound_unit():
    rule = Rule("condition_based", inspection_interval=10, renew_below=20, risk=0.05)

    assert "needs a prediction" in follow(rule, None, life(0, 1)).reason
