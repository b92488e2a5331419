"""Brings a fleet's stale predictions up to date, a group of assets at a time."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from prognostics.chain.drafting import draft_predictions
from prognostics.chain.figures import Question, answers
from prognostics.history import limits_of
from service.assets.operations import Refresh, request_refresh
from service.core.announcements import announce
from service.core.database import in_chunks
from service.core.problems import Problem, invalid
from service.core.tables import now
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.jobs.attempt import Attempt, task
from service.jobs.payload import Payload
from service.lives.loading import load_timelines
from service.lives.upkeep import keep_up
from service.models import operations as models
from service.predictions import operations, watching
from service.predictions.forecasts import Forecast
from service.predictions.issuing import PredictionsDrafted, issue, shared_members

_CERTAIN = ("failed", "retired")  # whatever the model
_ASSETS_AT_ONCE = 200  # in one transaction: uploads to the fleet wait while it is stored


@task(Refresh)
def refresh(attempt: Attempt, job: Refresh) -> None:
    fleet_id = job.fleet_id
    with attempt.db.read() as session:
        stale = operations.stale_assets(session, fleet_id)
    if not stale:
        with attempt.finish() as session:
            _refit_if_due(session, fleets.lock_by_id(session, fleet_id))
    for done, group in enumerate(in_chunks(stale, _ASSETS_AT_ONCE)):
        attempt.progress(done * _ASSETS_AT_ONCE / len(stale), "predicting")
        last = (done + 1) * _ASSETS_AT_ONCE >= len(stale)
        issued = _refresh_group(attempt, fleet_id, group, last)
        if not last and attempt.others_wait():  # fleets take turns, a group each
            with attempt.write() as session:
                _refit_if_due(session, fleets.lock_by_id(session, fleet_id))
            if issued:  # else whatever they wait for will ask for the next refresh
                attempt.give_way()
            return


def _refresh_group(attempt: Attempt, fleet_id: int, asset_ids: Sequence[int], last: bool) -> bool:
    """Says whether the predictions were issued, and not held back for a new model."""
    keep_up(attempt, fleet_id, asset_ids)
    read_at, issued = now(), True
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, fleet_id)
        model_id = models.usable_id(session, fleet)
        trained = None if model_id is None else models.load(session, model_id)
        fit_was_pending = model_id is None and bool(models.pending_jobs(session, fleet))
        rows = operations.assets_by_id(session, asset_ids)
        timelines = load_timelines(session, fleet, {row.id: row.name for row in rows}, outline=True)
    made = draft_predictions(
        list(timelines.values()),
        TimeAxis.of(fleet),
        limits_of(fleets.signals_of(fleet)),
        trained,
        models.why_no_model(fleet),
    )
    drafts = dict(zip(timelines, made, strict=True))
    digest = fleets.model_digest(fleet)
    with attempt.finish() if last else attempt.write() as session:
        fleet = fleets.lock_by_id(session, fleet_id)
        if fleets.model_digest(fleet) != digest:
            return False  # whoever changed the limits has queued the next refresh
        if model_id is None:
            has_model = _refit_if_due(session, fleet)
            # A failure is news at once. "No model" is not, when one is on its way.
            if fit_was_pending or has_model or models.pending_jobs(session, fleet):
                issued = False
                drafts = {key: draft for key, draft in drafts.items() if draft.status in _CERTAIN}
        issue(session, fleet, model_id, drafts, {row.id: row.version for row in rows}, read_at)
        if last:
            _refit_if_due(session, fleet)
        if last and drafts:
            for trainee in models.trained_on(session, fleet):
                request_refresh(session, trainee)
    return issued


def _refit_if_due(session: Session, fleet: Fleet) -> bool:
    """Queue a fit of the locked `fleet` if it needs one, and say whether it has a model."""
    has_model = models.usable_id(session, fleet) is not None
    models.refit_if_due(session, fleet, has_model=has_model)
    return has_model


class Review(Payload):
    kind = "review"
    queue = "delivery"
    every = 600


@task(Review)
def review(attempt: Attempt, job: Review) -> None:
    with attempt.db.read() as session:
        fleet_ids = watching.fleets_to_review(session)
    for fleet_id in fleet_ids:
        with attempt.write() as session:
            watching.review(session, fleet_id)


@task(Forecast)
def forecast(attempt: Attempt, job: Forecast) -> None:
    request = job.request
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        asset = next(iter(operations.assets_by_id(session, [job.asset_id])), None)
        if asset is None:
            raise Problem(404, "The asset was deleted.")
        if request.model is None:
            model_id, trained = models.load_active(session, fleet)
        else:
            model_id = models.current(session, fleet, request.model).id
            trained = models.load(session, model_id)
        until, plan = request.scenario(fleet)
        found = load_timelines(session, fleet, {asset.id: asset.name}, until=until, plan=plan)
    timeline = found[asset.id]
    if timeline.registered.retired:
        raise Problem(409, f"Asset {asset.name!r} is retired, and is not predicted.")
    if timeline.as_of > until or not (timeline.lives or timeline.as_of):
        raise invalid("as_of", f"nothing is known of {asset.name!r} by {request.as_of}")
    axis, limits = TimeAxis.of(fleet), limits_of(fleets.signals_of(fleet))
    [draft] = draft_predictions([timeline], axis, limits, trained)
    with attempt.finish() as session:
        announce(session, PredictionsDrafted(fleet, {asset.id: draft}))
        answer = draft.summary(axis, limits) | shared_members(session, fleet, model_id)
        if draft.law is not None:
            question = Question(request.level, request.horizon, request.cap, request.points)
            answer |= answers(draft.law, question, axis, timeline.as_of, timeline.pace)
        unkept = {"stale": False} | dict.fromkeys(("id", "created_at", "attention", "today"))
        attempt.result = {"fleet": fleet.name, "asset": asset.name} | answer | unkept
