from service.http.web import Db, PathName, api_router
from service.keys.access import Reader
from service.lives.showing import AssetDetail, describe

router = api_router("Assets")


@router.get("/fleets/{fleet}/assets/{asset}")
def get_asset(fleet: PathName, asset: PathName, caller: Reader, db: Db) -> AssetDetail:
    """An asset, and the lives into which its events cut its readings."""
    with db.read() as session:
        return describe(session, fleet, asset)
