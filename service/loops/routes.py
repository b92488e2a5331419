from typing import Annotated
from urllib.parse import unquote

from fastapi import Body, Path, Query, Response
from pydantic import BeforeValidator

from prognostics.control.allocation import Allocation
from prognostics.control.report import Tuning
from service.core.database import Database
from service.http.paging import Page, Paging
from service.http.web import Db, Name, Schema, api_router
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Caller, Operator, Reader
from service.loops import designs, operations, payloads
from service.loops.definition import LoopDefinition, LoopTarget
from service.loops.schemas import (
    AllocationStudyRequest,
    LoadTransferRequest,
    LoopDesign,
    LoopStudy,
    LoopStudyRequest,
    LoopView,
    NewRetuning,
    Reconfiguration,
    ReconfigurationRequest,
    Redundancy,
    RetuningView,
)

router = api_router("Control loops")

LoopName = Annotated[Name, BeforeValidator(unquote), Path(examples=["demo-drill"])]
RedundantLoop = Annotated[Name, BeforeValidator(unquote), Path(examples=["demo-tank"])]
_EACH = "One number, or one for each input: repeated, or with commas between."
Efficiency = Annotated[list[str] | None, Query(description=f"{_EACH} By default, 1.")]
Weights = Annotated[list[str] | None, Query(description=f"{_EACH} The heavier is spared.")]
Bound = Annotated[list[str] | None, Query(description=f"{_EACH} By default, the command_limits.")]


@router.put("/loops/{loop}", responses={201: {"model": LoopView, "description": "Created."}})
def put_loop(
    loop: LoopName, body: LoopDefinition, caller: Operator, db: Db, response: Response
) -> LoopView:
    """Create a loop or replace it. A new plant or new weights also reset the tuning in force."""
    body.build()
    with db.write() as session:
        row, created = operations.put(session, caller, loop, body)
        response.status_code = 201 if created else 200
        return LoopView.of(row)


@router.get("/loops")
def list_loops(caller: Reader, paging: Paging, db: Db, fleet: Name | None = None) -> Page[LoopView]:
    """The loops that the key may see, by name; with `fleet`, those that have actuators in it."""

    with db.read() as session:
        return operations.page(session, caller, fleet, paging)


@router.get("/loops/{loop}")
def get_loop(loop: LoopName, caller: Reader, db: Db) -> LoopView:
    with db.read() as session:
        return LoopView.of(operations.get(session, caller, loop))


@router.delete("/loops/{loop}", status_code=204)
def delete_loop(loop: LoopName, caller: Operator, db: Db) -> None:
    """From now on, its actuators' predictions use the shocks of their model as it stands."""
    with db.write() as session:
        operations.remove(session, operations.lock(session, operations.get(session, caller, loop)))


@router.put("/loops/{loop}/target")
def put_loop_target(loop: LoopName, body: LoopTarget, caller: Operator, db: Db) -> LoopView:
    """Set the standing target. Whenever it is at risk, a recommendation is published."""
    with db.write() as session:
        return LoopView.of(operations.set_target(session, caller, loop, body))


@router.delete("/loops/{loop}/target", status_code=204)
def delete_loop_target(loop: LoopName, caller: Operator, db: Db) -> None:
    with db.write() as session:
        operations.set_target(session, caller, loop, None)


@router.get("/loops/{loop}/design")
def get_loop_design(
    loop: LoopName,
    caller: Reader,
    db: Db,
    efficiency: Efficiency = None,
    rho: Annotated[
        float | None, Query(ge=1e-6, le=1e6, description="By default, the tuning in force.")
    ] = None,
    redesign: Annotated[bool, Query(description="Design the gain for this efficiency.")] = False,
    reallocate: Annotated[bool, Query(description="Make up for it by allocation.")] = False,
) -> LoopDesign:
    """Gains, poles, step figures and margins. The gains are those of the healthy plant."""
    with db.read() as session:
        row = operations.get(session, caller, loop)
    return designs.design_at(
        operations.definition_of(row),
        Tuning(rho) if rho else Tuning(row.q, row.r),
        efficiency,
        redesign=redesign,
        reallocate=reallocate,
    )


@router.post("/loops/{loop}/reconfigurations", **job_route(Reconfiguration, created=False))
def reconfigure_loop(
    loop: LoopName,
    caller: Operator,
    db: Db,
    body: Annotated[ReconfigurationRequest | None, Body()] = None,
) -> JobAnswer:
    """Which tuning a policy advises now, with the loop before and after. It changes nothing."""
    request = body or ReconfigurationRequest()
    request.built()
    return _queue(db, caller, loop, payloads.ReconfigureLoop, request)


@router.post("/loops/{loop}/retunings", status_code=201)
def record_retuning(loop: LoopName, body: NewRetuning, caller: Operator, db: Db) -> RetuningView:
    """Record a tuning that was put into the controller. Predictions then use it."""
    with db.write() as session:
        return RetuningView.of(operations.record_retuning(session, caller, loop, body))


@router.get("/loops/{loop}/retunings")
def list_retunings(loop: LoopName, caller: Reader, paging: Paging, db: Db) -> Page[RetuningView]:
    """The loop's history of tunings, the last recorded first."""
    with db.read() as session:
        return operations.retunings(session, operations.get(session, caller, loop), paging)


@router.post("/loops/{loop}/studies", **job_route(LoopStudy, created=False))
def study_loop(
    loop: LoopName,
    caller: Operator,
    db: Db,
    body: Annotated[LoopStudyRequest | None, Body()] = None,
) -> JobAnswer:
    """Compare policies by Monte Carlo. The workers share the paths; a seed fixes the numbers."""
    return _queue(db, caller, loop, payloads.StudyLoop, body or LoopStudyRequest())


@router.get("/loops/{loop}/allocation")
def get_allocation(
    loop: RedundantLoop,
    caller: Reader,
    db: Db,
    command: Annotated[
        list[str] | None, Query(description="The virtual command. By default, 1.")
    ] = None,
    efficiency: Efficiency = None,
    weights: Weights = None,
    lower: Bound = None,
    upper: Bound = None,
) -> Allocation:
    """Share a virtual command between redundant actuators, within their bounds."""
    with db.read() as session:
        definition = operations.definition_of(operations.get(session, caller, loop))
    return designs.allocation_of(definition, command, efficiency, weights, lower, upper)


@router.post("/loops/{loop}/allocation-studies", **job_route(Redundancy, created=False))
def study_allocation(
    loop: RedundantLoop, body: AllocationStudyRequest, caller: Operator, db: Db
) -> JobAnswer:
    """The reliability of each redundant actuator, and of the loop, under a choice of weights."""
    return _queue(db, caller, loop, payloads.StudyAllocation, body)


@router.post("/loops/{loop}/load-transfers", **job_route(Redundancy, created=False))
def study_load_transfer(
    loop: RedundantLoop, body: LoadTransferRequest, caller: Operator, db: Db
) -> JobAnswer:
    """The reliability of two actuators, of which the survivor takes on the other's load."""
    return _queue(db, caller, loop, payloads.StudyLoadTransfer, body)


def _queue(
    db: Database, caller: Caller, name: str, kind: type[payloads.LoopJob], request: Schema
) -> JobAnswer:
    with db.write() as session:
        job_id = operations.request_job(
            session, operations.get(session, caller, name), kind, request
        )
    return JobAnswer(job_id, created=False)
