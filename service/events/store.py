"""Writing events. Several kinds may share a time, as a failure and the next installation do."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from service.assets import operations as assets
from service.core.announcements import announce
from service.core.database import in_chunks
from service.events.tables import Event
from service.fleets.tables import Fleet


@dataclass(frozen=True)
class EventsChanged:
    """Announced when events of these assets were stored or removed."""

    fleet: Fleet
    asset_ids: Sequence[int]


def write(session: Session, fleet: Fleet, events: Sequence[tuple[str, float, str]]) -> int:
    """Store (asset, time, kind) rows in the locked `fleet`, and say how many were new."""
    ids = assets.ensure(session, fleet, (asset for asset, _, _ in events))
    new = {(ids[asset], time + 0.0, kind) for asset, time, kind in events}
    for chunk in in_chunks(list(ids.values())):
        stored = select(Event.asset_id, Event.time, Event.kind).where(Event.asset_id.in_(chunk))
        new -= {(row.asset_id, row.time, row.kind) for row in session.execute(stored)}
    if new:
        rows = [
            {"asset_id": asset, "time": time, "kind": kind} for asset, time, kind in sorted(new)
        ]
        session.connection().execute(insert(Event), rows)
        changed(session, fleet, sorted({asset for asset, _, _ in new}))
    return len(new)


def changed(session: Session, fleet: Fleet, asset_ids: Sequence[int]) -> None:
    assets.mark_stale(session, fleet, asset_ids)
    announce(session, EventsChanged(fleet, asset_ids))
