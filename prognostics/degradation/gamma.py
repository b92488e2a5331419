"""The method `gamma`: wear that only grows, in many small jumps."""

from dataclasses import dataclass

from prognostics.degradation import _fitting, _selection
from prognostics.degradation.model import DegradationModel
from prognostics.degradation.options import ProcessOptions
from prognostics.degradation.processes import GammaProcess
from prognostics.history import History
from prognostics.method import Candidate, Labels, Progress, quietly

Options = ProcessOptions


@dataclass(frozen=True, kw_only=True)
class Parameters(_fitting.KnownParameters):
    """Those of `GammaProcess`."""

    shape: float
    rate: float
    rate_variation: float = 0.0

    method = "gamma"


TRAITS = _fitting.TRAITS
LABELS = Labels(
    "Gamma process",
    _fitting.UNITS | {"shape": "per {time}", "rate": "per {signal}"},
    {"shape": 2, "rate": 3},
)


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> DegradationModel:
    return _fitting.fit(GammaProcess.family, history, options, seed, progress)


def candidates(history: History) -> list[Candidate]:
    return _selection.candidates(GammaProcess.family, history, Options())


given = _fitting.given
restore = DegradationModel.restore
