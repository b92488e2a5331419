"""Remaining useful life and maintenance advice, from tables. Nothing here reads or writes files.

>>> import pyarrow, prognostics
>>> readings = pyarrow.table({"asset": ["A", "A"], "time": [0, 100], "wear": [0.0, 4.0]})
>>> known = {"drift": 0.05, "volatility": 0.01}
>>> model = prognostics.fit(readings, fail_above=10, method="wiener", parameters=known)
>>> round(model.predict()["A"]["mean"])
120
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from prognostics.cautions import Caution, CautionKind
    from prognostics.checking import check_method
    from prognostics.errors import CannotFit, InvalidInput
    from prognostics.front.analysing import analyse
    from prognostics.front.fitted import FittedModel, fit
    from prognostics.front.life_analysis import LifeAnalysis
    from prognostics.front.results import Predictions, Recommendations
    from prognostics.history import History, Life, Signal
    from prognostics.life import RemainingLife
    from prognostics.maintenance.costs import Costs
    from prognostics.method import Candidate, Forecast, Method, Model, Traits

__all__ = [
    "Candidate",
    "CannotFit",
    "Caution",
    "CautionKind",
    "Costs",
    "FittedModel",
    "Forecast",
    "History",
    "InvalidInput",
    "Life",
    "LifeAnalysis",
    "Method",
    "Model",
    "Predictions",
    "Recommendations",
    "RemainingLife",
    "Signal",
    "Traits",
    "analyse",
    "check_method",
    "fit",
]

# Searched in turn on first use, so that importing one part of the package loads no other.
_HOMES = (
    *("errors", "cautions", "history", "life", "method", "maintenance.costs"),
    *("front.results", "front.fitted", "front.analysing", "checking"),
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
