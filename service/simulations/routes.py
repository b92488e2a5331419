from typing import Annotated

from fastapi import Body

from service.fleets import operations as fleets
from service.http.web import Db, PathName, api_router
from service.jobs import operations as jobs
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Operator
from service.models import operations as models
from service.simulations.schemas import FleetSimulationRequest, SimulationRequest, SimulationView

router = api_router("Simulations")


@router.post("/simulations", **job_route(SimulationView, created=False))
def simulate_process(body: SimulationRequest, caller: Operator, db: Db) -> JobAnswer:
    """Simulate a wear process with given parameters, beside its exact law."""
    body.model_request.arguments()
    with db.write() as session:
        job_id = jobs.enqueue_untyped(
            session, "simulate", {"request": body.model_dump(mode="json")}
        )
    return JobAnswer(job_id, created=False)


@router.post("/fleets/{fleet}/simulations", **job_route(SimulationView, created=False))
def simulate_fleet_model(
    fleet: PathName,
    caller: Operator,
    db: Db,
    body: Annotated[FleetSimulationRequest | None, Body()] = None,
) -> JobAnswer:
    """Simulate new units of a fleet whose model is a wear process, at its estimated parameters."""
    request = body or FleetSimulationRequest()
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        if request.model is not None:
            models.current(session, owner, request.model)
        payload = {"fleet_id": owner.id, "request": request.model_dump(mode="json")}
        job_id = jobs.enqueue_untyped(session, "simulate", payload, fleets=[owner.name])
    return JobAnswer(job_id, created=False)
