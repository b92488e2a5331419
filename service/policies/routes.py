from sqlalchemy import func, select
from sqlalchemy.orm import Session, undefer

from service.assets.tables import Asset
from service.core.problems import invalid, not_found
from service.core.tables import Json
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.http.paging import Page, Paging
from service.http.web import Db, PathId, PathName, api_router
from service.jobs.operations import enqueue_untyped
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Caller, Operator, Reader
from service.loops.tables import Loop, LoopActuator
from service.models.schemas import ModelRequest
from service.policies import adoption
from service.policies.requests import KnownPolicyRequest, PolicyRequest, SparesRequest
from service.policies.tables import Policy
from service.policies.views import PlanView, PolicyView, ReplayView, SparesView

router = api_router("Policies")


@router.post("/fleets/{fleet}/policies", **job_route(PolicyView))
def find_policy(fleet: PathName, body: PolicyRequest, caller: Operator, db: Db) -> JobAnswer:
    """The cheapest policy of a kind, from the fleet's active model."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        payload = {
            "request": body.model_dump(mode="json", exclude_unset=True),
            "loop": _loop_to_retune(session, caller, owner, body),
        }
        return JobAnswer(_queue(session, caller, owner, "policy", payload))


@router.post("/policies", **job_route(PlanView, created=False))
def find_policy_for_parameters(body: KnownPolicyRequest, caller: Operator, db: Db) -> JobAnswer:
    """The same from known parameters, with no fleet. Only the job keeps the answer."""
    ModelRequest(**body.model.model_dump()).arguments()
    with db.write() as session:
        job_id = enqueue_untyped(session, "known_policy", {"request": body.model_dump(mode="json")})
        return JobAnswer(job_id, created=False)


@router.get("/fleets/{fleet}/policies")
def list_policies(
    fleet: PathName, caller: Reader, paging: Paging, db: Db, adopted: bool = False
) -> Page[PolicyView]:
    """The fleet's policies, newest first; with `adopted`, only the one that was."""
    with db.read() as session:
        owner = fleets.get(session, fleet)
        query = select(Policy).where(Policy.fleet_id == owner.id).options(undefer(Policy.result))
        query = query.where(Policy.adopted) if adopted else query
        rows, cursor = paging.fetch(session, query, [Policy.id], descending=True)
        return Page(items=[PolicyView.of(row.Policy, owner) for row in rows], next=cursor)


@router.get("/fleets/{fleet}/policies/{policy_id}")
def get_policy(fleet: PathName, policy_id: PathId, caller: Reader, db: Db) -> PolicyView:
    with db.read() as session:
        owner = fleets.get(session, fleet)
        return PolicyView.of(_get(session, owner, policy_id), owner)


@router.post("/fleets/{fleet}/policies/{policy_id}/adopt")
def adopt_policy(fleet: PathName, policy_id: PathId, caller: Operator, db: Db) -> PolicyView:
    """Have the policy drive the fleet's recommendations, in place of any other."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        policy = _get(session, owner, policy_id)
        adoption.adopt(session, owner, policy)
        return PolicyView.of(policy, owner)


@router.post("/fleets/{fleet}/policies/{policy_id}/retire")
def retire_policy(fleet: PathName, policy_id: PathId, caller: Operator, db: Db) -> PolicyView:
    """Go back to advice from each asset's own prediction."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        policy = _get(session, owner, policy_id)
        adoption.retire(session, owner, policy)
        return PolicyView.of(policy, owner)


@router.post("/fleets/{fleet}/policies/{policy_id}/replay", **job_route(ReplayView, created=False))
def replay_policy(fleet: PathName, policy_id: PathId, caller: Operator, db: Db) -> JobAnswer:
    """What the policy would have cost on the fleet's recorded lives, and caught."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        adoption.check_valid(owner, _get(session, owner, policy_id))
        job_id = _queue(session, caller, owner, "replay", {"policy_id": policy_id})
        return JobAnswer(job_id, created=False)


@router.post("/fleets/{fleet}/spares", **job_route(SparesView, created=False))
def forecast_spares(fleet: PathName, body: SparesRequest, caller: Operator, db: Db) -> JobAnswer:
    """The replacements to expect in each coming period, with an interval."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        if body.policy_id is not None:
            adoption.check_valid(owner, _get(session, owner, body.policy_id))
        job_id = _queue(session, caller, owner, "spares", {"request": body.model_dump(mode="json")})
        return JobAnswer(job_id, created=False)


def _get(session: Session, fleet: Fleet, policy_id: int) -> Policy:
    policy = session.get(Policy, policy_id)
    if policy is None or policy.fleet_id != fleet.id:
        raise not_found("policy", policy_id, f"List those of fleet {fleet.name!r} at /policies.")
    return policy


def _loop_to_retune(
    session: Session, caller: Caller, fleet: Fleet, body: PolicyRequest
) -> Json | None:
    """The loop that was named, or the fleet's only one where retuning has a cost."""
    priced = body.kind == "condition_based" and body.costs.reconfiguration is not None
    if body.loop is None and not priced:
        return None
    query = select(Loop, func.min(LoopActuator.input)).join(LoopActuator).join(Asset)
    query = query.where(Asset.fleet_id == fleet.id).group_by(Loop.id).limit(2)
    found = session.execute(query.where(Loop.name == body.loop) if body.loop else query).all()
    if body.loop and not found:
        raise invalid("loop", f"no loop {body.loop!r} has an actuator of this fleet")
    if len(found) > 1:
        raise invalid("loop", "the fleet's actuators are in several loops; name one")
    if not found:
        return None
    loop, number = found[0]
    caller.require(loop.fleets)
    return {"name": loop.name, "definition": loop.definition, "input": number}


def _queue(session: Session, caller: Caller, fleet: Fleet, kind: str, payload: Json) -> int:
    """A study may read the lives that the fleet's model was trained on."""
    names = [fleet.name, fleets.get_by_id(session, fleet.training_fleet_id or fleet.id).name]
    caller.require(names)
    return enqueue_untyped(session, kind, {"fleet_id": fleet.id, **payload}, fleets=names)
