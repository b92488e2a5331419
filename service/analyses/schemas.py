from typing import Literal

from pydantic import Field

from service.fleets.time_axis import Time
from service.http.web import Cautioned, Schema, View, examples


class LifeAnalysisRequest(Schema):
    model_config = examples({}, {"level": 0.95, "horizon": 30})

    level: float = Field(default=0.9, ge=0.5, le=0.9999)
    """Of every interval and bound."""
    horizon: float | None = Field(default=None, gt=0, le=1e15)
    """Adds each listed asset's chance of failing within this long of its `as_of`."""


class Estimated(View):
    """Null where it is infinite or unknown."""

    value: float | None
    lower: float | None
    upper: float | None


class FittedLaw(View):
    law: str
    parameters: dict[str, Estimated]
    b10: Estimated
    """The age by which a tenth have failed."""
    median: Estimated
    mean: Estimated
    log_likelihood: float
    aic: float


class PlottedPoints(View):
    age: list[float]
    value: list[float]


class BoundedCurve(PlottedPoints):
    lower: list[float | None]
    upper: list[float | None]


class StepCurve(BoundedCurve):
    at_risk: list[float]


class ProbabilityPlot(View):
    """Values are shares failed."""

    law: str
    points: PlottedPoints
    line: BoundedCurve


class FailureTrend(View):
    direction: Literal["worse", "better", "none", "unknown"]
    laplace: float | None
    p_value: float | None
    shape: Estimated | None
    """Of the power-law process: above 1, failures come ever faster."""


class Tally(View):
    failures: int
    cost: float | None


class AssetTally(Tally):
    asset: str
    mtbf: Estimated
    trend: FailureTrend
    as_of: Time | None
    failure_probability: float | None


class ModeTally(Tally):
    mode: str


class ComponentTally(Tally):
    component: str


class LifeAnalysisView(Cautioned):
    time_unit: str
    level: float
    horizon: float | None
    method: str | None
    """The one behind the assets' `failure_probability`."""
    asset_count: int
    failures: int
    censored: int
    mtbf: Estimated
    lives_are: Literal["ages at failure", "times between failures"]
    """What the laws, the probability plot and the Kaplan-Meier curve describe."""
    law: str | None
    """Weibull, unless another of `laws` is clearly likelier."""
    b10: Estimated | None
    laws: list[FittedLaw]
    probability_plot: ProbabilityPlot | None
    kaplan_meier: StepCurve | None
    mean_cumulative: StepCurve | None
    """Failures an asset by time in service. Null, as `trend` is, until one has failed twice."""
    trend: FailureTrend | None
    repairs: Literal["renew", "minimal", "partial", "unclear"] | None
    """What repairs seem to do, where units went back to work with no word of a new one."""
    assets: list[AssetTally]
    """The 50 with the most failures, in that order, and any others of the 50 that cost most."""
    modes: list[ModeTally]
    components: list[ComponentTally]
