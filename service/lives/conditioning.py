"""Conditions stored readings, from each asset's summary on where it has one that still holds."""

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from prognostics.conditioning import saving
from prognostics.conditioning.rules import Rules
from prognostics.conditioning.stream import Conditioner, Progress
from prognostics.health import HEALTH, RECIPE
from prognostics.history import Signal
from service.fleets.operations import signals_of
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.lives import sharing
from service.readings import chunks, series
from service.readings.tables import Summary

_OWN = Summary.fleet_id == bindparam("fleet")
_SUMMARIES = select(Summary.asset_id, Summary.until, Summary.basis).where(
    _OWN, Summary.asset_id.in_(bindparam("ids"))
)
_OUTLINE, _WHOLE = (
    select(column).where(_OWN, Summary.asset_id == bindparam("asset"))
    for column in (Summary.outline, Summary.whole)
)


def rules_of(session: Session, fleet: Fleet, signals: Mapping[str, Signal] | None = None) -> Rules:
    """`signals` stand in for the fleet's own declarations."""
    holder = sharing.source_of(session, fleet)
    names = holder.signal_names if HEALTH in holder.derived_signals else ()
    return Rules(
        TimeAxis.of(fleet),
        signals_of(fleet) if signals is None else signals,
        fleet.settings.get("limit_rule", "level"),
        tuple(name for name in names if name == HEALTH or name.startswith(RECIPE)),
    )


def summarised(
    session: Session, fleet: Fleet, unfed: Mapping[int, Conditioner], until: float = math.inf
) -> set[int]:
    """The assets that have a summary which still holds, and ends before `until`."""
    rows = session.connection().execute(_SUMMARIES, {"fleet": fleet.id, "ids": list(unfed)})
    return {key for key, end, basis in rows if end < until and basis == unfed[key].basis(end)}


def fed(
    session: Session,
    fleet: Fleet,
    holder: Fleet,
    unfed: dict[int, Conditioner],
    *,
    until: float = math.inf,
    outline: bool = False,
) -> Iterator[tuple[int, Conditioner]]:
    """Each conditioner in turn, taken out of `unfed` and given its rows in `holder`."""
    resumed = summarised(session, fleet, unfed, until)

    def feeding(asset_id: int, stored: Iterable[Any], since: float) -> tuple[int, Conditioner]:
        conditioner = unfed.pop(asset_id)
        for part in series.parts(stored, holder.signal_names, since, until):
            conditioner.feed(part)
        return asset_id, conditioner

    for asset_id in sorted(resumed):
        asked = {"fleet": fleet.id, "asset": asset_id}
        data = None if outline else session.connection().scalar(_WHOLE, asked)
        data = data or session.connection().execute(_OUTLINE, asked).scalar_one()
        assert data is not None
        progress = unpacked(data)
        unfed[asset_id].progress, since = progress, math.nextafter(progress.until, math.inf)
        yield feeding(asset_id, chunks.between(session, asset_id, since, until), since)
    for asset_id, stored in chunks.of_assets(session, list(unfed)):
        yield feeding(asset_id, stored, -math.inf)
    while unfed:
        yield unfed.popitem()


def packed(progress: Progress) -> bytes:
    return zlib.compress(saving.to_bytes(progress), 1)


def unpacked(data: bytes) -> Progress:
    return saving.from_bytes(zlib.decompress(data))
