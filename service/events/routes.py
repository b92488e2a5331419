from typing import Annotated

from fastapi import Query
from sqlalchemy import select

from prognostics.chain.timeline import EventKind
from service.assets import operations as assets
from service.assets.tables import Asset
from service.core.problems import Problem
from service.events import store
from service.events.tables import Event
from service.fleets import operations as fleets
from service.fleets.time_axis import Time, TimeAxis
from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathName, View, api_router
from service.keys.access import Operator, Reader

router = api_router("Data")


class EventView(View):
    asset: str
    time: Time | None
    kind: EventKind


@router.get("/fleets/{fleet}/events")
def list_events(
    fleet: PathName, caller: Reader, paging: Paging, db: Db, asset: Name | None = None
) -> Page[EventView]:
    """Events, by asset and time."""
    with db.read() as session:
        owner = fleets.get(session, fleet)
        query = select(Asset.name, Event.time, Event.kind).join(Asset)
        query = query.where(Asset.fleet_id == owner.id)
        if asset is not None:
            query = query.where(Asset.id == assets.get(session, owner, asset).id)
        rows, cursor = paging.fetch(session, query, [Event.asset_id, Event.time, Event.kind])
    axis = TimeAxis.of(owner)
    items = [EventView(asset=row.name, time=axis.show(row.time), kind=row.kind) for row in rows]
    return Page(items=items, next=cursor)


@router.delete("/fleets/{fleet}/events", status_code=204)
def delete_event(
    fleet: PathName,
    asset: Annotated[Name, Query(examples=["L99"])],
    time: Annotated[str, Query(examples=["0"])],
    kind: Annotated[EventKind, Query(examples=["installed"])],
    caller: Operator,
    db: Db,
) -> None:
    """Take back an event that was posted by mistake."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        asset_id = assets.get(session, owner, asset).id
        event = session.get(Event, (asset_id, TimeAxis.of(owner).parse(time, "time"), kind))
        if event is None:
            raise Problem(404, f"Asset {asset!r} has no {kind} event at {time}.")
        session.delete(event)
        store.changed(session, owner, [asset_id])
