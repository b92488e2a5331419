from sqlalchemy.orm import Session

from prognostics.cautions import cautioned, cautions_in
from service.assets.operations import AssetsOutdated, HistoryCorrected, Refresh, request_refresh
from service.core.problems import Problem
from service.events.store import EventsChanged
from service.fleets import operations as fleets
from service.fleets.operations import FleetDeleting, FleetShown
from service.fleets.tables import Fleet
from service.http.web import url
from service.jobs.operations import JobEnded
from service.models import operations
from service.models.operations import ModelTrained
from service.notifications.outbox import emit
from service.readings.store import ReadingsCorrected

_AFTER_FAILED_REFRESH_SECONDS = 60
MOST_WARNINGS_TOLD = 10  # in a notification, which must stay small


def resume_refreshing(session: Session, ended: JobEnded) -> None:
    """Refreshes and refits that held back for a job go on, however it ended."""
    job = ended.job
    if ended.outdated is not None and (fleet := session.get(Fleet, ended.outdated)):
        if job.kind == operations.Refit.kind and job.status == "failed" and job.error:
            reason = f"Its fit failed. {job.error['detail']} POST to its /models to try again."
            operations.note_refusal(session, fleets.lock_by_id(session, fleet.id), reason)
        request_refresh(session, fleet)
    failed_refresh = job.kind == Refresh.kind and job.status == "failed"
    if failed_refresh and (fleet := session.get(Fleet, Refresh(**job.payload).fleet_id)):
        request_refresh(session, fleet, delay=_AFTER_FAILED_REFRESH_SECONDS)


# The next refresh would queue these two refits. Queued by the upload itself, they also keep the
# assets that it did not touch from being served as fresh in between.


def refit_on_growth(session: Session, outdated: AssetsOutdated) -> None:
    fleet = outdated.fleet
    if operations.learns_from_itself(fleet) and operations.has_outgrown_fit(fleet, fleet):
        operations.refit_if_due(session, fleet, has_model=True)


def refit_on_events(session: Session, changed: EventsChanged) -> None:
    _refit(session, changed.fleet)


def refit_on_corrections(session: Session, corrected: ReadingsCorrected) -> None:
    _refit(session, corrected.fleet)


def _refit(session: Session, fleet: Fleet) -> None:
    if operations.learns_from_itself(fleet):
        fleet.endings_seen += 1
        operations.refit_if_due(session, fleet, has_model=True)


def refit_on_correction(session: Session, corrected: HistoryCorrected) -> None:
    fleet = corrected.fleet
    if operations.usable_id(session, fleet) is not None:
        operations.refit_if_due(session, fleet, has_model=True)
    for each in (fleet, *operations.trained_on(session, fleet)):
        request_refresh(session, each)


def keep_training_fleets(session: Session, deleting: FleetDeleting) -> None:
    if operations.trained_on(session, deleting.fleet):
        raise Problem(409, "Another fleet is trained on this one. Give it another model first.")


def tell_of_model(session: Session, trained: ModelTrained) -> None:
    fleet, model = trained.fleet.name, trained.model
    data = {
        "id": model.id,
        "fleet": fleet,
        "method": model.method,
        "active": trained.activated,
        "automatic": model.automatic,
        "reason": model.reason,
        **cautioned(cautions_in(model.report)[:MOST_WARNINGS_TOLD]),
    }
    emit(session, "model.trained", url("fleets", fleet, "models", model.id), [fleet], data)


def show_active_model(session: Session, shown: FleetShown) -> None:
    active = shown.fleet.active_model_id
    shown.members["model"] = active and operations.named(session, active)
