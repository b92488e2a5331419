from sqlalchemy import select
from sqlalchemy.orm import Session

from service.digests.tables import Digest
from service.fleets.operations import FleetDeleting


def forget_fleet(session: Session, deleting: FleetDeleting) -> None:
    """Its recipients would hear of a later fleet of the same name."""
    for digest in session.scalars(select(Digest)).all():
        if digest.fleets and deleting.fleet.name in digest.fleets:
            digest.fleets = [name for name in digest.fleets if name != deleting.fleet.name]
            if not digest.fleets:
                session.delete(digest)
