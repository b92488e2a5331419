"""What a prediction method provides. `prognostics.methods` lists those that exist."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from prognostics.history import History, Life, Signal
from prognostics.life import RemainingLife
from prognostics.storage import State

Progress = Callable[[float, str], None]
"""Told the share done, 0 to 1, and what is under way. It may raise to cancel the work."""


def quietly(share: float, doing: str) -> None:
    """The `Progress` of a caller who does not watch."""


@dataclass(frozen=True)
class Forecast:
    """What a model says of one running life.

    Attributes
    ----------
    law : counted from `Life.age`, given that the unit still works. None where the life's data
        are too few, and `warnings` then says what is missing.
    warnings : `Caution`s, or bare sentences, that tell the user when to distrust the number.
    failure_modes : for each signal with a limit, the chance that it is what ends the life.
    bounds : an early and a late law, whose distribution functions are the 95 % and 5 % bounds
        that parameter uncertainty puts on the probability of failure.
    details : what else the method can show (state probabilities, driving sensors), served as is.
    """

    law: RemainingLife | None
    warnings: tuple[str, ...] = ()
    failure_modes: Mapping[str, float] = field(default_factory=dict)
    bounds: tuple[RemainingLife, RemainingLife] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


class Model(Protocol):
    """A fit, or known parameters. Immutable."""

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        """One forecast a life, the same on every call and whichever other lives come with it.

        A backtest sets `quick`: it needs the same law, to three digits, and nothing else.
        """
        ...

    def describe(self) -> dict[str, Any]:
        """What users see: `parameters`, and where known `parameter_intervals`, `log_likelihood`,
        `aic`, `bic`, `diagnostics` and `warnings`."""
        ...

    def state(self) -> State:
        """All that `Method.restore` needs to rebuild this model."""
        ...


@dataclass(frozen=True)
class Candidate:
    """Options with which `auto` should try a method.

    `complexity` counts free parameters, roughly; the least wins a tie.
    """

    label: str
    options: Any
    complexity: int


@dataclass(frozen=True)
class Traits:
    """What a method needs and offers. All other code asks these, never the method's name.

    The defaults are the cautious ones, and hold for a method that declares none.

    Attributes
    ----------
    needs_limit : it follows a signal to its limit. It can learn before any failure, and a backtest
        may stand a lower level in for the limit.
    needs_failures : it learns only from lives that have failed.
    needs_attributes : it needs columns that are constant within each unit, such as a size.
    reads_sensors : readings bear on its forecasts, so an inspection can tell something new.
    offers_new_life : it can forecast a new unit that has no readings.
    offers_bounds : a fitted model's forecasts have `bounds`.
    offers_repair : its forecasts allow for `Life.repairs`.
    offers_load : its forecasts follow `Life.loads`, where the fit has seen that covariate vary.
    offers_records : its fit allows for `Life.quantity`, `entry` and `last_seen_working`.
    offers_paths : its wear paths can be simulated: the model is a `DegradationModel`.
    offers_retuning : it tells a controller's shocks from wear, so a loop can be retuned on it: the
        model is a `WearShockModel`.
    """

    needs_limit: bool = False
    needs_failures: bool = False
    needs_attributes: bool = False
    reads_sensors: bool = True
    offers_new_life: bool = False
    offers_bounds: bool = False
    offers_repair: bool = False
    offers_load: bool = False
    offers_paths: bool = False
    offers_retuning: bool = False
    offers_records: bool = False


@dataclass(frozen=True)
class Labels:
    """How a method is shown to people. Nothing is decided by these.

    Attributes
    ----------
    title : by default, its name is shown.
    units : by parameter. `{signal}` stands for the signal's unit, `{life}` for the unit of time,
        `{step}` for its singular, and `{time}` for that on the model's own time scale.
    example : parameters from which to start exploring, for a signal that fails near 10.
    """

    title: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    example: Mapping[str, float] = field(default_factory=dict)


class Method(Protocol):
    """A way to predict. A module with these names is one.

    `Options` and `Parameters` are frozen dataclasses that raise `InvalidInput` on bad values; every
    option has a default. `Parameters` is None where a model can only be fitted. The API process
    imports each method to check requests, so heavy libraries are imported inside functions.
    It may also have `TRAITS` and `LABELS`. `Options` may have a property `cautions`, for choices
    known to mislead; training attaches them to the model and all its forecasts.
    Where a method reads no sensors, `Options.tells_units_apart` says that it knows more than age.
    `Parameters` may have `partly_known(options)`, which gives the options that fit the rest.
    """

    Options: type[Any]
    Parameters: type[Any] | None

    def fit(
        self, history: History, options: Any, *, seed: int = 0, progress: Progress = quietly
    ) -> Model:
        """Learn from `history`, or raise `CannotFit` with the reason."""
        ...

    def given(self, parameters: Any, options: Any, signals: Mapping[str, Signal]) -> Model:
        """The model with known `parameters`. Only where `Parameters` is not None."""
        ...

    def restore(self, state: State) -> Model:
        """The inverse of `Model.state`."""
        ...

    def candidates(self, history: History) -> list[Candidate]:
        """What `auto` should try on `history`: few, and none where the method does not apply."""
        ...
