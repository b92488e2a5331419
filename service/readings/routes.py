from typing import Annotated, Any

from fastapi import Query

from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathName, api_router
from service.keys.access import Reader
from service.readings import listing

router = api_router("Data")


@router.get("/fleets/{fleet}/readings")
def list_readings(
    fleet: PathName,
    caller: Reader,
    paging: Paging,
    db: Db,
    asset: Name | None = None,
    since: Annotated[str | None, Query(description="The earliest time to give.")] = None,
    until: Annotated[str | None, Query(description="The latest time to give.")] = None,
) -> Page[dict[str, Any]]:
    """Rows as they can be posted: `asset`, `time` and a member a signal, by asset and time.

    Values that are not good are under `excluded`, each with its quality.
    """
    with db.read() as session:
        return listing.page(session, fleet, paging, asset, since, until)
