import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from prognostics.history import History, Life, Load, Signal
from prognostics.life import RemainingLife
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.demand import ends_by_age, ends_with_repairs
from prognostics.maintenance.places import new_life
from prognostics.maintenance.policy import Rule
from prognostics.maintenance.spares import forecast_spares
from prognostics.maintenance.studies import ConditionStudy, study_condition
from prognostics.methods import method_named
from prognostics.systems.assessment import assess
from prognostics.systems.prognoses import Predicted
from prognostics.systems.structure import Component, System
from prognostics.training import train
from tests.prognostics.maintenance.fleets import actuator_fleet, gamma_lives, known

LOADED = {"x": Signal(fail_above=100), "load": Signal(stress="linear")}
TRIPLES = {"stress_coefficients": {"load": math.log(3)}, "stress_references": {"load": 0}}


def at_load(load, unit="a"):
    return Life.of(unit, [0], {"x": [0], "load": [load]})


def loaded_fleet(name, parameters, lives):
    options = method_named(name).Options(stress={"load": "linear"})
    return known(name, parameters | TRIPLES, lives, LOADED, options)


def predicted(fleet, lives):
    return [(life, one.law) for life, one in zip(lives, fleet.model.predict(lives), strict=True)]


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("gamma", {"shape": 2, "rate": 2}),
        ("wiener", {"drift": 1, "volatility": 2, "drift_spread": 0.1}),
        ("inverse_gaussian", {"drift": 1, "shape": 0.5}),
    ],
)
def test_a_load_that_triples_wear_leaves_a_third_of_the_life(name, parameters):
    fleet, levels = loaded_fleet(name, parameters, []), np.array([0.05, 0.5, 0.95])

    light, heavy = (new_life(fleet.model, at_load(load), fleet.history) for load in (0, 1))

    assert heavy.quantile(levels) == pytest.approx(light.quantile(levels) / 3, rel=1e-3)


def test_each_place_uses_spares_at_its_own_load():
    lives = [at_load(0, "a"), at_load(1, "b")]
    fleet = loaded_fleet("gamma", {"shape": 2, "rate": 2}, lives)

    ends = ends_by_age(fleet, Rule("run_to_failure"), predicted(fleet, lives))

    needed = forecast_spares(*ends, period=3000, periods=1, runs=200).replacements.mean[0]
    assert needed == pytest.approx(30 + 90 - 1, rel=0.02)
    assert any("depending on its place" in note for note in fleet.caveats())


def test_a_new_actuator_inherits_the_tuning():
    fleet, life = actuator_fleet(), Life.of("a", [0], {"x": [0]})
    gentle = replace(life, loads=(Load(0, {"shock_scale": 1e-6}),))

    assert new_life(fleet.model, life, fleet.history).median < 200
    assert new_life(fleet.model, gentle, fleet.history).median == pytest.approx(250, rel=0.01)


def test_lives_cut_short_on_condition_do_not_lengthen_a_new_one():
    whole = [life.until(life.age) for life in gamma_lives(60)]
    failed = [replace(life, failure_age=life.age) for life in whole]
    model = train(History(failed[:30]), "bayes_curve", calibrate=False)
    cut = [life.until(life.age - 1) for life in failed[35:]]

    law = new_life(model, cut[0], History(failed[30:35] + cut))

    assert law.median == pytest.approx(np.median([life.age for life in failed[30:]]), rel=0.1)


def test_a_lead_time_is_counted_in_the_cost_of_a_policy():
    fleet = known("gamma", {"shape": 0.5, "rate": 0.5}, signals={"x": Signal(fail_above=100)})
    study = ConditionStudy(inspection_interval=1, renew_below=5, paths=3000)

    plan = study_condition(replace(fleet, lead_time=20), Costs(1, 10), study)

    # By hand: order at the first reading from which 25 more days carry a risk of 5 %.
    order_at = 100 - 2 * special.gammainccinv(12.5, 0.05)
    paths = np.random.default_rng(1).gamma(0.5, 2, (4000, 200)).cumsum(axis=1)
    made, fails = (paths < order_at).sum(axis=1) + 21, (paths < 100).sum(axis=1) + 0.5
    cost = np.where(fails < made, 10, 1).mean() / np.minimum(made, fails).mean()
    assert plan.rates.cost_rate == pytest.approx(cost, rel=0.06)


def test_repairs_of_one_signal_do_not_spare_a_unit_from_another_limit():
    signals = {name: Signal(fail_above=100, initial=0) for name in "xy"}
    fleet = known("gamma", {"shape": 2, "rate": 2}, signals=signals)
    units = predicted(fleet, [Life.of("a", [0, 51], {"x": [0, 41], "y": [0, 98]})])
    rule = Rule("imperfect_threshold", None, "x", 80, True, 0, 0.5, 1)

    ends = ends_with_repairs(fleet, rule, units, between_inspections=True, horizon=60, seed=0)

    assert forecast_spares(*ends, period=30, periods=2).replacements.mean.tolist() == [1, 0]


def test_a_renewed_member_of_a_system_lasts_as_a_new_unit_does():
    old, new = (RemainingLife.from_pmf([life, 2 * life], [0.5, 0.5]) for life in (5, 100))
    system = System({"a": Component([Predicted(old, new=Predicted(new))])}).after({"a": "renew"})

    risks = [assess(system, None, duration=span).failure.under("pl") for span in (50, 150)]

    assert risks == pytest.approx([0, 0.5])
