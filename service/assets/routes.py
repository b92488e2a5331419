from service.assets import operations
from service.assets.schemas import AssetView, LoadPlan
from service.fleets import operations as fleets
from service.http.paging import Page, Paging
from service.http.web import Db, PathName, api_router
from service.keys.access import Ingester, Reader

router = api_router("Assets")


@router.get("/fleets/{fleet}/assets")
def list_assets(fleet: PathName, caller: Reader, paging: Paging, db: Db) -> Page[AssetView]:
    with db.read() as session:
        return operations.page(session, fleets.get(session, fleet), paging)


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
