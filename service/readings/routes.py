from typing import Annotated, Any

import numpy as np
from fastapi import Query
from sqlalchemy import select

from prognostics.reading.long_form import add_value
from service.assets import operations as assets
from service.assets.tables import Asset
from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathName, api_router
from service.keys.access import Reader
from service.readings.tables import CELL, Reading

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
        owner = fleets.get(session, fleet)
        axis = TimeAxis.of(owner)
        query = select(Asset.name, Reading.time, Reading.cells).join(Asset)
        query = query.where(Asset.fleet_id == owner.id)
        if asset is not None:
            query = query.where(Asset.id == assets.get(session, owner, asset).id)
        if since is not None:
            query = query.where(Reading.time >= axis.parse(since, "since"))
        if until is not None:
            query = query.where(Reading.time <= axis.parse(until, "until"))
        rows, cursor = paging.fetch(session, query, [Reading.asset_id, Reading.time])
    items = []
    for row in rows:
        item: dict[str, Any] = {"asset": row.name, "time": axis.show(row.time)}
        for place, quality, value in np.frombuffer(row.cells, CELL).tolist():
            add_value(item, owner.signal_names[place], quality, value)
        items.append(item)
    return Page(items=items, next=cursor)
