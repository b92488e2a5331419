"""What the asset register says of one asset, as far as lives, predictions and advice use it."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Registered:
    """Attributes
    ----------
    attributes : what holds for all its lives, such as its make or size.
    retired : it has left service. Its lives still teach the model, and it is not predicted.
    usage_per_day : in the fleet's unit of time.
    preventive_cost, failure_cost : each stands in for the fleet's in this asset's advice.
    """

    attributes: Mapping[str, float | str] = field(default_factory=dict)
    retired: bool = False
    usage_per_day: float | None = None
    preventive_cost: float | None = None
    failure_cost: float | None = None


UNREGISTERED = Registered()
