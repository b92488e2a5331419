import numpy as np
import pytest

from prognostics.errors import InvalidInput
from prognostics.life import RemainingLife
from prognostics.maintenance.costs import Costs
from prognostics.planning.comparing import compare_policies
from prognostics.planning.production import Machine, assign
from prognostics.systems.plan import Plan, Task
from prognostics.systems.prognoses import Exponential, Predicted
from prognostics.systems.structure import Component, Function, System


def weibull_part(shape, scale, age=0):
    new = RemainingLife.from_cdf(lambda t: -np.expm1(-((t / scale) ** shape)), scale)
    return System({"part": Component([Predicted(new.after(age), new=Predicted(new))])})


def tasks(*durations, needs="part", **limits):
    return Plan([Task(str(i), d, [needs]) for i, d in enumerate(durations)], **limits)


def test_the_earliest_finish_wins_with_its_stop_counted():
    machines = {name: Machine(weibull_part(2, 100, age), 5) for name, age in (("A", 50), ("B", 0))}

    found = assign(machines, tasks(20, 20, 20, max_ko=0.2)).assignments

    assert [(a.machine, a.start, a.end) for a in found] == [
        ("B", 0, 20),
        ("A", 5, 25),
        ("B", 20, 40),
    ]
    assert [a.stop and a.stop.renewals for a in found] == [None, ("part",), None]
    assert [a.risk for a in found] == pytest.approx([0.0392, 0.0392, 0.1479], abs=1e-4)


def test_a_renewed_part_wears_again_and_a_task_too_long_for_a_new_one_is_named():
    machines = {"A": Machine(weibull_part(2, 100), 5)}

    found = assign(machines, tasks(20, 20, 60, 20, 20, 20, max_ko=0.2))

    assert [a.end for a in found.assignments] == [20, 40, 65, 85, 110]
    assert list(found.infeasible) == ["2"]
    with pytest.raises(InvalidInput, match="no machine"):
        assign(machines, tasks(20, needs="spindle"))


def near(estimate, exact):
    return abs(estimate.value - exact) < 3 * estimate.standard_error < 0.05 * abs(exact)


def test_one_part_costs_what_renewal_theory_says():
    found = compare_policies(
        weibull_part(2.5, 1000), tasks(50, max_ko=0.045), Costs(1, 5), runs=400
    )

    assert found.intervals["part"] == pytest.approx(493, abs=3)
    assert near(found.policies["run_to_failure"]["cost_rate"], 0.005635)
    assert near(found.policies["fixed_intervals"]["cost_rate"], 0.003462)
    # The next task's risk first reaches 4.5 % at the age of 500, so the two renew alike.
    assert found.differences["risk_based", "fixed_intervals"]["cost_rate"].value == 0


def test_a_redundant_pair_fails_when_both_have():
    parts = {name: Component([Exponential(0.01)]) for name in "ab"}
    pair = System(parts, {"either": Function(["a", "b"], 1)})

    found = compare_policies(
        pair, tasks(10, needs="either"), Costs(1, 11), failure_time=50, horizon=5000, intervals={}
    )

    alone = found.policies["run_to_failure"]  # the later of two lives ends after 150 on average
    assert near(alone["availability"], 150 / 200)
    assert near(alone["cost_rate"], (2 + 10) / 200)
    assert found.differences["risk_based", "run_to_failure"]["failure_rate"].value < 0
