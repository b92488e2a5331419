"""Simulates a wear process, and stores the answer nowhere but in the job's result."""

from service.core.problems import Problem
from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.jobs.attempt import Attempt, task
from service.models import operations as models
from service.models.schemas import methods_with
from service.simulations import running
from service.simulations.operations import Simulate
from service.simulations.schemas import SimulationRequest, SimulationView


@task(Simulate)
def simulate(attempt: Attempt, job: Simulate) -> None:
    request = job.request
    if isinstance(request, SimulationRequest):
        answer = running.simulate(running.given_model(request), request, attempt.progress)
        attempt.result = SimulationView(model=None, time_unit=None, **answer)
        return
    assert job.fleet_id is not None
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        model_id = request.model or models.load_active(session, fleet)[0]
        trained = models.load(session, model_id)
    if (wear := trained.offering("offers_paths")) is None:
        *others, last = methods_with("offers_paths")
        raise Problem(
            422,
            f"Model {model_id} is of the method {trained.method}, which has no wear paths. Fit "
            f'{", ".join(others)} or {last} with "activate": false, and give its id as `model`.',
        )
    answer = running.simulate(wear, request, attempt.progress)
    attempt.result = SimulationView(model=model_id, time_unit=TimeAxis.of(fleet).unit, **answer)
