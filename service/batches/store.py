"""Writing batches. The same samples again are duplicates, more of them complete a batch, and
other values at the same times are a conflict."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlalchemy import delete, insert, select
from sqlalchemy.orm import Session

from prognostics.health.traces import SHORTEST, Trace
from service.assets import operations as assets
from service.assets.tables import Asset
from service.batches import blocks
from service.batches.parsing import MOST_BATCH_VALUES, Incoming
from service.batches.tables import Batch, Samples
from service.core.announcements import announce
from service.core.database import in_chunks
from service.fleets.tables import Fleet

_COMPARED = 30  # batches that show what is usual for a recipe
_LEAST_TO_BE_FROZEN = 8  # samples; fewer may be equal by chance


@dataclass(frozen=True)
class BatchesChanged:
    """Announced when batches came, changed or went: for each asset, the earliest time touched.

    `vacated` lists the assets and times at which a batch no longer stands as it did.
    """

    fleet: Fleet
    since: Mapping[int, float]
    vacated: Sequence[tuple[int, float]] = ()


@dataclass
class Written:
    """Rows that were new and that were not; batches flagged, and those left out with why."""

    accepted: int = 0
    duplicates: int = 0
    flagged: list[tuple[Incoming, list[str]]] = field(default_factory=list)
    conflicts: list[tuple[Incoming, str]] = field(default_factory=list)


def write(
    session: Session, fleet: Fleet, incoming: Sequence[Incoming], *, overwrite: bool = False
) -> Written:
    """Store batches in the locked `fleet`. With `overwrite`, a conflict replaces the batch."""
    ids = assets.ensure(session, fleet, (batch.asset for batch in incoming))
    stored = _stored(session, ids, incoming)
    written, fresh, outdated = Written(), [], []
    for batch in incoming:
        new, old = batch.rows - batch.repeats, stored.get((ids[batch.asset], batch.name))
        if old is not None:
            outcome = _combined(session, old, batch)
            if isinstance(outcome, str) and not overwrite:
                written.conflicts.append((batch, outcome))
                continue
            if not isinstance(outcome, str):
                batch, new = outcome
            if new:
                outdated.append(old)
        written.accepted += new
        written.duplicates += batch.rows - new
        if new:
            fresh.append(batch)
    if not fresh:
        return written
    flags = _flags(session, fleet, fresh)
    for chunk in in_chunks([old.id for old in outdated]):
        session.connection().execute(delete(Batch).where(Batch.id.in_(chunk)))
    _insert(session, ids, fresh, flags)
    since: dict[int, float] = {}
    places = [(ids[batch.asset], batch.time, batch.context["recipe"]) for batch in fresh]
    vacated = {(old.asset_id, old.time, old.recipe) for old in outdated} - set(places)
    for asset_id, time, _ in [*vacated, *places]:
        since[asset_id] = min(time, since.get(asset_id, time))
    announce(session, BatchesChanged(fleet, since, [place[:2] for place in vacated]))
    written.flagged = [pair for pair in zip(fresh, flags, strict=True) if pair[1]]
    return written


def remove(session: Session, fleet: Fleet, batch: Batch) -> None:
    session.connection().execute(delete(Batch).where(Batch.id == batch.id))
    place = batch.asset_id, batch.time
    announce(session, BatchesChanged(fleet, dict([place]), [place]))


def has_batches(session: Session, fleet: Fleet) -> bool:
    return (
        session.scalar(select(Batch.id).join(Asset).where(Asset.fleet_id == fleet.id).limit(1))
        is not None
    )


def traces(session: Session, batch_ids: Sequence[int]) -> Iterator[tuple[int, Trace]]:
    """The samples of those batches that still have them, in no set order."""
    query = select(Samples.batch_id, Samples.data).where(Samples.batch_id.in_(batch_ids))
    return ((row[0], blocks.unpack(row[1])) for row in session.connection().execute(query).all())


def _stored(
    session: Session, ids: Mapping[str, int], incoming: Sequence[Incoming]
) -> dict[tuple[int, str], Batch]:
    names = defaultdict(list)
    for batch in incoming:
        names[ids[batch.asset]].append(batch.name)
    return {
        (asset_id, batch.name): batch
        for asset_id, own in names.items()
        for chunk in in_chunks(own)
        for batch in session.scalars(
            select(Batch).where(Batch.asset_id == asset_id, Batch.name.in_(chunk))
        )
    }


def _combined(session: Session, old: Batch, new: Incoming) -> tuple[Incoming, int] | str:
    """The batch with the samples of both, and the rows that `new` adds; or how they conflict."""
    context = {role: text or getattr(old, role) for role, text in new.context.items()}
    for role, text in context.items():
        if text != getattr(old, role) and (role == "recipe" or getattr(old, role)):
            return f"is stored with the {role} {getattr(old, role)!r}"
    if new.time != old.time and not new.sample_times:
        return "is stored with another time"
    if new.time == old.time and new.packed.digest == old.digest:
        return new, 0
    before = dict(traces(session, [old.id])).get(old.id)
    if before is None:
        return "was stored with other samples, which have expired"
    added, time = blocks.unpack(new.packed.block), min(old.time, new.time)
    if (old.samples + new.packed.samples) * len(
        {*before.sensors, *added.sensors}
    ) > 2 * MOST_BATCH_VALUES:
        return "is as large as a batch may be"
    merged = blocks.merge(
        replace(before, elapsed=before.elapsed + (old.time - time)),
        replace(added, elapsed=added.elapsed + (new.time - time)),
    )
    if merged is None:
        return "is stored with other values at the same elapsed times"
    rows = round(merged[1] * (new.rows - new.repeats) / new.packed.samples)
    return replace(new, time=time, context=context, packed=blocks.pack(merged[0])), rows


def _flags(session: Session, fleet: Fleet, fresh: Sequence[Incoming]) -> list[list[str]]:
    """Faults that show beside the latest batches of the same recipe. An index looks closer."""
    outlines: defaultdict[str, list[Sequence[float]]] = defaultdict(list)
    for batch in fresh:
        packed = batch.packed
        outlines[batch.context["recipe"]].append((packed.samples, packed.duration, packed.sensors))
    if len(fresh) < _COMPARED:
        asset = select(Asset.id).where(Asset.fleet_id == fleet.id, Asset.name == fresh[0].asset)
        latest = select(Batch.recipe, Batch.samples, Batch.duration, Batch.sensors)
        latest = latest.where(Batch.asset_id == asset.scalar_subquery()).order_by(Batch.time.desc())
        for recipe, *outline in session.execute(latest.limit(_COMPARED)):
            outlines[recipe].append(outline)
    usual = {recipe: np.median(rows, axis=0) for recipe, rows in outlines.items()}
    flags = []
    for batch in fresh:
        packed, (samples, duration, sensors) = batch.packed, usual[batch.context["recipe"]]
        faults = {
            "frozen": packed.still and packed.samples >= _LEAST_TO_BE_FROZEN,
            "missing": packed.sensors < sensors or not packed.sensors,
            "truncated": packed.duration < SHORTEST * duration
            or packed.samples < min(samples / 2, 4),
        }
        flags.append([flag for flag, found in faults.items() if found])
    return flags


def _insert(
    session: Session, ids: Mapping[str, int], fresh: Sequence[Incoming], flags: Sequence[list[str]]
) -> None:
    outline = ("samples", "duration", "sensors", "digest")
    statement = insert(Batch).returning(Batch.id, Batch.asset_id, Batch.name)
    for chunk in in_chunks(list(zip(fresh, flags, strict=True)), 500):
        rows = [
            {"asset_id": ids[batch.asset], "name": batch.name, "time": batch.time, "flags": found}
            | batch.context
            | {name: getattr(batch.packed, name) for name in outline}
            for batch, found in chunk
        ]
        made = {(row[1], row[2]): row[0] for row in session.connection().execute(statement, rows)}
        samples = [
            {"batch_id": made[ids[batch.asset], batch.name], "data": batch.packed.block}
            for batch, _ in chunk
        ]
        session.connection().execute(insert(Samples), samples)
