"""Writing and reading what is known of assets beside their data."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import bindparam, delete, func, insert, or_, select
from sqlalchemy.orm import Session

from prognostics.chain.register import Registered
from prognostics.reading import limits, names
from prognostics.reading.register import AMOUNTS, Entry
from service.assets import operations as assets
from service.assets.tables import Asset, Attribute
from service.core.announcements import announce
from service.core.database import in_chunks
from service.core.problems import Problem
from service.core.tables import now
from service.fleets.tables import Fleet

Attributes = dict[str, float | str]

_BEHIND_PREDICTIONS = ("retired", *AMOUNTS)
_ATTRIBUTES = (
    select(Attribute.asset_id, Attribute.name, Attribute.text, Attribute.number)
    .add_columns(Attribute.from_readings)
    .where(Attribute.asset_id.in_(bindparam("ids")))
    .order_by(Attribute.asset_id, Attribute.name)
)
_FIELDS = select(Asset.id, *(getattr(Asset, name) for name in _BEHIND_PREDICTIONS)).where(
    Asset.id.in_(bindparam("ids")),
    or_(Asset.retired, *(getattr(Asset, name).is_not(None) for name in AMOUNTS)),
)
_FORGET = delete(Attribute).where(
    Attribute.asset_id == bindparam("asset"), Attribute.name == bindparam("attribute")
)


@dataclass(frozen=True)
class AssetsLeaving:
    """Announced before assets of the locked fleet leave service or cease to exist.

    A reaction may refuse, or remove what no cascade reaches.
    """

    fleet: Fleet
    assets: Sequence[Asset]
    how: Literal["retired", "deleted", "merged"]


@dataclass(frozen=True)
class RetirementChanged:
    """Announced once these assets of the locked fleet were retired, or put back in service."""

    fleet: Fleet
    assets: Sequence[Asset]


@dataclass(frozen=True)
class Clash:
    """Source row `row` gives `value` where `stored` is stored."""

    row: int
    asset: str
    name: str
    value: Any
    stored: Any


@dataclass
class Written:
    """How many entries changed something, and the stored values that they contradicted."""

    accepted: int = 0
    duplicates: int = 0
    clashes: list[Clash] = field(default_factory=list)


def attributes_of(session: Session, asset_ids: Sequence[int]) -> dict[int, Attributes]:
    """By asset id, for those that have any."""
    found: defaultdict[int, Attributes] = defaultdict(dict)
    for row in _attribute_rows(session, asset_ids):
        found[row.asset_id][row.name] = row.text if row.number is None else row.number
    return dict(found)


def registered(session: Session, asset_ids: Sequence[int]) -> dict[int, Registered]:
    """By asset id, for those of which the register says something that a prediction uses."""
    attributes = attributes_of(session, asset_ids)
    found = {asset_id: Registered(own) for asset_id, own in attributes.items()}
    for chunk in in_chunks(asset_ids):
        for asset_id, *values in session.connection().execute(_FIELDS, {"ids": chunk}):
            fields = dict(zip(_BEHIND_PREDICTIONS, values, strict=True))
            found[asset_id] = Registered(attributes.get(asset_id, {}), **fields)
    return found


def write(session: Session, fleet: Fleet, entries: Sequence[Entry], *, replace: bool) -> Written:
    """Store `entries` in the locked `fleet`, making the assets that are new.

    A value of None clears what is stored. Without `replace`, a value that contradicts a stored one
    is left out. Either way it is listed.
    """
    began, wanted = now(), [entry.asset for entry in entries]
    new = set(wanted) - assets.find_ids(session, fleet, wanted).keys()
    ids = assets.ensure(session, fleet, wanted)
    rows = {row.id: row for row in _assets(session, list(ids.values()))}
    attributes, spelt = attributes_of(session, list(rows)), spelling(session, fleet)
    written, outdated, retiring = Written(), {ids[name] for name in new}, []
    stated: dict[tuple[int, str], float | str | None] = {}
    altered = set()
    for entry in entries:
        asset, clashes = rows[ids[entry.asset]], len(written.clashes)
        own, changed = attributes.setdefault(asset.id, {}), entry.asset in new
        new.discard(entry.asset)
        for name, value in entry.fields.items():
            stored = getattr(asset, name)
            if _applies(written, entry, name, value, None if stored is False else stored, replace):
                changed |= value != stored
                setattr(asset, name, value)
                if value != stored and name in _BEHIND_PREDICTIONS:
                    outdated.add(asset.id)
                    retiring += [asset] * (name == "retired")
        for said, value in entry.attributes.items():
            name = spelt.setdefault(names.key(said), said)
            if _applies(written, entry, name, value, own.get(name), replace):
                stated[asset.id, name] = value  # the register's from now on, even if it is the same
                if value != own.get(name):
                    changed, own[name] = True, value
                    altered.add(asset.id)
        if sum(value is not None for value in own.values()) > limits.ATTRIBUTES:
            most = f"An asset has {limits.ATTRIBUTES} attributes at most"
            raise Problem(422, f"{most}, and {entry.asset!r} would have more.")
        written.accepted += changed
        written.duplicates += not changed and clashes == len(written.clashes)
    if leaving := [asset for asset in retiring if asset.retired]:
        announce(session, AssetsLeaving(fleet, leaving, "retired"))
    session.flush()
    _store(session, stated, from_readings=False)
    _follow(session, fleet, altered, began)
    if outdated - altered:
        assets.mark_stale(session, fleet, outdated - altered)
    if retiring:
        announce(session, RetirementChanged(fleet, retiring))
    return written


def spelling(session: Session, fleet: Fleet) -> dict[str, str]:
    """The fleet's attributes by `names.key`: `Make` in one file is the `make` of another."""
    known = select(Attribute.name).join(Asset).where(Asset.fleet_id == fleet.id).distinct()
    return {names.key(name): name for name in sorted(session.scalars(known))}


