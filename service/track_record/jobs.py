"""Scores a fleet's past predictions against how its lives ended."""

from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.jobs.attempt import Attempt, task
from service.track_record import operations
from service.track_record.matching import match
from service.track_record.operations import ScoreTrackRecord
from service.track_record.scoring import score


@task(ScoreTrackRecord)
def update_track_record(attempt: Attempt, job: ScoreTrackRecord) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        matched = match(session, fleet)
    record, poor_models = score(matched, TimeAxis.of(fleet))
    with attempt.finish() as session:
        operations.store(session, fleets.lock_by_id(session, fleet.id), record, poor_models)
