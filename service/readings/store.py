"""Writing readings. The same value again is a duplicate; another one is a conflict."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import bindparam, delete, select, update
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import set_committed_value

from prognostics.arrays import Floats, Ints
from prognostics.reading.long_form import NO_SIGNAL, Values
from service.assets import operations as assets
from service.assets.tables import Asset
from service.core.problems import Problem
from service.fleets.tables import Fleet
from service.readings import rows as bulk
from service.readings.tables import CELL, Reading

MAX_SIGNALS = 5000
_MOVED_AT_ONCE = 5000  # rows

_COUNT = (
    update(Fleet)
    .where(Fleet.id == bindparam("fleet"))
    .values(readings_written=Fleet.readings_written + bindparam("rows"))
    .returning(Fleet.readings_written)
)


@dataclass(frozen=True)
class Conflict:
    """Source row `row` gives `value` where `stored` is stored, or came earlier in the upload."""

    row: int
    asset: str
    time: float
    signal: str
    value: float
    stored: float


@dataclass
class Written:
    """Source rows that changed something, those that did not, and conflicts left unapplied."""

    accepted: int = 0
    duplicates: int = 0
    conflicts: list[Conflict] = field(default_factory=list)


def write(session: Session, fleet: Fleet, values: Values, *, replace: bool = False) -> Written:
    """Store `values` in the locked `fleet`, and mark the assets that changed as stale.

    Without `replace` a conflicting value is left out and listed; the caller then rolls back or
    goes on. The caller has settled the fleet's time kind.
    """
    if not values.row.size:
        return Written()
    one = _as_one_row(fleet, values)
    if one and (asset_id := bulk.append(session, fleet.id, one)):
        _count(session, fleet, 1)
        assets.mark_stale(session, fleet, [asset_id])
        return Written(accepted=1)
    used = np.unique(values.asset).tolist()
    ids = assets.ensure(session, fleet, [values.assets[i] for i in used])
    id_of = np.zeros(len(values.assets), np.int64)
    id_of[used] = [ids[values.assets[i]] for i in used]
    new = _Cells(
        id_of[values.asset],
        values.time + 0.0,  # -0.0 and 0.0 are one time
        _signal_places(fleet, values)[values.signal],
        values.value,
        values.quality,
    )
    old = _stored(session, new)

    # Sorted by place, stored first and then in upload order: the first of a run is what stands.
    both = _Cells(*(np.concatenate(pair) for pair in zip(old.columns, new.columns, strict=True)))
    order = np.lexsort((both.signal, both.time, both.asset))
    asset, time, signal, value, quality = (column[order] for column in both.columns)
    incoming = order >= old.asset.size
    opens_row = np.append(True, (asset[1:] != asset[:-1]) | (time[1:] != time[:-1]))
    opens_cell = opens_row | np.append(True, signal[1:] != signal[:-1])
    row_of, cell_of = np.cumsum(opens_row) - 1, np.cumsum(opens_cell) - 1
    standing = np.flatnonzero(opens_cell)[cell_of]
    same_value = (value == value[standing]) | (np.isnan(value) & np.isnan(value[standing]))
    differs = (signal >= 0) & ~(same_value & (quality == quality[standing]))
    row_was_stored = np.bincount(row_of, ~incoming) > 0
    closes_cell = np.append(opens_cell[1:], True)
    kept = closes_cell if replace else opens_cell
    changes = incoming & (kept & differs | opens_cell) & ((signal >= 0) | ~row_was_stored[row_of])

    touched = np.unique(row_of[changes])
    packed = np.empty(asset.size, CELL)
    packed["signal"], packed["quality"], packed["value"] = np.maximum(signal, 0), quality, value
    stays = kept & (signal >= 0)
    data = packed[stays].tobytes()
    edges = np.append(0, np.cumsum(np.bincount(row_of, stays))).astype(np.int64) * CELL.itemsize
    first = np.flatnonzero(opens_row)[touched]
    rows = zip(
        asset[first].tolist(),
        time[first].tolist(),
        (
            data[a:b]
            for a, b in zip(edges[touched].tolist(), edges[touched + 1].tolist(), strict=True)
        ),
        strict=True,
    )
    fresh: list[bulk.Row] = []
    rewritten: list[bulk.Row] = []
    for row, was_stored in zip(rows, row_was_stored[touched].tolist(), strict=True):
        (rewritten if was_stored else fresh).append(row)
    bulk.insert(session, fresh)
    bulk.rewrite(session, rewritten)
    if touched.size:
        _count(session, fleet, int(touched.size))
        assets.mark_stale(session, fleet, np.unique(asset[first]))

    source = order - old.asset.size
    clashes = np.zeros_like(differs) if replace else differs
    conflicts = [
        Conflict(
            int(values.row[source[i]]),
            values.assets[values.asset[source[i]]],
            float(time[i]),
            fleet.signal_names[signal[i]],
            float(value[i]),
            float(value[standing[i]]),
        )
        for i in np.flatnonzero(clashes)
    ]
    accepted = np.unique(values.row[source[changes]]).size
    eventful = np.unique(values.row[source[changes | clashes]]).size
    duplicates = np.unique(values.row).size - eventful
    return Written(accepted, duplicates, sorted(conflicts, key=lambda conflict: conflict.row))


def _as_one_row(fleet: Fleet, values: Values) -> bulk.NamedRow | None:
    """`values`, if they are one row of signals that the fleet has: that needs no merging."""
    if values.row[0] != values.row[-1]:
        return None
    names, signals = fleet.signal_names, values.signal.tolist()
    keys = set(zip(values.asset.tolist(), values.time.tolist(), strict=True))
    if len(keys) > 1 or NO_SIGNAL in signals:
        return None
    try:
        places = [names.index(values.signals[signal]) for signal in signals]
    except ValueError:
        return None
    if len(set(places)) < len(places):
        return None
    cells = sorted(zip(places, values.quality.tolist(), values.value.tolist(), strict=True))
    asset, time = keys.pop()
    return bulk.NamedRow(values.assets[asset], time + 0.0, np.array(cells, CELL).tobytes())


def erase(session: Session, fleet: Fleet, asset_id: int, first: float, last: float) -> int:
    """Remove an asset's rows from time `first` to `last`, and say how many there were."""
    rows = delete(Reading).where(Reading.asset_id == asset_id, Reading.time.between(first, last))
    count = session.connection().execute(rows).rowcount
    _count(session, fleet, count)
    assets.mark_stale(session, fleet, [asset_id])
    return count


