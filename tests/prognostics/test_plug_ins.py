"""Methods from another package, installed in a folder of its own."""

import importlib
import shutil
import sys

import pytest

from prognostics import methods
from prognostics.checking import simulated_fleet
from prognostics.errors import InvalidInput
from prognostics.maintenance.advice import advise
from prognostics.maintenance.costs import Costs
from prognostics.maintenance.demand import ends_by_age
from prognostics.maintenance.policy import plan_age_replacement
from prognostics.maintenance.spares import forecast_spares
from prognostics.maintenance.studies import ConditionStudy, Subject, study_condition
from prognostics.method import Traits
from prognostics.training import AutoOptions, Trained, train
from tests.prognostics import straight_line
from tests.services import ok

FLEET = simulated_fleet(Traits(needs_limit=True))
COSTS = {"preventive": 1, "failure": 10}
ENTRY_POINTS = """[wearcast.methods]
line = acme_line
crashes = acme_crashes
hollow = json
gamma = acme_line
my_weibull = prognostics.lifetimes.weibull
my_wiener = prognostics.degradation.wiener
"""


@pytest.fixture
def package(tmp_path):
    shutil.copy(straight_line.__file__, tmp_path / "acme_line.py")
    (tmp_path / "acme_crashes.py").write_text("raise RuntimeError('no licence')")
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    return tmp_path


@pytest.fixture
def installed(package, monkeypatch):
    monkeypatch.syspath_prepend(package)
    importlib.invalidate_caches()
    added = methods._add_plug_ins()
    monkeypatch.setattr(methods, "_PLUG_INS", added)
    yield
    for name in added:
        methods.METHODS.pop(name, None)
    sys.modules.pop("acme_line", None)


def test_it_is_ranked_and_gets_advice_policies_and_spares(installed):
    ranking = train(FLEET, options=AutoOptions(("line", "crashes", "weibull"))).report()["ranking"]
    rows = {row["label"]: row for row in ranking}
    assert rows["straight line"]["score"] < rows["weibull"]["score"]
    assert "no licence" in rows["crashes"]["reason"]

    model, costs = Trained.from_bytes(train(FLEET, "line").to_bytes()), Costs(**COSTS)
    subject, life = Subject(model, FLEET), FLEET.lives[0].until(FLEET.lives[0].duration - 3)
    law = model.predict([life])[0].law
    assert 0 <= advise(law, age=life.age, costs=costs, inspectable=False).time < law.median
    by_age = plan_age_replacement(subject.new_life(), costs)
    assert 0 < by_age.rule.age < subject.new_life().median
    assert study_condition(subject, costs, ConditionStudy()).rule.renew_below > 0
    ends = ends_by_age(subject, by_age.rule, [(life, law)])
    spares = forecast_spares(*ends, period=10, periods=1)
    assert spares.replacements.mean[0] == pytest.approx(1, abs=0.01)


def test_a_faulty_one_is_named_and_stops_no_other(installed, caplog):
    assert "'gamma' is taken" in caplog.get_records("setup")[0].getMessage()
    assert methods.METHODS["gamma"] == "prognostics.degradation.gamma"
    assert methods.METHODS.keys() - methods.usable_methods().keys() == {"crashes", "hollow"}
    with pytest.raises(InvalidInput, match=r"'hollow' cannot be loaded from json .* lacks Options"):
        train(FLEET, "hollow")


def test_a_model_whose_package_is_gone_is_refused(installed):
    data = train(FLEET, "line").to_bytes()
    del methods.METHODS["line"]

    with pytest.raises(InvalidInput, match="needs the method 'line', which is not installed"):
        Trained.from_bytes(data)


@pytest.mark.parametrize("name", ["weibull", "wiener"])
@pytest.mark.parametrize("units", [1, 12])
def test_a_method_is_the_same_under_another_name(installed, name, units):
    history = FLEET.subset(FLEET.units[:units])
    ours, theirs = (train(history, options=AutoOptions((n,))) for n in (name, f"my_{name}"))

    first, second = (one.predict([history.lives[0].until(20)])[0] for one in (ours, theirs))

    assert (first.law.to_bytes(), first.warnings) == (second.law.to_bytes(), second.warnings)
    assert ours.summary["backtest"] == theirs.summary["backtest"]


def test_a_pool_has_the_traits_of_its_members():
    by_age, by_wear = train(FLEET, "weibull"), train(FLEET, "gamma")
    pool = Trained(by_age.members + by_wear.members, FLEET.signals, by_age.summary)

    assert (by_age.traits.reads_sensors, pool.traits.reads_sensors) == (False, True)
    assert pool.traits.needs_failures
    assert pool.offering("offers_paths") is by_wear.model
    assert pool.offering("offers_retuning") is None


def test_it_is_served_through_the_api(package, start_service, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(package))
    api = start_service().api
    fleet = api.fleet(signals={"wear": {"fail_above": 10}}, costs=COSTS)
    lives = [*FLEET.lives[:-1], FLEET.lives[0].until(FLEET.lives[0].duration - 3)]
    rows = [
        {"asset": f"u{number}", "time": age, "wear": wear}
        for number, life in enumerate(lives)
        for age, wear in zip(life.ages, life.signals["wear"], strict=True)
    ]
    api.upload(f"{fleet}/readings", rows)

    offered = {method["name"] for method in api.items("/v1/methods")}
    assert offered & {"line", "crashes", "hollow"} == {"line"}
    assert (
        "no licence" in ok(api.post(f"{fleet}/models", json={"method": "crashes"}), 422)["detail"]
    )
    model = api.run(f"{fleet}/models", {"options": {"methods": ["line", "weibull"], "pool": False}})
    assert model["method"] == api.fresh(f"{fleet}/assets/u11/rul")["model"]["method"] == "line"
    assert "u11" in {advice["asset"] for advice in api.items(f"{fleet}/recommendations")}
    assert api.run(f"{fleet}/policies", {"kind": "condition_based"})["renew_below"] > 0
    spares = api.run(f"{fleet}/spares", {"period": 10, "periods": 2, "runs": 200})
    assert spares["periods"][0]["replacements"]["mean"] >= 1
