from typing import Annotated, Any

from fastapi import Query, Request
from sqlalchemy import func, select, tuple_
from sqlalchemy.orm import Session

from prognostics.storage import jsonable
from service.assets import operations as assets
from service.assets.tables import Asset
from service.batches import annotations, blocks, store
from service.batches.parsing import BatchOptions
from service.batches.schemas import (
    AnnotationRequest,
    AnnotationView,
    AssetName,
    BatchName,
    BatchView,
    FleetName,
    TraceView,
    sample_rows,
)
from service.batches.tables import Annotation, Batch, Samples
from service.batches.uploads import BATCHES
from service.core.problems import invalid, not_found
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.http.paging import Page, Paging, cursor
from service.http.web import Db, Name, PathId, api_router
from service.ingest.schemas import UploadResult, documented
from service.keys.access import Ingester, Operator, Reader

router = api_router("Batches")

_EXAMPLE = {"asset": "C9", "batch": "W1", "time": "2026-01-05T08:00:00Z", "recipe": "oxide"}


@router.post(
    "/fleets/{fleet}/batches",
    openapi_extra=documented(
        [_EXAMPLE | {"elapsed": 0, "pressure": 40.1}, _EXAMPLE | {"elapsed": 1, "pressure": 40.4}],
        BatchOptions,
    ),
)
async def post_batches(
    fleet: FleetName, caller: Ingester, request: Request, db: Db
) -> UploadResult:
    """Store sensor traces, whole or not at all. The health index then scores them by itself.

    The table has a row a sample: `asset,batch,time,elapsed`, a column a sensor, and where known
    `recipe`, `step`, `lot` and `wafer`. It may be in any format that readings may.
    """
    return await BATCHES.receive(request, db, fleet)


@router.get("/fleets/{fleet}/batches")
def list_samples(
    fleet: FleetName,
    caller: Reader,
    paging: Paging,
    db: Db,
    asset: Name | None = None,
    batch: Name | None = None,
) -> Page[dict[str, Any]]:
    """Samples as they can be posted, a row each, by asset, time and `elapsed`."""
    order = [Batch.asset_id, Batch.time, Batch.id]
    with db.read() as session:
        owner = fleets.get(session, fleet)
        query = (
            select(Batch, Asset.name).join(Asset).join(Samples).where(Asset.fleet_id == owner.id)
        )
        if asset is not None:
            query = query.where(Batch.asset_id == assets.get(session, owner, asset).id)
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


@router.get("/fleets/{fleet}/assets/{asset}/batches")
def list_batches(
    fleet: FleetName,
    asset: AssetName,
    caller: Reader,
    paging: Paging,
    db: Db,
    flagged: Annotated[bool, Query(description="Only those with a flag.")] = False,
) -> Page[BatchView]:
    """An asset's batches by time, without their samples."""
    with db.read() as session:
        owner = fleets.get(session, fleet)
        query = select(Batch, func.length(Samples.data)).outerjoin(Samples)
        query = query.where(Batch.asset_id == assets.get(session, owner, asset).id)
        if flagged:
            query = query.where(func.json_array_length(Batch.flags) > 0)
        rows, following = paging.fetch(session, query, [Batch.time, Batch.id])
    items = [BatchView.of(row[0], asset, row[1], TimeAxis.of(owner)) for row in rows]
    return Page(items=items, next=following)


@router.get("/fleets/{fleet}/assets/{asset}/batches/{batch}")
def get_batch(
    fleet: FleetName, asset: AssetName, batch: BatchName, caller: Reader, db: Db
) -> TraceView:
    with db.read() as session:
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


@router.delete("/fleets/{fleet}/assets/{asset}/batches/{batch}", status_code=204)
def delete_batch(
    fleet: FleetName, asset: AssetName, batch: BatchName, caller: Operator, db: Db
) -> None:
    """Remove a batch that never ran. To keep the age of one that did, exclude it instead."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        store.remove(session, owner, _batch(session, owner, asset, batch))


@router.post("/fleets/{fleet}/annotations", status_code=201)
def annotate(fleet: FleetName, body: AnnotationRequest, caller: Operator, db: Db) -> AnnotationView:
    """Exclude a range of batches, declare a retuning, or note an alarm."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        axis, asset_id = TimeAxis.of(owner), assets.get(session, owner, body.asset).id
        time, until = axis.parse(body.time, "time"), None
        if body.kind == "excluded":
            until = time if body.until is None else axis.parse(body.until, "until")
            if until < time:
                raise invalid("until", "comes before `time`")
        row = Annotation(asset_id=asset_id, kind=body.kind, time=time, until=until, note=body.note)
        return AnnotationView.of(annotations.add(session, owner, row), body.asset, axis)


@router.get("/fleets/{fleet}/annotations")
def list_annotations(
    fleet: FleetName, caller: Reader, paging: Paging, db: Db, asset: Name | None = None
) -> Page[AnnotationView]:
    with db.read() as session:
        owner = fleets.get(session, fleet)
        query = select(Annotation, Asset.name).join(Asset).where(Asset.fleet_id == owner.id)
        if asset is not None:
            query = query.where(Asset.id == assets.get(session, owner, asset).id)
        rows, following = paging.fetch(session, query, [Annotation.time, Annotation.id])
    items = [AnnotationView.of(row[0], row[1], TimeAxis.of(owner)) for row in rows]
    return Page(items=items, next=following)


@router.delete("/fleets/{fleet}/annotations/{annotation_id}", status_code=204)
def delete_annotation(fleet: FleetName, annotation_id: PathId, caller: Operator, db: Db) -> None:
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        query = select(Annotation).join(Asset).where(Asset.fleet_id == owner.id)
        row = session.scalar(query.where(Annotation.id == annotation_id))
        if row is None:
            raise not_found("annotation", annotation_id, "List the fleet's at its /annotations.")
        annotations.remove(session, owner, row)


def _batch(session: Session, fleet: Fleet, asset: str, name: str) -> Batch:
    asset_id = assets.get(session, fleet, asset).id
    row = session.scalar(select(Batch).where(Batch.asset_id == asset_id, Batch.name == name))
    if row is None:
        raise not_found("batch", name, f"List those of asset {asset!r} at its /batches.")
    return row
