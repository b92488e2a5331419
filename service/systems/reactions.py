from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from service.core.announcements import on
from service.core.problems import Problem
from service.core.statements import Prepared, among
from service.fleets.operations import FleetDeleting
from service.predictions.issuing import PredictionsIssued
from service.systems import building, operations
from service.systems.tables import Member, System

_READERS = Prepared(
    select(Member.system_id).where(
        Member.fleet_id == bindparam("fleet"), among(Member.asset, "assets")
    )
)


@on(PredictionsIssued)
def reassess_plans(session: Session, news: PredictionsIssued) -> None:
    changed = [each.asset.name for each in news.issued if each.changed]
    reading = {row.system_id for row in _READERS.run(session, fleet=news.fleet.id, assets=changed)}
    if not reading:
        return
    # Systems with no plan are locked too: a plan being stored now must see these predictions.
    systems = session.scalars(operations.locking(select(System).where(System.id.in_(reading))))
    for system in systems.all():
        operations.note_change(session, system)


@on(FleetDeleting)
def keep_members(session: Session, deleting: FleetDeleting) -> None:
    reading = select(Member.system_id).where(Member.fleet_id == deleting.fleet.id)
    names = session.scalars(select(System.name).where(System.id.in_(reading))).all()
    if names:
        raise Problem(
            409,
            f"These systems read the fleet's assets: {building.some(sorted(names))}. Change or "
            "delete them first.",
        )
