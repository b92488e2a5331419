"""The options that `hmm` and `hsmm` share, and the matrices that either may be given."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Literal, get_args, get_origin

import numpy as np

from prognostics._checks import among, within
from prognostics.arrays import Floats
from prognostics.errors import InvalidInput
from prognostics.markov.chain import Hmm, leads_to_failure
from prognostics.markov.emissions import Symbols
from prognostics.sensors.options import SensorOptions

MAX_STATES = 32
MAX_SYMBOLS = 100
_MAX_TRIALS = 40

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Search:
    """Fit every combination of these values and keep the best. An empty list keeps the option."""

    states: tuple[int, ...] = ()
    symbols: tuple[int, ...] = ()
    degree: tuple[int, ...] = ()
    threshold_scale: tuple[float, ...] = ()
    criterion: Literal["bic", "aic", "backtest"] = "bic"

    def __post_init__(self) -> None:
        _check_choices(self)
        trials = np.prod([float(len(values)) for values in self.grid.values()])
        if not self.grid or trials > _MAX_TRIALS:
            raise InvalidInput(
                f"a search must try between 1 and {_MAX_TRIALS} combinations", field="search"
            )
        if len(self.symbols) > 1 and self.criterion != "backtest":
            raise InvalidInput(
                "likelihoods of different alphabets do not compare; "
                "to choose the number of symbols, use the criterion `backtest`",
                field="search.symbols",
            )

    @property
    def grid(self) -> dict[str, tuple[float, ...]]:
        return {name: x for name, x in vars(self).items() if name != "criterion" and x}


@dataclass(frozen=True, kw_only=True)
class MarkovOptions(SensorOptions):
    """How readings become observations, and training runs become states.

    Attributes
    ----------
    indicator : `grades` reads `signal` as symbols, and `signal` reads it as a rising or falling
        indicator. The other two make one from many sensors. `auto` takes a declared graded
        signal, else the only signal, else `supervised`.
    upper_signal : with grades, the worst grade that a doubtful reading may have been.
    own_start : `supervised` measures each unit against its own level when new.
    locus_axes : principal axes of the failure rows that `failure_locus` keeps.
    step : the time between two steps of the chain; by default the usual gap between readings.
    states, symbols : by default 7 of each, or the grades and one more state, for failure.
    degree : of the polynomial that smooths each training run before it is labelled.
    thresholds : the falling indicator values that part the working states, as many as states - 2.
    monotone : labels never step back.
    pseudo_count : added to each count of symbols, so that none is impossible.
    risk : the chance of failure tolerated by the maintenance date in a prediction's details.
    """

    indicator: Literal["auto", "supervised", "failure_locus", "signal", "grades"] = "auto"
    signal: str | None = None
    upper_signal: str | None = None
    own_start: bool = True
    locus_axes: int = 2
    step: float | None = None
    states: int | None = None
    symbols: int | None = None
    degree: int = 3
    thresholds: tuple[float, ...] | None = None
    threshold_scale: float = 1.0
    monotone: bool = True
    pseudo_count: float = 1e-3
    risk: float = 0.05
    search: Search | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_choices(self)
        limits = {
            "states": (2, MAX_STATES),
            "symbols": (2, MAX_SYMBOLS),
            "degree": (1, 8),
            "threshold_scale": (0.1, 10),
            "locus_axes": (1, 8),
            "step": (1e-12, 1e15),
            "pseudo_count": (0, 100),
            "risk": (1e-6, 0.999),
        }
        tried = self.search.grid if self.search else {}
        for name, bounds in limits.items():
            for value in (getattr(self, name), *tried.get(name, ())):
                within(name, value, *bounds)
        if self.signal is not None and self.indicator in ("supervised", "failure_locus"):
            raise InvalidInput(f"{self.indicator} reads `sensors`, not `signal`", field="signal")
        if (levels := self.thresholds) is None:
            return
        within("thresholds", len(levels), 1, MAX_STATES - 2)
        if not np.isfinite(levels).all() or any(a <= b for a, b in pairwise(levels)):
            raise InvalidInput("thresholds must be finite and fall", field="thresholds")
        if {self.states, *tried.get("states", ())} - {None, len(levels) + 2}:
            raise InvalidInput(
                f"{len(levels)} thresholds make {len(levels) + 2} states; leave states out",
                field="states",
            )


@dataclass(frozen=True, kw_only=True)
class Matrices:
    """A known model of a signal whose values are the symbols 1 to M.

    The last of the N states is failure. `transitions` is N by N and `emissions` N by M. Without
    `initial`, every unit starts in the first state.
    """

    transitions: Matrix
    emissions: Matrix
    initial: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        hmm = self.chain()
        if hmm.transitions[-1, -1] < 1:
            raise InvalidInput(
                "the last state is failure, so its row must be 0, ..., 0, 1", field="transitions"
            )
        if hmm.initial[-1] == 1:
            raise InvalidInput("some units must start in a working state", field="initial")
        if not hmm.can_fail:
            state = int(np.argmin(leads_to_failure(hmm.transitions))) + 1
            raise InvalidInput(
                f"failure must follow from every state within 1e9 steps, "
                f"and does not from state {state}",
                field="transitions",
            )

    def chain(self) -> Hmm:
        states = len(self.transitions)
        if not 2 <= states <= MAX_STATES:
            raise InvalidInput(f"give 2 to {MAX_STATES} states, not {states}", field="transitions")
        symbols = len(self.emissions[0]) if len(self.emissions) else 0
        if not 1 <= symbols <= MAX_SYMBOLS:
            raise InvalidInput(f"give 1 to {MAX_SYMBOLS} symbols, not {symbols}", field="emissions")
        initial = np.eye(states)[0] if self.initial is None else self.initial
        return Hmm(
            _rows("transitions", self.transitions, states, states),
            _rows("initial", [initial], 1, states)[0],
            Symbols(_rows("emissions", self.emissions, states, symbols)),
        )


def _rows(name: str, rows: Any, count: int, width: int) -> Floats:
    """Probabilities, with the rounding of a printed table taken out."""
    if len(rows) != count or any(len(row) != width for row in rows):
        shape = f"{count} rows of {width}" if count > 1 else width
        raise InvalidInput(f"{name} must hold {shape} numbers", field=name)
    matrix = np.array(rows, dtype=np.float64)
    for number, row in enumerate(matrix, 1):
        if not ((row >= 0).all() and abs(row.sum() - 1) <= 1e-3):
            where = f"row {number} of {name}" if count > 1 else name
            raise InvalidInput(
                f"{where} must hold probabilities that sum to 1, got {row.tolist()}", field=name
            )
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def _check_choices(options: Any) -> None:
    for field in fields(options):
        if get_origin(field.type) is Literal:
            among(field.name, getattr(options, field.name), get_args(field.type))
