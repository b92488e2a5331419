"""Events follow an asset that is merged into another."""

from sqlalchemy import delete, select, tuple_, update
from sqlalchemy.orm import Session

from service.assets.corrections import AssetsMerging
from service.events import store
from service.events.tables import Event


def move_events(session: Session, merging: AssetsMerging) -> None:
    """An event that both have is kept once: the target's, unless told to `replace` it."""
    source, target, connection = merging.source.id, merging.target.id, session.connection()
    loser, winner = (target, source) if merging.on_conflict == "replace" else (source, target)
    key = [column for column in Event.__table__.primary_key if column.name != "asset_id"]
    other = Event.__table__.alias()
    kept = select(*(other.c[column.name] for column in key)).where(other.c.asset_id == winner)
    connection.execute(delete(Event).where(Event.asset_id == loser, tuple_(*key).in_(kept)))
    moving = update(Event).where(Event.asset_id == source).values(asset_id=target)
    if connection.execute(moving).rowcount:
        store.changed(session, merging.fleet, [target])