def move(
    session: Session, fleet: Fleet, source_id: int, target_id: int, *, replace: bool = False
) -> Written:
    """Give one asset's readings to another of the locked `fleet`, and leave it with none.

    Where both have a value, the target's stands and the conflict is listed, unless `replace`.
    """
    name, total = session.get_one(Asset, target_id).name, Written()
    first = select(Reading.time).where(Reading.asset_id == source_id).order_by(Reading.time)
    while found := session.scalars(first.limit(_MOVED_AT_ONCE)).all():
        times = np.array(found)
        none = np.zeros(times.size, np.uint8)
        ids = np.full(times.size, source_id)
        own = _stored(session, _Cells(ids, times, ids, times, none))
        values = Values(
            np.searchsorted(times, own.time), [name], np.zeros_like(own.asset), own.time,
            fleet.signal_names, own.signal, own.value, own.quality,
        )  # fmt: skip
        written = write(session, fleet, values, replace=replace)
        total.accepted += written.accepted
        total.duplicates += written.duplicates
        total.conflicts += written.conflicts
        erase(session, fleet, source_id, found[0], found[-1])
    return total


@dataclass(frozen=True)
class _Cells:
    asset: Ints
    time: Floats
    signal: Ints
    value: Floats
    quality: NDArray[np.uint8]

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self.asset, self.time, self.signal, self.value, self.quality


def _count(session: Session, fleet: Fleet, rows: int) -> None:
    """Add to the fleet's `readings_written` at once: it is all that most uploads would flush."""
    total = session.connection().scalar(_COUNT, {"fleet": fleet.id, "rows": rows})
    set_committed_value(fleet, "readings_written", total)


def _signal_places(fleet: Fleet, values: Values) -> Ints:
    """Each of `values.signals`' place in the fleet, then -1, which the index -1 finds."""
    places = {name: place for place, name in enumerate(fleet.signal_names)}
    for i in np.unique(values.signal[values.signal >= 0]).tolist():
        places.setdefault(values.signals[i], len(places))
    if len(places) > MAX_SIGNALS:
        raise Problem(422, f"A fleet has {MAX_SIGNALS:,} signals at most. Split it.")
    if len(places) > len(fleet.signal_names):
        fleet.signal_names = list(places)
    return np.array([*(places.get(name, -1) for name in values.signals), -1])


def _stored(session: Session, new: _Cells) -> _Cells:
    """The stored cells of the rows that `new` may touch; each row also gives one of signal -1."""
    order = np.lexsort((new.time, new.asset))
    asset, time = new.asset[order], new.time[order]
    distinct = np.append(True, (asset[1:] != asset[:-1]) | (time[1:] != time[:-1]))
    rows = bulk.stored_at(session, asset[distinct], time[distinct])
    cells = np.frombuffer(b"".join(row[2] for row in rows), CELL)
    row_of = np.repeat(np.arange(len(rows)), [len(row[2]) // CELL.itemsize for row in rows] or 0)
    index = np.concatenate([np.arange(len(rows)), row_of])
    return _Cells(
        np.array([row[0] for row in rows], np.int64)[index],
        np.array([row[1] for row in rows], np.float64)[index],
        np.concatenate([np.full(len(rows), -1), cells["signal"]]),
        np.concatenate([np.zeros(len(rows)), cells["value"]]),
        np.concatenate([np.zeros(len(rows), np.uint8), cells["quality"]]),
    )
