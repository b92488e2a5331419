"""Asking for indices, finding them, and noting what workers must bring up to date."""

from collections.abc import Mapping

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from prognostics.health import HEALTH
from prognostics.health.index import HealthIndex
from prognostics.storage import unpack
from service.assets import operations as assets
from service.core.database import in_chunks
from service.core.problems import Problem, invalid, not_found
from service.fleets.tables import Fleet
from service.health.payloads import (
    ActivateIndex,
    FilterHealth,
    FitIndex,
    IndexJob,
    LearnIndex,
    ScoreBatches,
)
from service.health.schemas import FilterRequest, IndexRequest
from service.health.tables import IndexState, IndexVersion, Progress
from service.jobs.operations import cancel, enqueue
from service.jobs.tables import Job

_CACHED_INDICES = 16
_loaded: dict[tuple[int, str], HealthIndex] = {}


def state_of(session: Session, fleet: Fleet) -> IndexState | None:
    """None for a fleet that has never had a batch."""
    return session.get(IndexState, fleet.id)


def existing_state(session: Session, fleet: Fleet) -> IndexState:
    return session.get_one(IndexState, fleet.id)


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


def reread(session: Session, version: IndexVersion) -> IndexVersion:
    """`version` in this session. If it has gone, the job was cancelled or its fleet deleted."""
    if found := session.get(IndexVersion, version.id):
        return found
    raise Problem(404, "The index was removed before it was finished.")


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
    job, key = ScoreBatches(fleet_id=fleet.id), f"score_batches:{fleet.id}"
    enqueue(session, job, fleets=[fleet.name], key=key, outdates=fleet.id)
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


def request_fit(session: Session, fleet: Fleet, request: IndexRequest) -> int:
    """Queue a user's fit on the locked `fleet`; returns the job's id."""
    if state_of(session, fleet) is None:
        raise Problem(422, "The fleet has no batches yet. Post their traces to its /batches first.")
    named = request.assets or []
    if unknown := sorted(set(named) - set(assets.find_ids(session, fleet, named))):
        raise invalid("assets", f"the fleet has no asset {unknown[0]!r}")
    if request.wear_signal not in (None, *fleet.signal_names):
        raise invalid("wear_signal", f"the fleet has no readings of {request.wear_signal!r}")
    if request.wear_signal == HEALTH:
        raise invalid("wear_signal", "an index cannot be judged against its own signal")
    job = FitIndex(fleet_id=fleet.id, request=request)
    if request.activate:
        return _request_change(session, fleet, job)
    return enqueue(session, job, fleets=[fleet.name])


def request_activation(session: Session, fleet: Fleet, index_id: int) -> int:
    """Queue the locked `fleet`'s return to a version; returns the job's id."""
    job = ActivateIndex(fleet_id=fleet.id, index_id=get(session, fleet, index_id).id)
    return _request_change(session, fleet, job)


def request_filter(session: Session, fleet: Fleet, asset: str, request: FilterRequest) -> int:
    asset_id, index_id = assets.get(session, fleet, asset).id, get(session, fleet, None).id
    job = FilterHealth(fleet_id=fleet.id, asset_id=asset_id, index_id=index_id, request=request)
    return enqueue(session, job, fleets=[fleet.name])


def _request_change(session: Session, fleet: Fleet, job: IndexJob) -> int:
    """Of the jobs that change the active index, the last one asked for wins."""
    state = existing_state(session, fleet)
    state.requests_made += 1
    job.number = state.requests_made
    automatic = select(Job.id).where(Job.key == f"learn_index:{fleet.id}")
    for job_id in session.scalars(automatic).all():
        cancel(session, job_id)
    return enqueue(session, job, fleets=[fleet.name], outdates=fleet.id)


def consider_learning(session: Session, fleet: Fleet, state: IndexState) -> None:
    """Have a worker see whether the locked `fleet`'s finished cycles call for a new index."""
    if state.learns:
        job, key = LearnIndex(fleet_id=fleet.id), f"learn_index:{fleet.id}"
        enqueue(session, job, fleets=[fleet.name], key=key, outdates=fleet.id)
