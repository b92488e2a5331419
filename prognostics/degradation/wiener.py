"""The method `wiener`: wear that fluctuates around a trend."""

from dataclasses import dataclass

from prognostics.degradation import _fitting, _selection
from prognostics.degradation.model import DegradationModel
from prognostics.degradation.options import WienerOptions
from prognostics.degradation.processes import WienerProcess
from prognostics.history import History
from prognostics.method import Candidate, Labels, Progress, quietly

Options = WienerOptions


@dataclass(frozen=True, kw_only=True)
class Parameters(_fitting.KnownParameters):
    """Those of `WienerProcess`. The drift counts toward the limit; with two, the upper one."""

    drift: float
    volatility: float
    drift_spread: float = 0.0
    gauge_noise: float = 0.0
    wander: float = 0.0
    wander_memory: float = 1.0

    method = "wiener"


TRAITS = _fitting.TRAITS
LABELS = Labels(
    "Wiener process",
    _fitting.UNITS | {"volatility": "{signal} per √{step}"},
    {"drift": 0.7, "volatility": 0.6},
)


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> DegradationModel:
    return _fitting.fit(WienerProcess.family, history, options, seed, progress)


def candidates(history: History) -> list[Candidate]:
    return _selection.candidates(WienerProcess.family, history, Options())


given = _fitting.given
restore = DegradationModel.restore
