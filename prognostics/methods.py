"""The table of methods: ours, then those that packages offer under the group `wearcast.methods`."""

import logging
from importlib.metadata import EntryPoint, entry_points
from typing import cast

from prognostics.errors import InvalidInput
from prognostics.method import Method, Traits

log = logging.getLogger(__name__)

ENTRY_POINTS = "wearcast.methods"

METHODS = {
    "wiener": "prognostics.degradation.wiener",
    "gamma": "prognostics.degradation.gamma",
    "inverse_gaussian": "prognostics.degradation.inverse_gaussian",
    "analogues": "prognostics.paths.analogues",
    "forest": "prognostics.paths.forest",
    "weibull": "prognostics.lifetimes.weibull",
    "lifetime": "prognostics.lifetimes.lifetime",
    "repairable": "prognostics.lifetimes.repairable",
    "hmm": "prognostics.markov.hmm",
    "hsmm": "prognostics.markov.hsmm",
    "bayes_curve": "prognostics.learned.bayes_curve",
    "boosted": "prognostics.learned.boosted",
    "hazard": "prognostics.learned.hazard",
    "percentile": "prognostics.health.percentile",
    "multi_mode": "prognostics.health.multi_mode",
    "adaptive_wiener": "prognostics.health.adaptive_wiener",
    "wear_shock": "prognostics.control.wear_shock",
}
"""Where each method is: `module`, or `module:object`."""

_REQUIRED = ("Options", "Parameters", "fit", "restore", "candidates")


def _add_plug_ins() -> set[str]:
    """Enter the installed plug-ins in `METHODS`, without importing them, and return their names."""
    added = set()
    for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda one: (one.name, one.value)):
        if point.name == "auto" or point.name in METHODS:
            log.warning(
                "the plug-in %s is left out: the method name %r is taken; rename its entry point",
                point.value,
                point.name,
            )
        else:
            METHODS[point.name] = point.value
            added.add(point.name)
    return added


_PLUG_INS = _add_plug_ins()


def method_named(name: str) -> Method:
    """The method called `name`, imported on first use. `InvalidInput` says why there is none."""
    if name not in METHODS:
        known = ", ".join(METHODS)
        raise InvalidInput(f"unknown method {name!r}; choose auto, {known}", field="method")
    point = EntryPoint(name, METHODS[name], ENTRY_POINTS)
    if name not in _PLUG_INS:
        return cast(Method, point.load())
    try:
        method = point.load()
        if lacking := missing_names(method):
            raise TypeError(f"it lacks {', '.join(lacking)}")
    except (Exception, SystemExit) as error:  # another package's import may raise anything
        raise InvalidInput(
            f"the method {name!r} cannot be loaded from {point.value} "
            f"({type(error).__name__}: {error}); mend or uninstall its package",
            field="method",
        ) from error
    return cast(Method, method)


def missing_names(method: object) -> list[str]:
    """What `method` lacks to be a `Method`."""
    needed = _REQUIRED if getattr(method, "Parameters", None) is None else (*_REQUIRED, "given")
    lacking = [name for name in needed if not hasattr(method, name)]
    if not isinstance(getattr(method, "TRAITS", Traits()), Traits):
        lacking.append("TRAITS of the type prognostics.method.Traits")
    return lacking


def usable_methods() -> dict[str, Method]:
    """Every method that loads, by name. The log has the fault of each that does not."""
    usable = {}
    for name in METHODS:
        try:
            usable[name] = method_named(name)
        except InvalidInput as error:
            log.warning("%s", error)
    return usable


def traits_of(method: str | Method) -> Traits:
    """What `method`, or the method of that name, declares."""
    return getattr(method_named(method) if isinstance(method, str) else method, "TRAITS", Traits())
