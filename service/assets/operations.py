"""Finding and making assets, and noting that their predictions are out of date."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    ColumnElement,
    bindparam,
    delete,
    func,
    insert,
    literal_column,
    select,
    update,
)
from sqlalchemy.orm import Session

from service.assets.schemas import LoadPlan, checked_steps
from service.assets.tables import Asset, Load
from service.core.announcements import announce
from service.core.database import in_chunks
from service.core.problems import Problem, not_found
from service.core.tables import UtcDateTime, now
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.jobs.operations import enqueue
from service.jobs.payload import Payload


class Refresh(Payload):
    """Predict for the fleet's stale assets, and decide whether to refit."""

    kind = "refresh"
    queue = "refresh"
    routine = True

    fleet_id: int


@dataclass(frozen=True)
class AssetsOutdated:
    """Announced when some of the locked fleet's assets were marked stale; None is all."""

    fleet: Fleet
    asset_ids: Sequence[int] | None = None


@dataclass(frozen=True)
class HistoryCorrected:
    """Announced when data that a model of the locked fleet may have learnt from have changed."""

    fleet: Fleet


_IDS = select(Asset.name, Asset.id).where(
    Asset.fleet_id == bindparam("fleet"), Asset.name.in_(bindparam("names", expanding=True))
)
_OUTDATE = update(Asset).values(
    version=Asset.version + literal_column("1"),
    stale_since=func.coalesce(Asset.stale_since, bindparam("now", type_=UtcDateTime)),
)
_OUTDATE_ALL = _OUTDATE.where(Asset.fleet_id == bindparam("fleet"))
_OUTDATE_SOME = _OUTDATE.where(Asset.id.in_(bindparam("ids")))


def get(session: Session, fleet: Fleet, name: str) -> Asset:
    """The asset called `name`, or a 404."""
    asset = session.scalar(select(Asset).where(Asset.fleet_id == fleet.id, Asset.name == name))
    if asset is None:
        raise missing(fleet.name, name)
    return asset


def members(session: Session, fleet: Fleet, name: str | None) -> ColumnElement[bool]:
    """An SQL condition: the fleet's assets, or only the one called `name`, which must exist."""
    return Asset.fleet_id == fleet.id if name is None else Asset.id == get(session, fleet, name).id


def missing(fleet: str, name: str) -> Problem:
    return not_found("asset", name, f"Fleet {fleet!r} has had no reading or event for it.")


def find_ids(session: Session, fleet: Fleet, names: Iterable[str]) -> dict[str, int]:
    """The id of each of `names` that exists."""
    ids: dict[str, int] = {}
    for chunk in in_chunks(list(names)):
        rows = session.connection().execute(_IDS, {"fleet": fleet.id, "names": chunk})
        ids.update((row.name, row.id) for row in rows)
    return ids


def ensure(session: Session, fleet: Fleet, names: Iterable[str]) -> dict[str, int]:
    """The id of each of `names` in the locked `fleet`, making those that are new.

    The caller has checked the names (`web.checked_name`), and marks the assets stale.
    """
    wanted = list(dict.fromkeys(names))
    ids = find_ids(session, fleet, wanted)
    if new := [name for name in wanted if name not in ids]:
        session.connection().execute(
            insert(Asset), [{"fleet_id": fleet.id, "name": n} for n in new]
        )
        ids |= find_ids(session, fleet, new)
    return ids


def mark_stale(session: Session, fleet: Fleet, asset_ids: Iterable[int] | None = None) -> None:
    """Have a worker refresh these assets of the locked `fleet`, or with None all of them."""
    asset_ids = None if asset_ids is None else list(map(int, asset_ids))
    if asset_ids is None:
        session.connection().execute(_OUTDATE_ALL, {"fleet": fleet.id, "now": now()})
    else:
        for chunk in in_chunks(asset_ids):
            session.connection().execute(_OUTDATE_SOME, {"ids": chunk, "now": now()})
    request_refresh(session, fleet)
    announce(session, AssetsOutdated(fleet, asset_ids))


def note_correction(session: Session, fleet: Fleet) -> None:
    """Have what was learnt from the locked `fleet` learnt again, since some of it was wrong."""
    fleet.corrections += 1
    announce(session, HistoryCorrected(fleet))


def request_refresh(session: Session, fleet: Fleet, *, delay: float = 0) -> None:
    """Queue the job that refreshes the fleet's stale assets and decides whether to refit."""
    refresh = Refresh(fleet_id=fleet.id)
    enqueue(session, refresh, fleets=[fleet.name], key=f"refresh:{fleet.id}", delay=delay)


def set_loads(
    session: Session,
    fleet: Fleet,
    asset_id: int,
    source: str,
    steps: Mapping[float, Mapping[str, float]],
) -> None:
    """Replace the asset's loads from `source` with `steps`, which map times to values."""
    session.execute(delete(Load).where(Load.asset_id == asset_id, Load.source == source))
    session.add_all(
        Load(asset_id=asset_id, source=source, time=time, values=dict(values))
        for time, values in steps.items()
    )
    mark_stale(session, fleet, [asset_id])


def plan_load(session: Session, fleet: Fleet, asset: str, body: LoadPlan) -> LoadPlan:
    asset_id = get(session, fleet, asset).id
    steps = checked_steps(fleet, body.steps, "steps")
    set_loads(session, fleet, asset_id, "plan", steps)
    return _plan(session, TimeAxis.of(fleet), asset_id)


def planned_load(session: Session, fleet: Fleet, asset: str) -> LoadPlan:
    return _plan(session, TimeAxis.of(fleet), get(session, fleet, asset).id)


def _plan(session: Session, axis: TimeAxis, asset_id: int) -> LoadPlan:
    query = select(Load).where(Load.asset_id == asset_id, Load.source == "plan").order_by(Load.time)
    steps: list[Any] = [
        {"time": axis.show(load.time), "values": load.values} for load in session.scalars(query)
    ]
    return LoadPlan(steps=steps)
