"""The table of methods. A new method is one module and one line here."""

from importlib import import_module
from typing import cast

from prognostics.errors import InvalidInput
from prognostics.method import Method, Traits

METHODS = {
    "wiener": "prognostics.degradation.wiener",
    "gamma": "prognostics.degradation.gamma",
    "inverse_gaussian": "prognostics.degradation.inverse_gaussian",
    "weibull": "prognostics.lifetimes.weibull",
    "hmm": "prognostics.markov.hmm",
    "hsmm": "prognostics.markov.hsmm",
    "bayes_curve": "prognostics.learned.bayes_curve",
    "boosted": "prognostics.learned.boosted",
    "percentile": "prognostics.health.percentile",
    "multi_mode": "prognostics.health.multi_mode",
    "adaptive_wiener": "prognostics.health.adaptive_wiener",
    "wear_shock": "prognostics.control.wear_shock",
}


def method_named(name: str) -> Method:
    """The method called `name`, imported on first use."""
    if name not in METHODS:
        known = ", ".join(METHODS)
        raise InvalidInput(f"unknown method {name!r}; choose auto, {known}", field="method")
    return cast(Method, import_module(METHODS[name]))


def traits_of(name: str) -> Traits:
    """What the method called `name` declares."""
    traits: Traits = getattr(method_named(name), "TRAITS", Traits())
    return traits
