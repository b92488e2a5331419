"""Readings as they can be posted."""

from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.reading.long_form import add_value
from service.assets import operations as assets
from service.assets.tables import Asset
from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.http.paging import Page, PageRequest
from service.readings.tables import CELL, Reading


def page(
    session: Session,
    fleet: str,
    paging: PageRequest,
    asset: str | None,
    since: str | None,
    until: str | None,
) -> Page[dict[str, Any]]:
    owner = fleets.get(session, fleet)
    axis = TimeAxis.of(owner)
    query = select(Asset.name, Reading.time, Reading.cells).join(Asset)
    query = query.where(assets.members(session, owner, asset))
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
