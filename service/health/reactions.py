"""Keeps values and indices in step with batches, events and annotations; marks predictions."""

import numpy as np
from sqlalchemy import bindparam, func, select, update
from sqlalchemy.orm import Session

from prognostics.cautions import Caution, CautionKind
from prognostics.chain.drafting import Draft
from prognostics.health import HEALTH
from service.assets.corrections import AssetRenamed
from service.assets.register import AssetsLeaving
from service.batches.store import BatchesChanged
from service.batches.tables import Batch
from service.core.problems import Problem
from service.core.tables import Json
from service.events.store import EventsChanged
from service.events.tables import Event
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.health import operations, signal
from service.health.cycles import EARLIEST
from service.health.payloads import ActivateIndex, FitIndex, LearnIndex
from service.health.tables import IndexState, IndexVersion, Progress, Value
from service.jobs.operations import JobEnded
from service.predictions.issuing import PredictionsDrafted
from service.readings.annotations import AnnotationChanged, announced_maintenance

_SECONDS_A_DAY = 86_400
_STATE = select(IndexState.refusal).where(IndexState.fleet_id == bindparam("fleet"))
_NO_INDEX = CautionKind("no_health_index", "warning", "The fleet's batches have no index yet.")
_UNTESTED = CautionKind("index_untested", "warning", "No unseen cycle has tested the index.")
_FAILED = CautionKind("index_failed", "critical", "The index did not track wear when tested.")
_HARD_ALARM = CautionKind("hard_alarm", "critical", "An alarm calls for maintenance.")
_SUSPECT_BATCH = CautionKind("suspect_batch", "warning", "The latest batch is faulty or unusual.")
_JUMP = CautionKind("index_jumped", "warning", "The index jumped, as after a retuning.")
_NOT_VALIDATED = {
    "untested": _UNTESTED(
        "The health index is not validated: no unseen cycle has tested it yet.", HEALTH
    ),
    "failed": _FAILED(
        "The health index is not validated: it did not track wear where it was tested. "
        "Do not act on this prediction.",
        HEALTH,
    ),
}
_LATEST_BATCH = {
    "spike": "lies far from the trend, so it is left out unless the next ones confirm it",
    "truncated": "is cut short",
    "frozen": "has a frozen sensor",
    "missing": "lacks a sensor",
    "unknown_recipe": "ran a recipe that has no index",
}


def score_new_batches(session: Session, changed: BatchesChanged) -> None:
    fleet, state = changed.fleet, operations.state_of(session, changed.fleet)
    if state is None:
        session.add(state := IndexState(fleet_id=fleet.id, learns=True))
    for asset_id, time in changed.vacated:
        signal.withdraw(session, fleet, asset_id, time)
    for row in operations.outdate(session, fleet, changed.since):
        # These batches either fall in a cycle that has ended, or show that it has no more to come.
        since = operations.earlier(row.last_time, changed.since[row.asset_id])
        ended = select(Event.time).where(Event.asset_id == row.asset_id, Event.time >= since)
        if state.learns and session.scalar(ended.limit(1)) is not None:
            operations.consider_learning(session, fleet, state)
        row.last_time = session.scalar(
            select(func.max(Batch.time)).where(Batch.asset_id == row.asset_id)
        )


def recut_cycles(session: Session, changed: EventsChanged) -> None:
    if (state := operations.state_of(session, changed.fleet)) is None:
        return
    since = {}
    for row in operations.progress_of(session, list(changed.asset_ids)):
        stored = select(Event.time, Event.kind).where(Event.asset_id == row.asset_id)
        events = {f"{time!r} {kind}": time for time, kind in session.execute(stored)}
        moved = [time for _, time in events.items() ^ row.events.items()]
        since[row.asset_id] = float(np.nextafter(min(moved, default=EARLIEST), -np.inf))
        row.events, row.countdown = events, 0
    operations.outdate(session, changed.fleet, since)
    operations.consider_learning(session, changed.fleet, state)


def follow_job(session: Session, ended: JobEnded) -> None:
    job = ended.job
    if job.kind in (FitIndex.kind, LearnIndex.kind) and job.status != "succeeded":
        operations.discard_unfinished(session, job.payload["fleet_id"], job.id)
    # A user's request displaces the automatic fit, which may still be needed after it.
    if job.kind in (FitIndex.kind, ActivateIndex.kind) and ended.outdated is not None:
        fleet = session.get(Fleet, ended.outdated)
        if fleet and (state := operations.state_of(session, fleet)):
            operations.consider_learning(session, fleet, state)


