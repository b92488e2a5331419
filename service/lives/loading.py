"""Reads timelines and training histories out of the database."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from prognostics.chain.timeline import Timeline, build_timeline, history_of
from prognostics.errors import CannotFit
from prognostics.history import History, Limit, Signal, limits_of
from prognostics.reading.long_form import GOOD
from service.assets.register import registered
from service.assets.tables import Asset, Load
from service.core.database import in_chunks
from service.events import store as event_store
from service.fleets.operations import event_rules, signals_of
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.lives import sharing
from service.readings.tables import CELL, Reading

_READINGS = (
    select(Reading.asset_id, Reading.time, Reading.cells)
    .where(Reading.asset_id.in_(bindparam("ids")))
    .order_by(Reading.asset_id, Reading.time)
)
_LOADS = (
    select(Load.asset_id, Load.source, Load.time, Load.values)
    .where(Load.asset_id.in_(bindparam("ids")))
    .order_by(Load.source)
)


def load_timelines(
    session: Session,
    fleet: Fleet,
    assets: Mapping[int, str],
    *,
    until: float = math.inf,
    plan: Mapping[float, Mapping[str, float]] | None = None,
    limits: Sequence[Limit] | None = None,
) -> dict[int, Timeline]:
    """The timeline of each of `assets`, which maps ids to names. Only good values are in it.

    Readings and events after `until` are left out. `plan` stands in for the planned load, and
    `limits` for the fleet's.
    """
    axis = TimeAxis.of(fleet)
    limits = limits_of(signals_of(fleet)) if limits is None else limits
    timelines = {}
    holder = sharing.source_of(session, fleet)
    rules = event_rules(fleet, holder)
    for chunk in in_chunks(list(assets), 200):
        names = {asset_id: assets[asset_id] for asset_id in chunk}
        read_as = sharing.ids_in(session, fleet, holder, names)
        readings = {
            asset_id: list(rows)
            for asset_id, rows in groupby(
                session.execute(_READINGS, {"ids": list(read_as.values())}).all(), itemgetter(0)
            )
        }
        events, loads = event_store.of_assets(session, chunk), defaultdict(list)
        shared, watched = sharing.machine_records(session, fleet, holder, names)
        for asset_id, source, time, values in session.execute(_LOADS, {"ids": chunk}).all():
            if (plan is None) if source == "plan" else (time <= until):
                loads[asset_id].append((time, values))
        for asset_id in chunk:
            rows = [row for row in readings.get(read_as.get(asset_id), ()) if row[1] <= until]
            timelines[asset_id] = build_timeline(
                assets[asset_id],
                np.array([row[1] for row in rows], np.float64),
                _columns([row[2] for row in rows], holder.signal_names),
                axis,
                events=[e for e in events[asset_id] + shared[asset_id] if e.time <= until],
                loads=[*loads[asset_id], *(plan or {}).items()],
                limits=limits,
                maintenance_ends_life=fleet.settings.get("end_of_life") == "maintenance",
                rules=rules,
                watched=[min(time, until) for time in watched[asset_id]],
            )
    register = registered(session, list(timelines))
    return {key: timeline.under(register.get(key)) for key, timeline in timelines.items()}


def load_history(session: Session, fleet: Fleet, *, predicting: Fleet | None = None) -> History:
    """Every life of `fleet`, by asset name. The declarations of `predicting` override its own."""
    theirs, ours = TimeAxis.of(fleet).unit, TimeAxis.of(predicting or fleet).unit
    if theirs != ours:
        raise CannotFit(f"The training fleet counts in {theirs!r}, and this fleet in {ours!r}.")
    members = select(Asset.id, Asset.name).where(Asset.fleet_id == fleet.id)
    names = dict(
        sorted(((row.id, row.name) for row in session.execute(members)), key=itemgetter(1))
    )
    own = signals_of(predicting or fleet)  # an entry that is only a label overrides nothing
    signals = own | signals_of(fleet) | {name: s for name, s in own.items() if s != Signal()}
    timelines = load_timelines(session, fleet, names, limits=limits_of(signals)).values()
    return history_of(timelines, signals)


def fingerprint(history: History) -> str:
    """A digest of all that a fit can see, whatever order the data arrived in."""
    digest = hashlib.sha256(repr(sorted(history.signals.items())).encode())
    for life in history.lives:
        digest.update(
            repr((life.unit, life.age, life.failure_age, life.repairs, life.loads)).encode()
        )
        record = life.entry, life.quantity, life.last_seen_working, life.mode
        if record != (0, 1, None, None) or life.attributes:  # other data keep their stored digests
            digest.update(repr((*record, sorted(life.attributes.items()), life.began)).encode())
        digest.update(life.ages.tobytes())
        for name, values in life.signals.items():
            digest.update(name.encode() + values.tobytes())
    return digest.hexdigest()


def _columns(packed: list[bytes], names: list[str]) -> dict[str, np.ndarray]:
    """An array a signal, in the order of their names, from the cells of each row."""
    cells = np.frombuffer(b"".join(packed), CELL)
    row = np.repeat(np.arange(len(packed)), [len(each) // CELL.itemsize for each in packed] or 0)
    good = cells["quality"] == GOOD
    places, column = np.unique(cells["signal"][good], return_inverse=True)
    table = np.full((places.size, len(packed)), np.nan)
    table[column, row[good]] = cells["value"][good]
    return dict(sorted(zip((names[p] for p in places), table, strict=True), key=itemgetter(0)))
