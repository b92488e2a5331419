"""Brings a fleet's stale predictions up to date, a group of assets at a time."""

from collections.abc import Sequence

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from prognostics.chain.drafting import draft_predictions
from prognostics.chain.figures import Question, answers
from prognostics.history import limits_of
from service.assets.operations import Refresh, request_refresh
from service.assets.tables import Asset
from service.core.announcements import announce
from service.core.database import in_chunks
from service.core.problems import invalid
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.jobs.attempt import Attempt, task
from service.lives.loading import load_timelines
from service.models import operations as models
from service.predictions.forecasts import Forecast
from service.predictions.issuing import PredictionsDrafted, issue, shared_members

_GROUP = 200  # assets a transaction: uploads to the fleet wait while one is stored

_STALE = (
    select(Asset.id)
    .where(Asset.fleet_id == bindparam("fleet"), Asset.stale_since.is_not(None))
    .order_by(Asset.stale_since)
)
_MEMBERS = select(Asset.id, Asset.name, Asset.version).where(Asset.id.in_(bindparam("ids")))
_TRAINEES = select(Fleet.id).where(Fleet.training_fleet_id == bindparam("fleet"))


@task(Refresh)
def refresh(attempt: Attempt, job: Refresh) -> None:
    fleet_id = job.fleet_id
    with attempt.db.read() as session:
        stale = session.scalars(_STALE, {"fleet": fleet_id}).all()
    if not stale:
        with attempt.finish() as session:
            _refit_if_due(session, fleets.lock_by_id(session, fleet_id))
    for done, group in enumerate(in_chunks(stale, _GROUP)):
        attempt.progress(done * _GROUP / len(stale), "predicting")
        _refresh_group(attempt, fleet_id, group, last=(done + 1) * _GROUP >= len(stale))


def _refresh_group(attempt: Attempt, fleet_id: int, asset_ids: Sequence[int], last: bool) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, fleet_id)
        model_id = models.usable_id(session, fleet)
        trained = None if model_id is None else models.load(session, model_id)
        fit_was_pending = model_id is None and bool(models.pending_jobs(session, fleet))
        rows = session.execute(_MEMBERS, {"ids": asset_ids}).all()
        timelines = load_timelines(session, fleet, {row.id: row.name for row in rows})
    made = draft_predictions(
        list(timelines.values()),
        TimeAxis.of(fleet),
        limits_of(fleets.signals_of(fleet)),
        trained,
        models.why_no_model(fleet),
    )
    drafts = dict(zip(timelines, made, strict=True))
    meaning = models.meaning_of(fleet)
    with attempt.finish() if last else attempt.write() as session:
        fleet = fleets.lock_by_id(session, fleet_id)
        if models.meaning_of(fleet) != meaning:
            return  # whoever changed the limits has queued the next refresh
        if model_id is None:
            has_model = _refit_if_due(session, fleet)
            # A failure is news at once. "No model" is not, when one is on its way.
            if fit_was_pending or has_model or models.pending_jobs(session, fleet):
                drafts = {key: draft for key, draft in drafts.items() if draft.status == "failed"}
        issue(session, fleet, model_id, drafts, {row.id: row.version for row in rows})
        if last:
            _refit_if_due(session, fleet)
        if last and drafts:
            for trainee in session.execute(_TRAINEES, {"fleet": fleet_id}).all():
                request_refresh(session, fleets.get_by_id(session, trainee.id))


def _refit_if_due(session: Session, fleet: Fleet) -> bool:
    """Queue a fit of the locked `fleet` if it needs one, and say whether it has a model."""
    has_model = models.usable_id(session, fleet) is not None
    models.refit_if_due(session, fleet, has_model=has_model)
    return has_model


@task(Forecast)
def forecast(attempt: Attempt, job: Forecast) -> None:
    request = job.request
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        asset = session.get_one(Asset, job.asset_id)
        if request.model is None:
            model_id, trained = models.load_active(session, fleet)
        else:
            model_id = models.current(session, fleet, request.model).id
            trained = models.load(session, model_id)
        until, plan = request.scenario(fleet)
        found = load_timelines(session, fleet, {asset.id: asset.name}, until=until, plan=plan)
    timeline = found[asset.id]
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
        unkept = {"stale": False, "id": None, "created_at": None}
        attempt.result = {"fleet": fleet.name, "asset": asset.name} | answer | unkept
