"""A fleet's settings. A resource adds its own as a `Section` in its `fleet_settings.py`."""

from datetime import datetime
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, create_model, model_validator

from prognostics.history import Acceleration
from service.core.discovery import resource_modules
from service.fleets.section import Section
from service.http.web import Name, Schema, View, examples


class SignalSettings(Schema):
    fail_above: float | None = None
    fail_below: float | None = None
    initial: float | None = None
    """The level of a new unit. Without it, a life's first reading is its starting level."""
    resolution: float | None = Field(default=None, gt=0)
    """The gauge's smallest step."""
    stress: Acceleration | None = None
    """Marks a covariate that speeds wear up. `arrhenius` reads degrees Celsius."""
    grades: int | None = Field(default=None, ge=2, le=100)
    """The values are the inspection grades 1 to this number."""
    unit: Name | None = None
    """Such as `mm/s`. Only a label: nothing is converted."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        ordered = [v for v in (self.fail_below, self.initial, self.fail_above) if v is not None]
        if ordered != sorted(set(ordered)):
            raise ValueError("need fail_below < initial < fail_above, for those that are given")
        return self


class Costs(Schema):
    """In any one currency."""

    preventive: float = Field(gt=0, le=1e15)
    """A planned replacement."""
    failure: float = Field(gt=0, le=1e15)
    """A failure, its replacement included."""
    repair: float | None = Field(default=None, ge=0, le=1e15)
    inspection: float | None = Field(default=None, ge=0, le=1e15)


class FleetSettings(Section):
    time_unit: Name = "hours"
    """The unit of ages and lives: any word. With timestamps: a unit of the clock, or `batches`."""
    signals: dict[Name, SignalSettings] = Field(default={}, max_length=1000)
    """Several signals with limits are competing failure modes."""
    costs: Costs | None = None
    accepted_risk: float = Field(default=0.05, gt=0, lt=1)
    """The chance of failure before a replacement that advice may accept."""
    lead_time: float = Field(default=0, ge=0, le=1e15)
    """How long a replacement takes to arrange, in `time_unit`."""
    end_of_life: Literal["failure", "maintenance"] = "failure"
    """With `maintenance`, a `replaced` event is the end to forecast, not a life cut short."""
    description: str = Field(default="", max_length=2000)


if TYPE_CHECKING:
    _Sections = FleetSettings
else:
    _added = [module.Settings for module in resource_modules("fleet_settings")]
    _Sections = create_model("Sections", __base__=(*_added, FleetSettings))


class FleetRequest(_Sections):
    """Every setting is optional. One that is left out goes back to its default."""

    model_config = examples(
        {
            "time_unit": "hours",
            "signals": {"current": {"fail_above": 10, "unit": "%"}},
            "costs": {"preventive": 1, "failure": 10},
            "description": "Simulated laser diodes. The signal is the rise in drive current, in %.",
        }
    )


class ModelName(View):
    id: int
    method: str


class FleetView(_Sections):
    name: str
    time_kind: Literal["number", "timestamp"] | None
    signal_names: list[str]
    """Every signal that has readings."""
    derived_signals: dict[str, SignalSettings]
    """Limits that the service computed. Those in `signals` override them."""
    assets: int
    model: ModelName | None
    """The active model."""
    auto: bool
    """Whether the fleet is fitted again as its data grow."""
    stale: bool
    created_at: datetime