@dataclass
class Noted:
    """The columns that have proved to vary, and a value of each that the register overrules."""

    varying: set[str] = field(default_factory=set)
    overruled: dict[str, Clash] = field(default_factory=dict)


def note_columns(
    session: Session,
    fleet: Fleet,
    columns: Mapping[str, Mapping[str, str]],
    varying: Iterable[str],
    began: datetime,
) -> Noted:
    """Take text that came with readings for attributes, as if all uploads had been one.

    `columns` has the constant ones' text by asset, in an upload that `began` then. So a column that
    contradicts an earlier upload varies, and what it said before is taken back for good.
    """
    known = set(fleet.varying_columns)
    noted = Noted({name for name in columns if names.key(name) in known} | set(varying))
    ids = assets.find_ids(session, fleet, {asset for own in columns.values() for asset in own})
    stored = {
        (row.asset_id, names.key(row.name)): row
        for row in _attribute_rows(session, list(ids.values()))
    }
    fresh: list[tuple[int, str, str]] = []
    for name in columns.keys() - noted.varying:
        for asset, text in columns[name].items():
            if asset not in ids:  # none of its rows was stored
                continue
            if (row := stored.get((ids[asset], names.key(name)))) is None:
                fresh.append((ids[asset], name, text))
            elif row.text != text and row.from_readings:
                noted.varying.add(name)
            elif row.text != text:
                noted.overruled.setdefault(name, Clash(0, asset, name, text, row.text))
    proved = set(map(names.key, noted.varying)) - known
    if not (fresh or proved):
        return noted
    spelt = spelling(session, fleet)
    values = {
        (asset_id, spelt.get(names.key(name), name)): text
        for asset_id, name, text in fresh
        if name not in noted.varying
    }
    _store(session, values, from_readings=True)
    altered = {asset_id for asset_id, _ in values}
    if proved:
        fleet.varying_columns = sorted(known | proved)
        taken_back = delete(Attribute).where(
            Attribute.from_readings,
            Attribute.name.in_([spelt[key] for key in proved & spelt.keys()]),
            Attribute.asset_id.in_(select(Asset.id).where(Asset.fleet_id == fleet.id)),
        )
        altered.update(session.connection().scalars(taken_back.returning(Attribute.asset_id)))
    _follow(session, fleet, altered, began)
    return noted


def _applies(
    written: Written, entry: Entry, name: str, value: Any, stored: Any, replace: bool
) -> bool:
    if stored is None or value == stored:
        return True
    written.clashes.append(Clash(entry.row, entry.asset, name, value, stored))
    return replace


def _assets(session: Session, asset_ids: Sequence[int]) -> Iterable[Asset]:
    for chunk in in_chunks(asset_ids):
        yield from session.scalars(select(Asset).where(Asset.id.in_(chunk)))


def _attribute_rows(session: Session, asset_ids: Sequence[int]) -> Iterable[Any]:
    for chunk in in_chunks(asset_ids):
        yield from session.connection().execute(_ATTRIBUTES, {"ids": chunk})


def _store(
    session: Session, values: Mapping[tuple[int, str], float | str | None], *, from_readings: bool
) -> None:
    if not values:
        return
    connection = session.connection()
    connection.execute(_FORGET, [{"asset": asset, "attribute": name} for asset, name in values])
    rows = [
        {"asset_id": asset, "name": name, "text": names.text_of(value)}
        | {"number": None if isinstance(value, str) else value, "from_readings": from_readings}
        for (asset, name), value in values.items()
        if value is not None
    ]
    if rows:
        connection.execute(insert(Attribute), rows)


def _follow(session: Session, fleet: Fleet, altered: set[int], began: datetime) -> None:
    """Refresh the assets whose attributes were `altered` by a request that `began` then.

    No model can have learnt from an asset that the same request made, so those call for no fit.
    """
    if not altered:
        return
    older = (Asset.predicted_version >= 0) | (Asset.stale_since < began)
    count = select(func.count()).select_from(Asset).where(older)
    learnt = any(session.scalar(count.where(Asset.id.in_(c))) for c in in_chunks(list(altered)))
    assets.mark_stale(session, fleet, altered)
    if learnt:
        assets.note_correction(session, fleet)
