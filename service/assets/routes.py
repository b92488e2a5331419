from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.assets import operations
from service.assets.schemas import AssetDetail, AssetView, LifeView, LoadPlan, checked_steps
from service.assets.tables import Asset, Load
from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.http.paging import Page, Paging
from service.http.web import Db, PathName, api_router
from service.keys.access import Ingester, Reader
from service.lives.loading import load_timelines

router = api_router("Assets")


@router.get("/fleets/{fleet}/assets")
def list_assets(fleet: PathName, caller: Reader, paging: Paging, db: Db) -> Page[AssetView]:
    with db.read() as session:
        query = select(Asset).where(Asset.fleet_id == fleets.get(session, fleet).id)
        rows, cursor = paging.fetch(session, query, [Asset.name])
    return Page(items=[AssetView.model_validate(row.Asset) for row in rows], next=cursor)


@router.get("/fleets/{fleet}/assets/{asset}")
def get_asset(fleet: PathName, asset: PathName, caller: Reader, db: Db) -> AssetDetail:
    """An asset, and the lives into which its events cut its readings."""
    with db.read() as session:
        owner = fleets.get(session, fleet)
        row = operations.get(session, owner, asset)
        timeline = load_timelines(session, owner, {row.id: row.name})[row.id]
    axis = TimeAxis.of(owner)
    lives = [
        LifeView(
            start=axis.show(span.start),
            end=axis.show(span.end),
            ending=span.ending,
            age=span.life.age,
            readings=span.life.ages.size,
            failed=span.life.failed,
            failure_age=span.life.failure_age,
        )
        for span in timeline.spans
    ]
    return AssetDetail.model_validate({"name": row.name, "status": row.status, "lives": lives})


def _plan(session: Session, axis: TimeAxis, asset_id: int) -> LoadPlan:
    query = select(Load).where(Load.asset_id == asset_id, Load.source == "plan").order_by(Load.time)
    steps: list[Any] = [
        {"time": axis.show(load.time), "values": load.values} for load in session.scalars(query)
    ]
    return LoadPlan(steps=steps)


@router.put("/fleets/{fleet}/assets/{asset}/load")
def put_load(
    fleet: PathName, asset: PathName, body: LoadPlan, caller: Ingester, db: Db
) -> LoadPlan:
    """Plan the asset's future stress. With no plan, predictions assume the latest reading's."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        asset_id = operations.get(session, owner, asset).id
        steps = checked_steps(owner, body.steps, "steps")
        operations.set_loads(session, owner, asset_id, "plan", steps)
        return _plan(session, TimeAxis.of(owner), asset_id)


@router.get("/fleets/{fleet}/assets/{asset}/load")
def get_load(fleet: PathName, asset: PathName, caller: Reader, db: Db) -> LoadPlan:
    with db.read() as session:
        owner = fleets.get(session, fleet)
        return _plan(session, TimeAxis.of(owner), operations.get(session, owner, asset).id)
