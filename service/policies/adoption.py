"""Which policy, if any, drives a fleet's recommendations."""

from sqlalchemy import bindparam, select, update
from sqlalchemy.orm import Session

from service.assets.operations import mark_stale
from service.core.problems import Problem
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.policies.tables import Policy

_ADOPTED = select(Policy.id, Policy.meaning).where(
    Policy.fleet_id == bindparam("fleet"), Policy.adopted
)


def adopted(session: Session, fleet: Fleet) -> Policy | None:
    """The adopted policy, unless the fleet's limits or units have changed since it was found."""
    session.flush()
    row = session.execute(_ADOPTED, {"fleet": fleet.id}).first()
    return (
        session.get(Policy, row.id) if row and row.meaning == fleets.model_digest(fleet) else None
    )


def check_valid(fleet: Fleet, policy: Policy) -> None:
    if policy.meaning != fleets.model_digest(fleet):
        raise Problem(
            409,
            "The policy was found for other limits or units than the fleet now has. "
            "Post its `request` again.",
        )


def adopt(session: Session, fleet: Fleet, policy: Policy) -> None:
    """Have `policy` drive the advice of the locked `fleet`, in place of any other."""
    check_valid(fleet, policy)
    if not policy.adopted:
        others = update(Policy).where(Policy.fleet_id == fleet.id, Policy.adopted)
        session.execute(others.values(adopted=False))
        policy.adopted = True
        mark_stale(session, fleet)


def retire(session: Session, fleet: Fleet, policy: Policy) -> None:
    """Go back to advice from each asset's own prediction."""
    if policy.adopted:
        policy.adopted = False
        mark_stale(session, fleet)
