"""Fits health indices, and scores batches as they land."""

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.errors import CannotFit
from prognostics.health.fitting import Fit, fit_index
from prognostics.health.index import Score
from service.assets.operations import mark_stale
from service.assets.tables import Asset
from service.batches.tables import Batch
from service.core.database import in_chunks
from service.core.problems import Problem
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.health import learning, operations, scoring, validation
from service.health.cycles import Calendar
from service.health.schemas import FilterRequest, IndexRequest, IndexView
from service.health.tables import IndexState, IndexVersion, Progress, Value
from service.http.web import url
from service.jobs.attempt import Attempt, untyped_task

_ASSETS_AT_ONCE = 50
_BATCHES_AT_ONCE = 1000
_MOST_FILTERED = 20_000


@untyped_task("score_batches", routine=True)
def score_batches(attempt: Attempt) -> None:
    _score_pending(attempt, finish=True)


@untyped_task("fit_index")
def fit(attempt: Attempt) -> None:
    stored = attempt.payload["request"]
    request = IndexRequest.model_validate(stored)
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, attempt.payload["fleet_id"])
        cycles = learning.stored_cycles(session, fleet, request.assets)
    chosen = learning.for_training(fleet, cycles, request)
    found = _fit(attempt, fleet, request, chosen)
    with attempt.write() as session:
        fleet = fleets.lock_by_id(session, fleet.id)
        version = learning.store(
            session, fleet, attempt.job.id, stored, found, found.index, chosen, None
        )
    _score_all(attempt, version)
    with attempt.finish() as session:
        fleet, state, version = _finished(session, version)
        if _in_force(attempt, state):
            state.learns, state.basis = request.learns, learning.basis_of(fleet, cycles, chosen)
            learning.activate(session, fleet, state, version, reissue=True)
        else:
            learning.preview(session, fleet, version)
        _publish(attempt, session, fleet, version)


@untyped_task("activate_index")
def activate(attempt: Attempt) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, attempt.payload["fleet_id"])
        version = operations.get(session, fleet, attempt.payload["index_id"])
    _score_all(attempt, version)
    with attempt.finish() as session:
        fleet, state, version = _finished(session, version)
        if _in_force(attempt, state):
            state.learns = False
            learning.activate(session, fleet, state, version, reissue=True)
        _publish(attempt, session, fleet, version)


@untyped_task("learn_index", routine=True)
def learn(attempt: Attempt) -> None:
    """Fit again on the finished cycles; the new version takes over only if it is no worse."""
    _score_pending(attempt, finish=False)  # so that the holder has been tried on the latest cycle
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, attempt.payload["fleet_id"])
        state, holder = session.get_one(IndexState, fleet.id), operations.active(session, fleet)
        stored = holder.request if holder else {"method": "auto"}
        request, old = IndexRequest.model_validate(stored), holder and operations.load(holder)
        cycles = learning.stored_cycles(session, fleet, request.assets)
    asked = state.requests_made
    if not state.learns or not learning.finished(fleet, cycles):
        return
    chosen = learning.for_training(fleet, cycles, request)
    basis = learning.basis_of(fleet, cycles, chosen)
    if not learning.is_due(state.basis, basis):
        return
    try:
        found = _fit(attempt, fleet, request, chosen)
    except CannotFit as refusal:
        # Data that do not allow an index yet are no failure: nobody asked for this one.
        with attempt.finish() as session:
            mark_stale(session, fleets.lock_by_id(session, fleet.id))
            state = session.get_one(IndexState, fleet.id)
            state.basis, state.refusal = basis, f"The last try gave none: {refusal}."
        return
    settled = (
        holder and old and old.thresholds.failure and not learning.was_premature(holder, cycles)
    )
    index, better, reason = found.index, True, "The fleet had no index from a whole cycle."
    with attempt.write() as session:
        fleet = fleets.lock_by_id(session, fleet.id)
        if holder and old and settled:
            better, reason = learning.contest(session, holder, found, chosen)
            index = index.on_scale_of(old)
        version = learning.store(
            session, fleet, attempt.job.id, stored, found, index, chosen, reason
        )
    if better:
        _score_all(attempt, version)
    with attempt.finish() as session:
        fleet, state, version = _finished(session, version)
        if state.request_in_force > asked or state.active_id != (holder and holder.id):
            version.reason = "Another index was asked for during the fit."
            return
        state.basis = basis
        if better:
            learning.activate(session, fleet, state, version, reissue=not settled)


