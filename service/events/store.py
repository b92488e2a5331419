"""Stored events. Several kinds may share a time, as a failure and the next installation do."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from service.assets import operations as assets
from service.assets.tables import Asset
from service.core.announcements import announce
from service.core.database import in_chunks
from service.core.problems import Problem
from service.events.schemas import EventView
from service.events.tables import Event
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.http.paging import Page, PageRequest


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


def page(session: Session, fleet: str, paging: PageRequest, asset: str | None) -> Page[EventView]:
    owner = fleets.get(session, fleet)
    query = select(Asset.name, Event.time, Event.kind).join(Asset)
    query = query.where(assets.members(session, owner, asset))
    rows, cursor = paging.fetch(session, query, [Event.asset_id, Event.time, Event.kind])
    axis = TimeAxis.of(owner)
    items = [EventView(asset=row.name, time=axis.show(row.time), kind=row.kind) for row in rows]
    return Page(items=items, next=cursor)


def remove(session: Session, fleet: str, asset: str, time: str, kind: str) -> None:
    owner = fleets.lock(session, fleet)
    asset_id = assets.get(session, owner, asset).id
    event = session.get(Event, (asset_id, TimeAxis.of(owner).parse(time, "time"), kind))
    if event is None:
        raise Problem(404, f"Asset {asset!r} has no {kind} event at {time}.")
    session.delete(event)
    changed(session, owner, [asset_id])


def changed(session: Session, fleet: Fleet, asset_ids: Sequence[int]) -> None:
    assets.mark_stale(session, fleet, asset_ids)
    announce(session, EventsChanged(fleet, asset_ids))
