"""The jobs that search for a policy, replay one, and forecast spares."""

from pydantic import BaseModel

from service.core.tables import Json
from service.jobs.payload import Payload
from service.policies.requests import KnownPolicyRequest, PolicyRequest, SparesRequest


class LoopToRetune(BaseModel):
    """A control loop as it was when asked about, and the input that the fleet's actuator drives."""

    name: str
    definition: Json
    input: int


class FleetStudy(Payload):
    fleet_id: int


class FindPolicy(FleetStudy):
    kind = "policy"

    request: PolicyRequest
    loop: LoopToRetune | None


class ReplayPolicy(FleetStudy):
    kind = "replay"

    policy_id: int | None
    """None replays the advice that the fleet gets without a policy."""


class ForecastSpares(FleetStudy):
    kind = "spares"

    request: SparesRequest


class FindKnownPolicy(Payload):
    kind = "known_policy"

    request: KnownPolicyRequest
