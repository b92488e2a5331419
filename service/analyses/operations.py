"""Asking for a life analysis, and reading what it needs."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.chain.analysis import Components
from service.analyses.schemas import LifeAnalysisRequest
from service.assets.tables import Asset
from service.events import store as events
from service.fleets.tables import Fleet
from service.jobs.operations import enqueue
from service.jobs.payload import Payload
from service.keys.access import Caller
from service.lives import sharing


class AnalyseLives(Payload):
    kind = "analyse_lives"

    fleet_id: int
    component_ids: list[int]
    request: LifeAnalysisRequest


def request_analysis(
    session: Session, caller: Caller, fleet: Fleet, request: LifeAnalysisRequest
) -> int:
    """That of a fleet of machines covers its components, so the key must too."""
    parts = [one for one in sharing.followers(session, fleet) if sharing.component_of(one, fleet)]
    names = [one.name for one in (fleet, *parts)]
    caller.require(names)
    job = AnalyseLives(fleet_id=fleet.id, component_ids=[one.id for one in parts], request=request)
    return enqueue(session, job, fleets=names)


def asset_names(session: Session, fleet: Fleet) -> dict[int, str]:
    rows = session.execute(select(Asset.id, Asset.name).where(Asset.fleet_id == fleet.id))
    return {row.id: row.name for row in sorted(rows, key=lambda row: row.name)}


def component_events(session: Session, fleet: Fleet, ids: Sequence[int]) -> Components:
    found = {}
    for part in sharing.followers(session, fleet):
        if part.id in ids and (component := sharing.component_of(part, fleet)):
            names = asset_names(session, part)
            found[component] = {
                names[i]: own for i, own in events.of_assets(session, names).items()
            }
    return found
