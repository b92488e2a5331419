"""What a policy search must know of a control loop. Loops answer these announcements."""

from dataclasses import dataclass, field

from prognostics.control.loop import Loop, TuningLimits
from service.fleets.tables import Fleet
from service.policies.payloads import LoopToRetune


@dataclass(frozen=True)
class LoopsSought:
    """Announced to find the loops with an actuator of `fleet`, or the one of them called `name`.

    A reaction adds each to `found`, with the fleets that a key must have to use it.
    """

    fleet: Fleet
    name: str | None
    found: list[tuple[LoopToRetune, list[str]]] = field(default_factory=list)


@dataclass
class LoopOpened:
    """Announced to have a reaction set `built` from the definition that a job holds."""

    stored: LoopToRetune
    built: Loop = field(init=False)
    limits: TuningLimits = field(default_factory=TuningLimits)
