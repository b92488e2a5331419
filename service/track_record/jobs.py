"""Scores a fleet's past predictions against how its lives ended."""

from service.assets.operations import mark_stale
from service.core.tables import now
from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.jobs.attempt import Attempt, task
from service.track_record.matching import match
from service.track_record.operations import ScoreTrackRecord
from service.track_record.scoring import score
from service.track_record.tables import TrackRecord


@task(ScoreTrackRecord)
def update_track_record(attempt: Attempt, job: ScoreTrackRecord) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        matched = match(session, fleet)
    record, doubts = score(matched, TimeAxis.of(fleet))
    with attempt.finish() as session:
        fleet = fleets.lock_by_id(session, fleet.id)
        last, active = session.get(TrackRecord, fleet.id), str(fleet.active_model_id)
        if (active in doubts) != (last is not None and active in last.doubts):
            mark_stale(session, fleet)  # its predictions gain or lose the warning
        session.merge(
            TrackRecord(fleet_id=fleet.id, record=record, doubts=doubts, updated_at=now())
        )
