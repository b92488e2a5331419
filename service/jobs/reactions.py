from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from service.assets.operations import in_chunks
from service.core.announcements import on
from service.fleets.operations import FleetDeleting
from service.jobs import operations
from service.jobs.tables import Job


@on(FleetDeleting)
def forget_jobs(session: Session, deleting: FleetDeleting) -> None:
    """Their results would be open to the keys of a later fleet of the same name."""
    rows = session.execute(select(Job.id, Job.fleets, Job.outdates).order_by(Job.id)).all()
    doomed = [row for row in rows if deleting.fleet.name in row.fleets]
    for row in doomed:
        if row.outdates not in (None, deleting.fleet.id):
            operations.cancel(session, row.id)
    for chunk in in_chunks([row.id for row in doomed]):
        session.execute(delete(Job).where(Job.id.in_(chunk)))
