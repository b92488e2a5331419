"""Every method keeps the contract, and `check_method` notices one that does not."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from prognostics.checking import BrokenMethod, check_method
from prognostics.life import RemainingLife
from prognostics.method import Forecast, Traits
from prognostics.methods import METHODS, method_named
from tests.prognostics import straight_line
from tests.prognostics.straight_line import Line

QUICKER = {"hmm": {"resamples": 20}, "wear_shock": {"bootstrap": 16}, "boosted": {"trees": 20}}


@pytest.mark.parametrize("name", METHODS)
def test_our_methods_keep_the_contract(name):
    options = method_named(name).Options(**QUICKER.get(name, {}))

    assert hasattr(method_named(name), "TRAITS")
    assert check_method(name, options=options)[-1] == "inputs"


def test_the_example_of_the_manual_keeps_it():
    assert "needs_limit" in check_method(straight_line)


def changed(**names):
    return SimpleNamespace(**vars(straight_line) | names)


def with_model(**methods):
    kind = type("Changed", (Line,), methods)

    def fit(*args, **kwargs):
        return kind(**vars(straight_line.fit(*args, **kwargs)))

    return changed(fit=fit, restore=lambda state: kind(**state))


def scaled(factor):
    def predict(self, lives, *, quick=False):
        return Line.predict(
            Line(**vars(self) | {"rate": self.rate * factor(lives, quick)}), lives, quick=quick
        )

    return with_model(predict=predict)


def unseeded(*args, **kwargs):
    return replace(straight_line.fit(*args, **kwargs), spread=np.random.default_rng().uniform(1, 2))


def spoiling(history, options, **kwargs):
    model = straight_line.fit(history, options)
    history.lives[0].signals["wear"][0] += 1e-12
    return model


def careless(history, options, **kwargs):
    return straight_line.fit(history, options) if history.lives else 1 / 0


@dataclass(frozen=True)
class Required:
    spread: float


NO_LAW = RemainingLife(np.array([np.nan, np.nan]), np.array([-1.0, 1.0]))
BROKEN = {
    "names": SimpleNamespace(Options=straight_line.Options),
    "options": changed(Options=Required),
    "laws": with_model(forecast=lambda self, life: Forecast(NO_LAW)),
    "seed": changed(fit=unseeded),
    "independence": scaled(lambda lives, quick: len(lives)),
    "quick": scaled(lambda lives, quick: 1 + 0.02 * quick),
    "state": changed(restore=lambda state: Line(**state | {"spread": 1})),
    "description": with_model(describe=lambda self: {"rate": self.rate}),
    "candidates": changed(candidates=lambda history: ["line"]),
    "empty_data": changed(fit=careless),
    "inputs": changed(fit=spoiling),
    "reads_sensors": changed(TRAITS=Traits(reads_sensors=False)),
    **{
        trait: changed(TRAITS=Traits(needs_limit=True, **{trait: True}))
        for trait in vars(Traits())
        if trait not in ("needs_limit", "reads_sensors", "offers_repair")
    },
}


@pytest.mark.parametrize("check", BROKEN)
def test_a_broken_method_is_told_what_it_broke_and_nothing_else(check):
    with pytest.raises(BrokenMethod, match=f"- {check}: ") as caught:
        check_method(BROKEN[check])

    assert list(caught.value.faults) == [check]


def test_age_alone_neither_follows_a_limit_nor_gains_by_a_repair():
    traits = Traits(needs_limit=True, offers_repair=True)
    with pytest.raises(BrokenMethod) as caught:
        check_method(SimpleNamespace(**vars(method_named("weibull")) | {"TRAITS": traits}))

    assert list(caught.value.faults) == ["needs_limit", "offers_repair"]
