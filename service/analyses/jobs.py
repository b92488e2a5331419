"""Analyses a fleet's lives, and stores the answer nowhere but in the job's result."""

from prognostics.chain.analysis import analyse_timelines
from prognostics.chain.figures import Question
from service.analyses import operations
from service.analyses.schemas import LifeAnalysisView
from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.jobs.attempt import Attempt, task
from service.lives.loading import load_timelines
from service.models import operations as models


@task(operations.AnalyseLives)
def analyse_lives(attempt: Attempt, job: operations.AnalyseLives) -> None:
    question = Question(job.request.level, job.request.horizon)
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        timelines = load_timelines(session, fleet, operations.asset_names(session, fleet))
        components = operations.component_events(session, fleet, job.component_ids)
        model_id = models.usable_id(session, fleet) if question.horizon else None
        trained = None if model_id is None else models.load(session, model_id)
    axis, rules = TimeAxis.of(fleet), fleets.event_rules(fleet)
    answer = analyse_timelines(
        list(timelines.values()), axis, rules, question, components, trained, attempt.progress
    )
    attempt.result = LifeAnalysisView.model_validate(answer)
