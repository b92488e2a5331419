from service.http.web import Db, Name, PathName, api_router
from service.keys.access import Reader
from service.lives.showing import AssetDetail, ConditioningView, conditioning, describe

router = api_router("Assets")


@router.get("/fleets/{fleet}/assets/{asset}")
def get_asset(fleet: PathName, asset: PathName, caller: Reader, db: Db) -> AssetDetail:
    """An asset, and the lives into which its events cut its readings."""
    with db.read() as session:
        return describe(session, fleet, asset)


@router.get("/fleets/{fleet}/assets/{asset}/conditioning")
def get_conditioning(
    fleet: PathName, asset: PathName, caller: Reader, db: Db, signal: Name | None = None
) -> ConditioningView:
    """Which of an asset's readings were set aside and why, and what models see of the rest."""
    with db.read() as session:
        return conditioning(session, fleet, asset, signal)