@untyped_task("filter_health")
def filter_health(attempt: Attempt) -> None:
    asset_id, index_id = attempt.payload["asset_id"], attempt.payload["index_id"]
    with attempt.db.read() as session:
        axis = TimeAxis.of(fleets.get_by_id(session, attempt.payload["fleet_id"]))
        query = select(Batch.name, Batch.time, Value.value).join_from(Batch, Value)
        query = query.where(
            Batch.asset_id == asset_id, Value.index_id == index_id, Value.value.is_not(None)
        )
        rows = session.execute(
            query.order_by(Batch.time.desc(), Batch.id.desc()).limit(_MOST_FILTERED)
        ).all()
        start = Calendar.of(session, asset_id).start_of(rows[0].time if rows else 0)
    rows = [row for row in reversed(rows) if row.time > start]
    smoother = FilterRequest.model_validate(attempt.payload["request"]).filter
    filtered = smoother.apply(np.array([row.value for row in rows], dtype=np.float64))
    items = [
        {"batch": row.name, "time": axis.show(row.time), "value": row.value, "filtered": value}
        for row, value in zip(rows, filtered.tolist(), strict=True)
    ]
    attempt.result = {"index": index_id, "items": items}


def _fit(
    attempt: Attempt, fleet: Fleet, request: IndexRequest, chosen: list[learning.Stored]
) -> Fit:
    with attempt.db.read() as session:
        cycles = [
            learning.opened(attempt.db, session, fleet, c, request.wear_signal) for c in chosen
        ]
    return fit_index(cycles, request.method, request.options, attempt.progress)


def _score_pending(attempt: Attempt, *, finish: bool) -> None:
    """Score outside the fleet's lock, then write values and readings under it, group by group."""
    fleet_id = attempt.payload["fleet_id"]
    waiting = (
        select(Progress)
        .join(Asset)
        .where(Asset.fleet_id == fleet_id, Progress.pending_from.is_not(None))
    )
    more = True
    while more:
        attempt.progress(0, "scoring batches")
        scores: dict[int, Score] = {}
        with attempt.db.read() as session:
            version = operations.active(session, fleets.get_by_id(session, fleet_id))
            rows = session.scalars(waiting.limit(_ASSETS_AT_ONCE)).all()
            for row in rows:
                if version and len(scores) < _BATCHES_AT_ONCE:
                    query = scoring.unscored(version.id).where(
                        Batch.asset_id == row.asset_id, Batch.time >= row.pending_from
                    )
                    batches = session.execute(
                        query.order_by(Batch.time).limit(_BATCHES_AT_ONCE)
                    ).all()
                    scores |= scoring.compute(session, version, batches)
        # Batches that land from here on queue a job of their own.
        more = len(rows) == _ASSETS_AT_ONCE or len(scores) >= _BATCHES_AT_ONCE
        with attempt.finish() if finish and not more else attempt.write() as session:
            fleet = fleets.lock_by_id(session, fleet_id)
            if version:
                scoring.save(session, version.id, scores)
            _bring_up_to_date(session, fleet, [row.asset_id for row in rows])


def _bring_up_to_date(session: Session, fleet: Fleet, asset_ids: list[int]) -> None:
    version, judged = operations.active(session, fleet), False
    for row in operations.progress_of(session, asset_ids):
        scoring.catch_up(session, fleet, version, row)
        judged |= version is not None and validation.review(session, fleet, version, row)
    if version and judged:
        validation.conclude(session, fleet, version)


def _score_all(attempt: Attempt, version: IndexVersion) -> None:
    """Score a version's batches ahead of its activation, which is then one short transaction."""
    with attempt.db.read() as session:
        query = scoring.unscored(version.id).join(Asset).where(Asset.fleet_id == version.fleet_id)
        batches = session.execute(query).all()
    for done, chunk in enumerate(in_chunks(batches, _BATCHES_AT_ONCE)):
        attempt.progress(0.9 + 0.1 * done * _BATCHES_AT_ONCE / len(batches), "scoring batches")
        with attempt.db.read() as session:
            scores = scoring.compute(session, _own(session, version), chunk)
        with attempt.write() as session:
            fleets.lock_by_id(session, version.fleet_id)
            _own(session, version)
            scoring.save(session, version.id, scores)


def _own(session: Session, version: IndexVersion) -> IndexVersion:
    """`version` in this session. If it has gone, the job was cancelled or its fleet deleted."""
    if found := session.get(IndexVersion, version.id):
        return found
    raise Problem(404, "The index was removed before it was finished.")


def _finished(session: Session, version: IndexVersion) -> tuple[Fleet, IndexState, IndexVersion]:
    """Lock the fleet, and let clients see `version`."""
    fleet, version = fleets.lock_by_id(session, version.fleet_id), _own(session, version)
    version.job_id = None
    return fleet, session.get_one(IndexState, fleet.id), version


def _in_force(attempt: Attempt, state: IndexState) -> bool:
    """Whether this is the latest request to have got so far; if so, it is noted as such."""
    number: int = attempt.payload.get("number", 0)
    latest = number > state.request_in_force
    state.request_in_force = max(number, state.request_in_force)
    return latest


def _publish(attempt: Attempt, session: Session, fleet: Fleet, version: IndexVersion) -> None:
    attempt.result = IndexView.of(session, fleet, version)
    attempt.result_url = url("fleets", fleet.name, "health-indices", version.id)
