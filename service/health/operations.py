"""Asking for indices, finding them, and noting what workers must bring up to date."""

from collections.abc import Mapping

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from prognostics.health.index import HealthIndex
from prognostics.storage import unpack
from service.core.database import in_chunks
from service.core.problems import not_found
from service.core.tables import Json
from service.fleets.tables import Fleet
from service.health.tables import IndexState, IndexVersion, Progress
from service.jobs.operations import cancel, enqueue_untyped
from service.jobs.tables import Job

_CACHED_INDICES = 16
_loaded: dict[tuple[int, str], HealthIndex] = {}


def state_of(session: Session, fleet: Fleet) -> IndexState | None:
    """None for a fleet that has never had a batch."""
    return session.get(IndexState, fleet.id)


def active(session: Session, fleet: Fleet) -> IndexVersion | None:
    query = select(IndexVersion).join(IndexState, IndexState.active_id == IndexVersion.id)
    return session.scalar(query.where(IndexState.fleet_id == fleet.id))


def get(session: Session, fleet: Fleet, index_id: int | None) -> IndexVersion:
    """The version `index_id`, or with None the active one; or a 404."""
    version = active(session, fleet) if index_id is None else session.get(IndexVersion, index_id)
    if version is None or version.fleet_id != fleet.id or version.job_id is not None:
        advice = f"List those of fleet {fleet.name!r} at its /health-indices."
        raise not_found("health index", index_id or "active", advice)
    return version


def discard_unfinished(session: Session, fleet_id: int, job_id: int) -> None:
    """Remove the version that a job left half made."""
    session.execute(delete(IndexVersion).filter_by(fleet_id=fleet_id, job_id=job_id))


def load(version: IndexVersion) -> HealthIndex:
    key = (version.id, version.created_at.isoformat())
    index = _loaded.pop(key, None) or HealthIndex.restore(unpack(version.data))
    _loaded[key] = index
    for old in list(_loaded)[:-_CACHED_INDICES]:
        _loaded.pop(old, None)
    return index


def outdate(session: Session, fleet: Fleet, since: Mapping[int, float]) -> list[Progress]:
    """Have a worker work out the values of these assets of the locked `fleet`, from these times."""
    rows = progress_of(session, list(since))
    for row in rows:
        row.pending_from = earlier(row.pending_from, since[row.asset_id])
    payload, key = {"fleet_id": fleet.id}, f"score_batches:{fleet.id}"
    enqueue_untyped(
        session,
        "score_batches",
        payload,
        queue="refresh",
        fleets=[fleet.name],
        key=key,
        outdates=fleet.id,
    )
    return rows


def progress_of(session: Session, asset_ids: list[int]) -> list[Progress]:
    """A row for each of these assets, made where there is none."""
    found = {
        row.asset_id: row
        for chunk in in_chunks(asset_ids)
        for row in session.scalars(select(Progress).where(Progress.asset_id.in_(chunk)))
    }
    new = [
        Progress(asset_id=i, countdown=0, concerns={}, events={})
        for i in asset_ids
        if i not in found
    ]
    session.add_all(new)
    return [*found.values(), *new]


def earlier(time: float | None, other: float) -> float:
    return other if time is None else min(time, other)


def request(
    session: Session, fleet: Fleet, state: IndexState, payload: Json, *, activates: bool
) -> int:
    """Queue a user's fit, or return to a version, on the locked `fleet`. The last one wins."""
    payload = payload | {"fleet_id": fleet.id}
    if activates:
        state.requests_made += 1
        payload["number"] = state.requests_made
        automatic = select(Job.id).where(Job.key == f"learn_index:{fleet.id}")
        for job_id in session.scalars(automatic).all():
            cancel(session, job_id)
    kind = "activate_index" if "index_id" in payload else "fit_index"
    return enqueue_untyped(
        session, kind, payload, fleets=[fleet.name], outdates=fleet.id if activates else None
    )


def consider_learning(session: Session, fleet: Fleet, state: IndexState) -> None:
    """Have a worker see whether the locked `fleet`'s finished cycles call for a new index."""
    if state.learns:
        payload, key = {"fleet_id": fleet.id}, f"learn_index:{fleet.id}"
        enqueue_untyped(
            session, "learn_index", payload, fleets=[fleet.name], key=key, outdates=fleet.id
        )
