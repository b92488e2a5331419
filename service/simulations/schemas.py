from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from service.core.tables import Json
from service.http.web import Cautioned, Name, Schema, Seed, View, examples
from service.models.schemas import ModelRequest, methods_with

Level = Annotated[float, Field(ge=-1e100, le=1e100)]
Span = Annotated[float, Field(ge=1e-18, le=1e18)]

if TYPE_CHECKING:
    SimulatedMethod = str
else:
    SimulatedMethod = Literal[methods_with("offers_paths")]

SIGNAL = "value"
"""The name of the signal in a simulation from given parameters."""


class Plan(Schema):
    """What to simulate. Times count from the start of the simulation."""

    start: Level | dict[Name, Level] | None = None
    """The level at the start, or each signal's. By default a new unit's, or 0."""
    age: float = Field(default=0, ge=0, le=1e18)
    """The units' age at the start, which matters on a power time scale."""
    load: dict[Name, Level] = Field(default={}, max_length=8)
    """A constant value for each stress covariate; by default the model's reference."""
    horizon: Span | None = None
    """When to stop. By default, once nearly all have failed."""
    step: Span | None = None
    """Between the points of a path; failure times do not depend on it. By default horizon / 200."""
    paths: int = Field(default=10_000, ge=2, le=1_000_000)
    shown: int = Field(default=20, ge=0, le=200)
    """How many of the paths to return."""
    bins: int = Field(default=40, ge=1, le=500)
    refit: bool = False
    """Also estimate the parameters back from the paths, by moments and by likelihood."""
    seed: Seed = 0


class SimulationRequest(Plan):
    model_config = examples(
        {
            "method": "wiener",
            "parameters": {"drift": 0.5, "volatility": 1},
            "fail_above": 100,
            "refit": True,
        },
        {
            "method": "gamma",
            "parameters": {"shape": 2, "rate": 3, "exponent": 2},
            "fail_above": 50,
            "start": 20,
            "age": 5,
        },
    )

    method: SimulatedMethod
    parameters: Json
    """As for a model with known parameters; GET /v1/methods lists them."""
    options: Json = {}
    fail_above: Level | None = None
    fail_below: Level | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.fail_above is None and self.fail_below is None:
            raise ValueError("give fail_above or fail_below, the level at which a unit fails")
        return self

    @property
    def model_request(self) -> ModelRequest:
        return ModelRequest(method=self.method, options=self.options, parameters=self.parameters)


class FleetSimulationRequest(Plan):
    model_config = examples({"paths": 2000, "shown": 5})

    model: int | None = Field(default=None, ge=1, le=2**63 - 1)
    """One of the fleet's models; by default the active one."""


class Figure(View):
    """A simulated figure, beside the one that the law gives."""

    value: float | None
    """Null where it lies beyond the horizon, or needs lives that do."""
    standard_error: float | None
    exact: float | None
    """From the law, which knows no horizon. Null where it is infinite."""


class Histogram(View):
    edges: list[float]
    counts: list[int]
    """Failures between successive edges."""
    expected: list[float]
    """The counts that the law expects."""
    beyond_horizon: int


class Curve(View):
    """The law, up to the horizon."""

    times: list[float]
    cdf: list[float]
    density: list[float]


class Refit(View):
    parameters: Json | None
    parameter_intervals: Json = {}
    reason: str | None = None
    """Why there are no parameters."""


class Refits(View):
    paths: int
    """How many paths were used, each from the start to the horizon."""
    moments: Refit
    mle: Refit


class SignalPaths(View):
    start: float
    fail_above: float | None = None
    fail_below: float | None = None
    parameters: Json
    paths: list[list[float | None]]
    """True levels at `times`. They go on past failure; null once a level has run away."""
    refit: Refits | None


class SimulationView(Cautioned):
    method: str
    model: int | None
    time_unit: str | None
    seed: int
    paths: int
    horizon: float
    step: float
    times: list[float]
    """Of the paths shown: every step, or an even selection of about a thousand."""
    signals: dict[str, SignalPaths]
    failure_times: list[float | None]
    """Of the paths shown; null beyond the horizon."""
    failure_probability: Figure
    """Within the horizon."""
    mean: Figure
    standard_deviation: Figure
    restricted_mean: Figure
    """The mean of the life cut off at the horizon."""
    quantiles: dict[str, Figure]
    never_fails_probability: float
    failure_modes: dict[str, float]
    """The share of the paths that each limit ended within the horizon."""
    histogram: Histogram
    law: Curve
