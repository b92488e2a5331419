"""Fits health indices, and scores batches as they land."""

import numpy as np
from sqlalchemy.orm import Session

from prognostics.errors import CannotFit
from prognostics.health.fitting import Fit, fit_index
from service.assets.operations import mark_stale
from service.core.database import in_chunks
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.health import learning, operations, scoring, showing, validation
from service.health.payloads import ActivateIndex, FilterHealth, FitIndex, LearnIndex, ScoreBatches
from service.health.schemas import IndexRequest
from service.health.tables import IndexState, IndexVersion
from service.http.web import url
from service.jobs.attempt import Attempt, task


@task(ScoreBatches)
def score_batches(attempt: Attempt, job: ScoreBatches) -> None:
    _score_pending(attempt, job.fleet_id, finish=True)


@task(FitIndex)
def fit(attempt: Attempt, job: FitIndex) -> None:
    request = job.request
    stored = request.model_dump(mode="json", exclude_defaults=True) | {"method": request.method}
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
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
        if _takes_effect(job.number, state):
            state.learns, state.basis = request.learns, learning.basis_of(fleet, cycles, chosen)
            learning.activate(session, fleet, state, version, reissue=True)
        else:
            learning.preview(session, fleet, version)
        _publish(attempt, session, fleet, version)


@task(ActivateIndex)
def activate(attempt: Attempt, job: ActivateIndex) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        version = operations.get(session, fleet, job.index_id)
    _score_all(attempt, version)
    with attempt.finish() as session:
        fleet, state, version = _finished(session, version)
        if _takes_effect(job.number, state):
            state.learns = False
            learning.activate(session, fleet, state, version, reissue=True)
        _publish(attempt, session, fleet, version)


@task(LearnIndex)
def learn(attempt: Attempt, job: LearnIndex) -> None:
    """Fit again on the finished cycles; the new version takes over only if it is no worse."""
    _score_pending(
        attempt, job.fleet_id, finish=False
    )  # so that the active one has been tried on the latest cycle
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        state, active = operations.existing_state(session, fleet), operations.active(session, fleet)
        stored = active.request if active else {"method": "auto"}
        request, old = IndexRequest.model_validate(stored), active and operations.load(active)
        cycles = learning.stored_cycles(session, fleet, request.assets)
        mistaken = active is not None and learning.has_lost_an_asset(session, active)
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
            state = operations.existing_state(session, fleet)
            state.basis, state.refusal = basis, f"The last try gave none: {refusal}."
        return
    settled = (
        active and old and old.thresholds.failure and not learning.was_premature(active, cycles)
    )
    index, better, reason = found.index, True, "The fleet had no index from a whole cycle."
    if mistaken:
        settled, reason = False, "The last index had learnt from an asset that is gone."
    with attempt.write() as session:
        fleet = fleets.lock_by_id(session, fleet.id)
        if active and old and settled:
            better, reason = learning.should_replace(session, active, found, chosen)
            index = index.on_scale_of(old)
        version = learning.store(
            session, fleet, attempt.job.id, stored, found, index, chosen, reason
        )
    if better:
        _score_all(attempt, version)
    with attempt.finish() as session:
        fleet, state, version = _finished(session, version)
        if state.request_in_force > asked or state.active_id != (active and active.id):
            version.reason = "Another index was asked for during the fit."
            return
        state.basis = basis
        if better:
            learning.activate(session, fleet, state, version, reissue=not settled)


@task(FilterHealth)
def filter_health(attempt: Attempt, job: FilterHealth) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        items = showing.latest_cycle(session, fleet, job.asset_id, job.index_id)
    filtered = job.request.filter.apply(np.array([i["value"] for i in items], dtype=np.float64))
    items = [item | {"filtered": v} for item, v in zip(items, filtered.tolist(), strict=True)]
    attempt.result = {"index": job.index_id, "items": items}


def _fit(
    attempt: Attempt, fleet: Fleet, request: IndexRequest, chosen: list[learning.StoredCycle]
) -> Fit:
    with attempt.db.read() as session:
        cycles = [
            learning.opened(attempt.db, session, fleet, c, request.wear_signal) for c in chosen
        ]
    return fit_index(cycles, request.method, request.options, attempt.progress)


def _score_pending(attempt: Attempt, fleet_id: int, *, finish: bool) -> None:
    """Score outside the fleet's lock, then write values and readings under it, group by group."""
    more = True
    while more:
        attempt.progress(0, "scoring batches")
        with attempt.db.read() as session:
            version = operations.active(session, fleets.get_by_id(session, fleet_id))
            asset_ids, scores, more = scoring.compute_pending(session, fleet_id, version)
        with attempt.finish() if finish and not more else attempt.write() as session:
            fleet = fleets.lock_by_id(session, fleet_id)
            if version:
                scoring.save(session, version.id, scores)
            _bring_up_to_date(session, fleet, asset_ids)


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
        batches = scoring.all_unscored(session, version)
    for done, chunk in enumerate(in_chunks(batches, scoring.BATCHES_AT_ONCE)):
        attempt.progress(
            0.9 + 0.1 * done * scoring.BATCHES_AT_ONCE / len(batches), "scoring batches"
        )
        with attempt.db.read() as session:
            scores = scoring.compute(session, operations.reread(session, version), chunk)
        with attempt.write() as session:
            fleets.lock_by_id(session, version.fleet_id)
            operations.reread(session, version)
            scoring.save(session, version.id, scores)


def _finished(session: Session, version: IndexVersion) -> tuple[Fleet, IndexState, IndexVersion]:
    """Lock the fleet, and let clients see `version`."""
    fleet, version = (
        fleets.lock_by_id(session, version.fleet_id),
        operations.reread(session, version),
    )
    version.job_id = None
    return fleet, operations.existing_state(session, fleet), version


def _takes_effect(number: int, state: IndexState) -> bool:
    """Whether this is the latest request to have got so far; if so, it is noted as such."""
    latest = number > state.request_in_force
    state.request_in_force = max(number, state.request_in_force)
    return latest


def _publish(attempt: Attempt, session: Session, fleet: Fleet, version: IndexVersion) -> None:
    attempt.result = showing.index_view(session, fleet, version)
    attempt.result_url = url("fleets", fleet.name, "health-indices", version.id)
