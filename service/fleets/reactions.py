from sqlalchemy.orm import Session

from service.fleets.operations import FleetDeleting, lock_by_id
from service.jobs import operations as jobs
from service.notifications import outbox


def lock_outdated_fleet(session: Session, withdrawing: jobs.JobWithdrawing) -> None:
    """The fleet is locked before the job, as it is by a fit that is ending."""
    if withdrawing.job.outdates is not None:
        lock_by_id(session, withdrawing.job.outdates)


def forget_jobs(session: Session, deleting: FleetDeleting) -> None:
    """Their results would be open to the keys of a later fleet of the same name."""
    jobs.forget_fleet(session, deleting.fleet.id, deleting.fleet.name)


def forget_notifications(session: Session, deleting: FleetDeleting) -> None:
    """They too would be open to those keys."""
    outbox.forget_fleet(session, deleting.fleet.name)
