from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from prognostics.errors import InvalidInput
from prognostics.systems.assessment import Options, assess
from prognostics.systems.plan import Plan, Task
from prognostics.systems.prognoses import Cdf, Exponential, Masses, RulInterval
from prognostics.systems.structure import Component, Function, System
from tests.prognostics.systems.building import bounds, part

COOLING = System(
    {
        "supply": Component([Exponential(1e-4, unknown=0.005)]),
        "pumpA": Component([RulInterval(300, 450, 0.95)], ["supply"]),
        "pumpB": Component([Cdf([(0, 0), (500, 0.2)])], ["supply"]),
        "cooler": part(0.02, 0.01),
    },
    {"pumping": Function(["pumpA", "pumpB"], 1), "chilled": Function(["pumping", "cooler"])},
)
TASKS = [Task("t1", 100, ["pumping"]), Task("t2", 150, ["chilled"], {"pumpA": 2})]
PLAN = Plan(TASKS, max_ko=0.05, max_lr=0.3, target_ko=0.03)


def order(steps):
    return [step.component for step in steps]


def test_a_plan_is_judged_task_by_task():
    found = assess(COOLING, PLAN)
    first, second = found.tasks
    assert bounds(first.failure) == approx((0.009950, 0.013435, 0.016920), abs=5e-7)
    assert bounds(second.failure) == approx((0.044196, 0.098558, 0.152919), abs=5e-7)
    assert first.loss_of_redundancy["pumping"].pignistic == approx(0.063758, abs=5e-7)
    assert second.loss_of_redundancy["pumping"].pignistic == approx(0.486905, abs=5e-7)
    assert (found.feasible_tasks, first.reason, second.ends) == (1, None, 250)
    assert "the risk of failure is 9.9 %, against a limit of 5 %" in second.reason
    assert "redundancy in pumping" in second.reason
    assert order(found.maintenance) == ["pumpA", "supply"]
    assert [step.risk_after for step in found.maintenance] == approx([0.051498, 0.025], abs=5e-7)
    assert found.maintenance[0].gain == approx(0.098558 - 0.051498, abs=1e-6)


def test_the_maintenance_set_makes_the_plan_feasible():
    assert assess(COOLING.after({"pumpA": "renew", "supply": "renew"}), PLAN).feasible_tasks == 2


def test_sampling_reaches_the_same_verdicts():
    found = assess(COOLING, PLAN, options=Options(mode="sampling"))
    assert (found.feasible_tasks, order(found.maintenance)) == (1, ["pumpA", "supply"])
    close = assess(COOLING, Plan(TASKS, max_ko=0.0135), options=Options(mode="sampling"))
    assert "verdict on task 't1'" in close.notes[-1]


def test_plausibility_is_the_stricter_measure():
    plan = Plan(TASKS, max_ko=0.015)
    assert assess(COOLING, plan).feasible_tasks == 1
    assert assess(COOLING, plan, options=Options(measure="pl")).feasible_tasks == 0


def test_what_tasks_share_counts_once_and_what_none_needs_does_not_count():
    parts = {"power": part(0.1), "a": part(0, 0, "power"), "b": part(0, 0, "power")}
    system = System(parts | {"x": part(1), "y": part(0)}, {"idle": Function(["x", "y"], 1)})
    found = assess(system, Plan([Task("1", 1, ["a"]), Task("2", 1, ["b"])], 0.15, max_lr=0.1))
    assert (found.failure.belief, found.feasible_tasks, found.maintenance) == (approx(0.1), 2, ())


def test_a_risk_equal_to_the_limit_is_not_accepted():
    found = assess(System({"a": part(0.25)}), Plan([Task("t", 1, ["a"])], max_ko=0.25))
    assert (found.feasible_tasks, order(found.maintenance)) == (0, ["a"])


def test_two_certain_failures_are_both_renewed_though_neither_gains_alone():
    system = System({"a": part(0.01), "b": part(1), "c": part(1), "unused": part(1)})
    found = assess(system, Plan([Task("t", 1, ["a", "b", "c"])]))
    assert order(found.maintenance) == ["b", "c"]
    assert [step.gain for step in found.maintenance] == approx([0, 0.99])
    assert found.advice.component == "b"


def test_a_lost_redundancy_is_restored():
    system = System({"a": part(0.01), "b": part(0.9)}, {"pair": Function(["a", "b"], 1)})
    found = assess(system, Plan([Task("t", 1, ["pair"])], max_lr=0.1))
    assert found.feasible_tasks == 0
    assert [(step.component, step.restores) for step in found.maintenance] == [("b", "pair")]


def test_costs_change_the_order():
    system = System({"dear": part(0.2, cost=10), "cheap": part(0.1, cost=2)})
    found = assess(system, Plan([Task("t", 1, ["dear", "cheap"])]))
    assert order(found.ranking) == order(found.maintenance) == ["cheap", "dear"]
    assert (found.ranking[0].gain, found.ranking[0].score) == approx((0.08, 0.04))


def test_advice_names_the_likeliest_cause_and_is_absent_when_all_is_sound():
    pump = Component([Masses(0.01, name="seal"), Masses(0.0, 0.2, name="bearing")])
    causes = assess(System({"pump": pump})).advice.causes
    assert [(cause.position, cause.name) for cause in causes] == [(1, "bearing"), (0, "seal")]
    assert assess(System({"pump": part(0)})).advice is None


@pytest.mark.parametrize("rule", ["gain", "worst_branch", "max_score"])
def test_every_rule_finds_the_weak_partner_on_a_cycle(rule):
    system = System({"a": part(0.1, 0, "b"), "b": part(0.2, 0, "a")}, {"f": Function(["a"])})
    assert assess(system, options=Options(rule=rule, entity="f")).advice.component == "b"


def test_what_if():
    system = System({"a": Component([Exponential(1e-3, age=500)]), "b": part(0)})

    def risk(change):
        return assess(system.after({"a": change}), duration=200).failure.belief

    assert risk("reset_age") == approx(0.181269, abs=1e-6)
    assert (risk("renew"), risk([Masses(0.3)])) == (0, approx(0.3))
    with pytest.raises(InvalidInput, match="component 'b'"):
        system.after({"b": "reset_age"})


def test_usage_without_a_plan():
    found = assess(COOLING, usage={"pumpB": 250}, duration=100)
    assert found.entities["pumpB"].full.chance("F|FOO").belief == approx(0.1)
    assert found.entities["supply"].failure.belief == approx(0.009950, abs=5e-7)
    assert (found.notes, len(assess(COOLING).notes)) == ((), 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tasks": []}, "1 to 1,000 tasks"),
        ({"tasks": TASKS * 2}, "task 't1': its id is repeated"),
        ({"tasks": [Task("t", -1, ["cooler"])]}, "task 't': duration"),
        ({"tasks": [Task("t", 1, [])]}, "task 't': needs"),
        ({"tasks": [Task("t", 1, ["heater"])]}, "task 't' names 'heater'"),
        ({"tasks": [Task("t", 1, ["cooler"], {"pumping": 2})]}, "'pumping', which is not a comp"),
        ({"max_ko": 0}, "max_ko must be above 0"),
        ({"target_ko": 0.2}, "above max_ko"),
    ],
)
def test_a_faulty_plan_is_refused(change, message):
    with pytest.raises(InvalidInput, match=message):
        assess(COOLING, replace(PLAN, **change))
