"""The options of `hmm`. Each default is the statistically sound choice."""

from dataclasses import dataclass
from typing import Literal

from prognostics._checks import within
from prognostics.caution_kinds import BIASED_OPTION, UNSAFE_OPTION
from prognostics.errors import InvalidInput
from prognostics.markov.options import MAX_STATES, MarkovOptions, Matrix

_MISLEADING = {
    ("survival", "half_life"): UNSAFE_OPTION(
        "half_life counts from new, so the waits in the details can outlast the unit."
    ),
    ("missing", "unsafe"): UNSAFE_OPTION("Gaps are filled with the best symbol: optimistic."),
    ("baum_welch", "free"): BIASED_OPTION("Free Baum-Welch lets the last state mean worn."),
    ("estimator", "mean_inverse"): BIASED_OPTION("mean_inverse shortens every stay."),
    ("rul", "sojourn"): BIASED_OPTION("The life by mean sojourns takes one history as certain."),
    ("alive", False): BIASED_OPTION("With alive off, a working unit may be decoded as failed."),
}


@dataclass(frozen=True, kw_only=True)
class Options(MarkovOptions):
    """
    Attributes
    ----------
    emission : each state shows symbols, or the indicator itself with normal noise.
    topology, max_jump : `left_right` advances by at most `max_jump` states and never goes back.
    estimator : how the chance to advance is counted from the labels.
    baum_welch : `anchored` ties the last state to each failure's own step; `free` does not.
    iterations, tolerance : Baum-Welch stops at this relative change in the log-likelihood.
    parameter_count : for AIC and BIC; `nonzero` ignores that each row sums to 1.
    alive : decode a working unit with the failed state barred.
    rul : serve the chain's exact law, or a log-normal one around the life by mean sojourns.
    band : the half-width of the band around that life, in standard deviations.
    survival : how the details turn a life into a survival curve and a wait.
    missing : the attitude to missing readings that the served law takes.
    best_paths : how many of the most probable histories to show.
    epistemic : how doubt about the model itself is bounded, from `resamples` models if at random.
    advance_bounds : for `interval`, the least and greatest chance to leave each working state.
    refit_envelope : for `envelope`, fit a polynomial through each edge before labelling.
    robustness : report how far lives move when each threshold is moved by a tenth.
    """

    emission: Literal["symbols", "gaussian"] = "symbols"
    topology: Literal["left_right", "ergodic"] = "left_right"
    max_jump: int = 1
    estimator: Literal["pooled", "mean_inverse"] = "pooled"
    baum_welch: Literal["anchored", "free", "none"] = "anchored"
    iterations: int = 200
    tolerance: float = 1e-6
    parameter_count: Literal["free", "nonzero"] = "free"
    alive: bool = True
    rul: Literal["phase_type", "sojourn"] = "phase_type"
    band: float = 1.645
    survival: Literal["conditional", "half_life"] = "conditional"
    missing: Literal["marginalise", "safe", "unsafe", "medium", "blind"] = "marginalise"
    best_paths: int = 3
    epistemic: Literal["bootstrap", "dirichlet", "interval", "envelope", "none"] = "bootstrap"
    resamples: int = 100
    advance_bounds: Matrix | None = None
    refit_envelope: bool = False
    robustness: bool = False

    @property
    def cautions(self) -> list[str]:
        return [said for (name, value), said in _MISLEADING.items() if getattr(self, name) == value]

    def __post_init__(self) -> None:
        super().__post_init__()
        within("max_jump", self.max_jump, 1, MAX_STATES)
        within("iterations", self.iterations, 1, 1000)
        within("tolerance", self.tolerance, 0, 1)
        within("band", self.band, 0, 10)
        within("best_paths", self.best_paths, 1, 20)
        within("resamples", self.resamples, 20, 500)
        if self.emission == "gaussian" and self.missing != "marginalise":
            raise InvalidInput(
                f"{self.missing} fills in symbols, so it needs them as the emission",
                field="missing",
            )
        single = self.topology == "left_right" and self.max_jump == 1
        for name, value in (("estimator", "mean_inverse"), ("epistemic", "interval")):
            if getattr(self, name) == value and not single:
                raise InvalidInput(f"{value} needs left_right with max_jump 1", field=name)
        if self.advance_bounds is not None and not (
            self.epistemic == "interval"
            and all(
                len(pair) == 2 and 1e-9 <= pair[0] <= pair[1] <= 1 for pair in self.advance_bounds
            )
        ):
            raise InvalidInput(
                "advance_bounds go with the epistemic band `interval`, and are pairs "
                "[low, high] with 0 < low <= high <= 1",
                field="advance_bounds",
            )