def apply_annotation(session: Session, changed: AnnotationChanged) -> None:
    note, state = changed.annotation, operations.state_of(session, changed.fleet)
    if state is None or note.kind not in ("excluded", "retuned") or note.signal:
        return
    later = select(Batch.id).where(Batch.asset_id == note.asset_id, Batch.time >= note.time)
    retired = Value.batch_id.in_(later) & (Value.index_id != (state.active_id or 0))
    session.execute(update(Value).where(retired, Value.issued).values(issued=False))
    operations.outdate(session, changed.fleet, {note.asset_id: note.time})[0].countdown = 0
    operations.consider_learning(session, changed.fleet, state)


def unlearn_assets(session: Session, leaving: AssetsLeaving) -> None:
    """An index that learnt from an asset is fitted again when that goes, or else it must stay."""
    fleet, state = leaving.fleet, operations.state_of(session, leaving.fleet)
    version = operations.active(session, fleet) if state else None
    if leaving.how == "retired" or state is None or version is None:
        return
    sources, asset = {cycle["asset_id"] for cycle in version.cycles}, leaving.assets[0]
    if asset.id not in sources:
        return
    if leaving.how == "deleted" and (not state.learns or sources == {asset.id}):
        raise Problem(
            409,
            f"Asset {asset.name!r} cannot be deleted while health index {version.id} rests on its "
            "batches. Fit an index on other `assets` first, or retire the asset.",
        )
    if leaving.how == "merged" and asset.name in (version.request.get("assets") or ()):
        raise Problem(
            409,
            f"Asset {asset.name!r} cannot be merged while it is among the `assets` of health index "
            f"{version.id}. Fit an index without that list first.",
        )
    state.basis = None
    operations.consider_learning(session, fleet, state)


def rename_training_asset(session: Session, renamed: AssetRenamed) -> None:
    for version in session.scalars(select(IndexVersion).filter_by(fleet_id=renamed.fleet.id)):
        if renamed.previous in (named := version.request.get("assets") or ()):
            named = [renamed.asset.name if each == renamed.previous else each for each in named]
            version.request = version.request | {"assets": named}


def describe_index(session: Session, drafted: PredictionsDrafted) -> None:
    fleet, axis = drafted.fleet, TimeAxis.of(drafted.fleet)
    if (state := session.execute(_STATE, {"fleet": fleet.id}).first()) is None:
        return
    version = operations.active(session, fleet)
    rows = session.scalars(select(Progress).where(Progress.asset_id.in_(drafted.drafts)))
    concerns = {row.asset_id: row.concerns for row in rows}
    alarms = announced_maintenance(session, list(drafted.drafts))
    for asset_id, draft in drafted.drafts.items():
        if version is None:
            why = state.refusal or "Post the event that ended a cycle, and one is built."
            draft.warnings.append(_NO_INDEX(f"The fleet has no health index yet. {why}"))
        else:
            _mark(draft, version)
            draft.warnings += _concerns(draft, concerns.get(asset_id, {}))
        if alarms.get(asset_id, EARLIEST) > draft.timeline.current.start:
            draft.warnings.append(
                _HARD_ALARM(f"A hard alarm at {axis.show(alarms[asset_id])} calls for maintenance.")
            )
        if axis.counts and draft.law and (pace := draft.timeline.pace):
            days = draft.law.quantile(np.array([0.05, 0.5, 0.95])) * pace / _SECONDS_A_DAY
            left = dict(zip(("lower", "median", "upper"), days.tolist(), strict=True))
            draft.extra["days"] = left | {"batches_a_day": _SECONDS_A_DAY / pace}


def _mark(draft: Draft, version: IndexVersion) -> None:
    validated = version.validation == "passed"
    draft.extra["validated"] = validated
    draft.extra["health_index"] = {
        "id": version.id,
        "validated": validated,
        "validation": version.validation,
    }
    if not validated:
        draft.warnings.insert(0, _NOT_VALIDATED[version.validation])


def _concerns(draft: Draft, concerns: Json) -> list[Caution]:
    times = draft.timeline.current.times
    if not times.size:
        return []
    warnings = [
        _SUSPECT_BATCH(f"The latest batch, {concerns[flag]['batch']!r}, {what}.", HEALTH)
        for flag, what in _LATEST_BATCH.items()
        if flag in concerns and concerns[flag]["time"] == times[-1]
    ]
    if "jump" in concerns and concerns["jump"]["time"] >= times[0]:
        batch = concerns["jump"]["batch"]
        remedy = "If the tool was retuned, post a `retuned` annotation."
        warnings.append(_JUMP(f"The index jumped shortly before batch {batch!r}. {remedy}", HEALTH))
    return warnings
