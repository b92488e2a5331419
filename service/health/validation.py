"""Trying an index on the cycles that it has not learnt from, as they come."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from prognostics.arrays import Floats
from prognostics.health.levels import Series
from prognostics.health.quality import Quality, passes
from prognostics.health.trials import Trial, is_evidence, trial
from prognostics.storage import jsonable
from service.assets.operations import mark_stale
from service.batches.tables import Batch
from service.fleets.tables import Fleet
from service.health import operations
from service.health.cycles import Calendar, is_finished
from service.health.tables import IndexVersion, Progress, TrialRecord, Value
from service.readings.series import between


def review(session: Session, fleet: Fleet, version: IndexVersion, progress: Progress) -> bool:
    """Judge an asset's latest cycles again, once they have grown by a tenth. Says if it did."""
    if (
        progress.countdown > 0
        or progress.unjudged_from is None
        or progress.pending_from is not None
    ):
        return False
    running = judge(session, fleet, version, progress.asset_id, progress.unjudged_from)
    progress.unjudged_from = None
    progress.countdown = max(operations.load(version).cycle_length, running) // 10
    return True


def judge(
    session: Session, fleet: Fleet, version: IndexVersion, asset_id: int, since: float
) -> int:
    """Try `version` on an asset's cycles from the one at `since`; gives the running one's size."""
    calendar = Calendar.of(session, asset_id)
    start = calendar.start_of(since)
    session.execute(
        delete(TrialRecord).where(
            TrialRecord.index_id == version.id,
            TrialRecord.asset_id == asset_id,
            TrialRecord.first > start,
            ~TrialRecord.refitted,
        )
    )
    index, running = operations.load(version), 0
    seen = [(c["first"], c["last"]) for c in version.cycles if c["asset_id"] == asset_id]
    for times, series, finished in _cycles(session, version, calendar, asset_id, start):
        running = 0 if finished else series.ages.size
        if series.ages.size < 3 or any(a <= times[-1] and times[0] <= b for a, b in seen):
            continue
        wear = wear_at(session, fleet, version.request.get("wear_signal"), asset_id, times)
        found = trial(index, series, series.ages[-1] if finished else None, wear)
        if is_evidence(index, found):
            session.add(record(version, asset_id, float(times[0]), found, refitted=False))
    return running


def record(
    version: IndexVersion, asset_id: int, first: float, found: Trial, *, refitted: bool
) -> TrialRecord:
    return TrialRecord(
        index_id=version.id,
        asset_id=asset_id,
        first=first,
        refitted=refitted,
        spearman=found.quality.spearman,
        trial=jsonable(asdict(found)),
    )


def trial_of(stored: TrialRecord) -> Trial:
    return replace(Trial(**stored.trial), quality=Quality(**stored.trial["quality"]))


def conclude(session: Session, fleet: Fleet, version: IndexVersion) -> None:
    """Set a version's validation from its trials. Predictions follow if it is the active one."""
    query = select(TrialRecord.spearman).where(TrialRecord.index_id == version.id)
    spearmans = session.scalars(query).all()
    verdict = "passed" if version.sound and passes(spearmans) else "failed"
    if version.sound and not spearmans:
        verdict = "untested"
    if verdict != version.validation:
        version.validation = verdict
        if operations.active(session, fleet) is version:
            mark_stale(session, fleet)


def wear_at(
    session: Session, fleet: Fleet, signal: str | None, asset_id: int, times: Floats
) -> Floats | None:
    """The readings of `signal`, each set against the last of `times` not after it; else NaN."""
    if signal not in fleet.signal_names:
        return None
    wear = np.full(times.size, np.nan)
    stored = between(session, fleet, asset_id, float(times[0]), float(times[-1]))
    if own := stored.signals.get(signal):
        wear[np.searchsorted(times, own.times, "right") - 1] = own.values
    return wear


def _cycles(
    session: Session, version: IndexVersion, calendar: Calendar, asset_id: int, start: float
) -> Iterator[tuple[Floats, Series, bool]]:
    """For each cycle after `start`, the times and series of its values, and whether it is over."""
    rows = session.connection().execute(
        select(Batch.time, Value.value)
        .join_from(Batch, Value, (Value.batch_id == Batch.id) & (Value.index_id == version.id))
        .where(Batch.asset_id == asset_id, Batch.time > start)
        .order_by(Batch.time, Batch.id)
    )
    times, values = np.array([tuple(row) for row in rows], dtype=np.float64).reshape(-1, 2).T
    for part, _, ending in calendar.cut(times):
        known = np.flatnonzero(~np.isnan(values[part]))
        yield (
            times[part][known],
            Series(known.astype(float) + 1, values[part][known]),
            is_finished(ending),
        )
