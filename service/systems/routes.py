import time
from functools import partial
from typing import Annotated

import orjson
from anyio import to_thread
from fastapi import Body, Depends, Path, Request, Response

from service.core.database import Database
from service.http.paging import Page, Paging
from service.http.web import Db, PathId, PathName, api_router
from service.jobs.waiting import WAITS, JobAnswer, job_route, wait_asked, wait_while
from service.keys.access import Caller, Operator, Reader
from service.systems import bodies, operations, showing
from service.systems.schemas import AssessmentRequest, ProductionPlan, SystemDefinition
from service.systems.views import (
    AssessmentItem,
    AssessmentView,
    StoredPlanView,
    SystemItem,
    SystemView,
)

router = api_router("Systems")

SystemName = Annotated[PathName, Path(examples=["demo-cooling"])]

_DEFINITION = {
    "required": True,
    "content": {
        "application/json": {"schema": {"$ref": "#/components/schemas/SystemDefinition"}},
        "application/xml": {"schema": {"type": "string", "description": "An Open-PSA fault tree."}},
    },
}


async def _wait_out(
    request: Request, name: str, caller: Caller, is_stale: operations.Staleness
) -> None:
    db: Database = request.app.state.db
    await wait_while(
        request,
        partial(db.query, lambda session: is_stale(session, operations.get(session, name, caller))),
    )


async def _fresh_plan(request: Request, system: SystemName, caller: Reader) -> None:
    await _wait_out(request, system, caller, operations.plan_is_stale)


async def _fresh_members(request: Request, system: SystemName, caller: Operator) -> None:
    """Spend some of the client's wait on its members' predictions; the job gets the rest."""
    if allowed := wait_asked(request):
        started = time.monotonic()
        await _wait_out(request, system, caller, operations.members_are_stale)
        left = max(allowed - (time.monotonic() - started), 0.001)
        others = [pair for pair in request.scope["headers"] if pair[0] != b"prefer"]
        request.scope["headers"] = [*others, (b"prefer", b"wait=%.3f" % left)]


@router.get("/systems")
def list_systems(caller: Reader, paging: Paging, db: Db) -> Page[SystemItem]:
    with db.read() as session:
        return showing.systems(session, caller, paging)


@router.put(
    "/systems/{system}",
    responses={201: {"model": SystemView, "description": "Created."}},
    openapi_extra={"requestBody": _DEFINITION},
)
def put_system(
    system: Annotated[PathName, Path(examples=["demo-pumping"])],
    caller: Operator,
    body: Annotated[bytes, Depends(bodies.bounded_body)],
    db: Db,
    response: Response,
) -> SystemView:
    """Create or replace a system, from JSON or an Open-PSA fault tree. A stored plan stays."""
    definition = bodies.read_definition(body)
    with db.write() as session:
        if operations.put(session, system, definition, caller):
            response.status_code = 201
    return get_system(system, caller, db)


@router.get("/systems/{system}")
def get_system(system: SystemName, caller: Reader, db: Db) -> SystemView:
    """The system's graph, and how its stored plan stands."""
    with db.read() as session:
        return showing.whole(session, operations.get(session, system, caller))


@router.get("/systems/{system}/definition", response_model_exclude_defaults=True)
def get_system_definition(system: SystemName, caller: Reader, db: Db) -> SystemDefinition:
    """The system as a body to edit and put back."""
    with db.read() as session:
        return SystemDefinition.model_validate(operations.get(session, system, caller).definition)


@router.delete("/systems/{system}", status_code=204)
def delete_system(system: SystemName, caller: Operator, db: Db) -> None:
    """Delete a system with its plan and assessments."""
    with db.write() as session:
        operations.remove(session, operations.get(session, system, caller, lock=True))


@router.post(
    "/systems/{system}/assessments",
    dependencies=[Depends(_fresh_members)],
    **job_route(AssessmentView),
)
def assess_system(
    system: SystemName,
    caller: Operator,
    db: Db,
    body: Annotated[AssessmentRequest | None, Body()] = None,
) -> JobAnswer:
    """Each entity's chance of being down, whether a plan can run, and what to maintain."""
    request = body or AssessmentRequest()
    with db.read() as session:
        row = operations.get(session, system, caller)
        operations.check_request(session, row, request)
    with db.write() as session:
        return JobAnswer(operations.request_assessment(session, row, request))


@router.get("/systems/{system}/assessments")
def list_assessments(
    system: SystemName, caller: Reader, paging: Paging, db: Db
) -> Page[AssessmentItem]:
    """Newest first: the last 20 asked for, and the last 20 of the stored plan."""
    with db.read() as session:
        return showing.assessments(session, operations.get(session, system, caller), paging)


@router.get(
    "/systems/{system}/assessments/latest",
    response_model=AssessmentView,
    dependencies=[Depends(_fresh_plan)],
    openapi_extra=WAITS,
)
def get_latest_assessment(system: SystemName, caller: Reader, db: Db) -> Response:
    """The newest assessment of the stored plan; with no plan, the newest asked for."""
    with db.read() as session:
        return _json(showing.assessment(session, operations.get(session, system, caller), None))


@router.get("/systems/{system}/assessments/{assessment_id}", response_model=AssessmentView)
def get_assessment(system: SystemName, assessment_id: PathId, caller: Reader, db: Db) -> Response:
    with db.read() as session:
        owner = operations.get(session, system, caller)
        return _json(showing.assessment(session, owner, assessment_id))


def _json(body: object) -> Response:
    return Response(orjson.dumps(body), media_type="application/json")


@router.put(
    "/systems/{system}/plan",
    responses={201: {"model": StoredPlanView, "description": "Created."}},
    openapi_extra=WAITS,
)
async def put_plan(
    system: SystemName,
    body: ProductionPlan,
    caller: Operator,
    db: Db,
    request: Request,
    response: Response,
) -> StoredPlanView:
    """Store the plan to watch. It is assessed now and whenever a member's prediction changes,
    and a recommendation is open while it is not feasible."""

    def store() -> None:
        with db.write() as session:
            row = operations.get(session, system, caller, lock=True)
            response.status_code = 201 if row.plan is None else 200
            operations.store_plan(session, row, body)

    await to_thread.run_sync(store)
    await _fresh_plan(request, system, caller)
    return await to_thread.run_sync(get_plan, system, caller, db)


@router.get("/systems/{system}/plan", dependencies=[Depends(_fresh_plan)], openapi_extra=WAITS)
def get_plan(system: SystemName, caller: Reader, db: Db) -> StoredPlanView:
    """The stored plan, with the verdict on each task."""
    with db.read() as session:
        return showing.stored_plan(session, operations.get(session, system, caller))


@router.delete("/systems/{system}/plan", status_code=204)
def delete_plan(system: SystemName, caller: Operator, db: Db) -> None:
    """Stop watching the plan, and withdraw its recommendation."""
    with db.write() as session:
        operations.drop_plan(session, operations.get(session, system, caller, lock=True))
