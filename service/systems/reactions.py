from copy import deepcopy

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.assets.corrections import AssetRenamed
from service.assets.register import AssetsLeaving
from service.core.database import in_chunks
from service.core.problems import Problem
from service.fleets.operations import FleetDeleting
from service.predictions.issuing import PredictionsIssued
from service.systems import building, operations
from service.systems.tables import Member, System


def reassess_plans(session: Session, news: PredictionsIssued) -> None:
    changed = [each.asset.name for each in news.issued if each.changed or each.watch.elapsed]
    reading = select(Member.system_id).where(
        Member.fleet_id == news.fleet.id, Member.asset.in_(changed)
    )
    # Systems with no plan are locked too: a plan being stored now must see these predictions.
    systems = session.scalars(operations.locking(select(System).where(System.id.in_(reading))))
    for system in systems.all():
        operations.note_change(session, system)


def keep_members(session: Session, deleting: FleetDeleting) -> None:
    reading = select(Member.system_id).where(Member.fleet_id == deleting.fleet.id)
    names = session.scalars(select(System.name).where(System.id.in_(reading))).all()
    if names:
        raise Problem(
            409,
            f"These systems read the fleet's assets: {building.some(sorted(names))}. Change or "
            "delete them first.",
        )


def keep_assets(session: Session, leaving: AssetsLeaving) -> None:
    reading = select(Member.asset, System.name).join(System).order_by(Member.asset, System.name)
    for chunk in in_chunks([asset.name for asset in leaving.assets]):
        own = reading.where(Member.fleet_id == leaving.fleet.id, Member.asset.in_(chunk))
        if found := session.execute(own).all():
            asset = found[0].asset
            systems = building.some([row.name for row in found if row.asset == asset])
            raise Problem(
                409,
                f"Asset {asset!r} cannot be {leaving.how} while these systems read it: {systems}. "
                "Change or delete them first.",
            )


def rename_member(session: Session, renamed: AssetRenamed) -> None:
    """A system may have awaited an asset of the new name, too."""
    fleet, old, new = renamed.fleet, renamed.previous, renamed.asset.name
    reading = select(Member.system_id).where(
        Member.fleet_id == fleet.id, Member.asset.in_([old, new])
    )
    for system in session.scalars(
        operations.locking(select(System).where(System.id.in_(reading)))
    ).all():
        member, awaited = (session.get(Member, (system.id, fleet.id, name)) for name in (old, new))
        if member and awaited:
            raise Problem(
                409, f"System {system.name!r} reads both {old!r} and {new!r}. Change it first."
            )
        if member:
            member.asset, definition = new, deepcopy(system.definition)
            for component in definition["components"].values():
                for prognosis in component.get("prognoses", ()):
                    if (prognosis.get("fleet"), prognosis.get("asset")) == (fleet.name, old):
                        prognosis["asset"] = new
            system.definition = definition
        operations.note_change(session, system)
