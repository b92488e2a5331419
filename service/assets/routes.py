from service.assets import editing, operations
from service.assets.schemas import AssetChange, AssetView, LoadPlan
from service.assets.selection import Filtered
from service.fleets import operations as fleets
from service.http.paging import Page, Paging
from service.http.web import Db, PathName, api_router
from service.keys.access import Ingester, Operator, Reader

router = api_router("Assets")


@router.get("/fleets/{fleet}/assets")
def list_assets(
    fleet: PathName,
    caller: Reader,
    paging: Paging,
    chosen: Filtered,
    db: Db,
    retired: bool | None = None,
) -> Page[AssetView]:
    """The fleet's register, by name."""
    with db.read() as session:
        return editing.page(session, fleets.get(session, fleet), paging, chosen, retired)


@router.patch("/fleets/{fleet}/assets/{asset}")
def change_asset(
    fleet: PathName, asset: PathName, body: AssetChange, caller: Operator, db: Db
) -> AssetView:
    """Edit an asset's entry in the register. All that rests on it follows."""
    with db.write() as session:
        return editing.change(session, fleets.lock(session, fleet), asset, body)


@router.put("/fleets/{fleet}/assets/{asset}/load")
def put_load(
    fleet: PathName, asset: PathName, body: LoadPlan, caller: Ingester, db: Db
) -> LoadPlan:
    """Plan the asset's future stress. With no plan, predictions assume the latest reading's."""
    with db.write() as session:
        return operations.plan_load(session, fleets.lock(session, fleet), asset, body)


@router.get("/fleets/{fleet}/assets/{asset}/load")
def get_load(fleet: PathName, asset: PathName, caller: Reader, db: Db) -> LoadPlan:
    with db.read() as session:
        return operations.planned_load(session, fleets.get(session, fleet), asset)
