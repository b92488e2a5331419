"""Showing and removing batches, as clients name them."""

from typing import Any

from sqlalchemy import func, select, tuple_
from sqlalchemy.orm import Session

from prognostics.storage import jsonable
from service.assets import operations as assets
from service.assets.tables import Asset
from service.batches import blocks, store
from service.batches.schemas import (
    BatchView,
    TraceView,
    sample_rows,
)
from service.batches.tables import Batch, Samples
from service.core.problems import not_found
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.http.paging import Page, PageRequest, cursor


def samples(
    session: Session, fleet: str, paging: PageRequest, asset: str | None, batch: str | None
) -> Page[dict[str, Any]]:
    order = [Batch.asset_id, Batch.time, Batch.id]
    owner = fleets.get(session, fleet)
    query = select(Batch, Asset.name).join(Asset).join(Samples)
    query = query.where(assets.members(session, owner, asset))
    if batch is not None:
        query = query.where(Batch.name == batch)
    *start, skip = paging.key([int, float, int, int]) if paging.after else (0, 0.0, 0, 0)
    query = query.where(tuple_(*order) >= tuple_(*start)).order_by(*order)
    items: list[dict[str, Any]] = []
    for row, name in session.execute(query.limit(paging.limit + 1)).all():
        first = max(skip, 0) if row.id == start[2] else 0
        last = first + paging.limit - len(items)
        head = {"asset": name, "batch": row.name, "time": TimeAxis.of(owner).show(row.time)}
        head |= {"recipe": row.recipe, "lot": row.lot, "wafer": row.wafer}
        items += sample_rows(
            head, dict(store.traces(session, [row.id]))[row.id], slice(first, last)
        )
        if last < row.samples:
            return Page(items=items, next=cursor([row.asset_id, row.time, row.id, last]))
    return Page(items=items, next=None)


def page(
    session: Session, fleet: str, asset: str, paging: PageRequest, flagged: bool
) -> Page[BatchView]:
    owner = fleets.get(session, fleet)
    query = select(Batch, func.length(Samples.data)).outerjoin(Samples)
    query = query.where(Batch.asset_id == assets.get(session, owner, asset).id)
    if flagged:
        query = query.where(func.json_array_length(Batch.flags) > 0)
    rows, following = paging.fetch(session, query, [Batch.time, Batch.id])
    items = [BatchView.of(row[0], asset, row[1], TimeAxis.of(owner)) for row in rows]
    return Page(items=items, next=following)


def trace(session: Session, fleet: str, asset: str, batch: str) -> TraceView:
    owner = fleets.get(session, fleet)
    row = _batch(session, owner, asset, batch)
    samples = session.get(Samples, row.id)
    view = TraceView.of(row, asset, len(samples.data) if samples else None, TimeAxis.of(owner))
    if samples:
        trace = blocks.unpack(samples.data)
        view.elapsed = trace.elapsed.tolist()
        view.steps = [trace.step_names[code] or None for code in trace.steps]
        view.sensors = jsonable(dict(zip(trace.sensors, trace.values.T, strict=True)))
    return view


def remove(session: Session, fleet: str, asset: str, batch: str) -> None:
    owner = fleets.lock(session, fleet)
    store.remove(session, owner, _batch(session, owner, asset, batch))


def _batch(session: Session, fleet: Fleet, asset: str, name: str) -> Batch:
    asset_id = assets.get(session, fleet, asset).id
    row = session.scalar(select(Batch).where(Batch.asset_id == asset_id, Batch.name == name))
    if row is None:
        raise not_found("batch", name, f"List those of asset {asset!r} at its /batches.")
    return row
