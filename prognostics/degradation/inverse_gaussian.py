"""The method `inverse_gaussian`: wear that only grows, with some large jumps."""

from dataclasses import dataclass

from prognostics.degradation import _fitting, _selection
from prognostics.degradation.model import DegradationModel
from prognostics.degradation.options import ProcessOptions
from prognostics.degradation.processes import InverseGaussianProcess
from prognostics.history import History
from prognostics.method import Candidate, Labels, Progress, quietly

Options = ProcessOptions


@dataclass(frozen=True, kw_only=True)
class Parameters(_fitting.KnownParameters):
    """Those of `InverseGaussianProcess`."""

    drift: float
    shape: float
    rate_variation: float = 0.0

    method = "inverse_gaussian"


TRAITS = _fitting.TRAITS
LABELS = Labels(
    "Inverse Gaussian process",
    _fitting.UNITS | {"shape": "{signal} per ({time})²"},
    {"drift": 0.7, "shape": 1.5},
)


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> DegradationModel:
    return _fitting.fit(InverseGaussianProcess.family, history, options, seed, progress)


def candidates(history: History) -> list[Candidate]:
    return _selection.candidates(InverseGaussianProcess.family, history, Options())


given = _fitting.given
restore = DegradationModel.restore
