from dataclasses import replace

import pytest

from prognostics.history import History, Life, Load
from prognostics.methods import method_named
from prognostics.training import train
from tests.prognostics.maintenance.fleets import gamma_fleet

LIFE = Life.of("a", [0, 3], {"x": [0, 2]})


def test_a_method_without_bounds_gets_them_from_its_refits():
    known = method_named("weibull").Parameters(shape=2, scale=100)
    certain = train(History([]), "weibull", parameters=known)

    [sure], [unsure] = (m.predict([LIFE]) for m in (certain, replace(certain, refit_variance=0.04)))

    assert sure.bounds is None
    medians = [law.median / sure.law.median for law in unsure.bounds]
    assert medians == pytest.approx([0.7196, 1.3896], rel=1e-3)  # exp(1.645 x 0.2) either way


def test_a_planned_load_that_the_model_cannot_use_is_cautioned():
    planned = replace(LIFE, loads=(Load(5, {"speed": 2}),))

    plain, loaded = gamma_fleet().model.predict([LIFE, planned])

    [caution] = set(loaded.warnings) - set(plain.warnings)
    assert (caution.code, "planned speed" in caution) == ("not_modelled", True)
