"""Scores a fleet's past predictions against how its lives ended."""

from service.fleets import operations as fleets
from service.fleets.time_axis import TimeAxis
from service.jobs.attempt import Attempt, task
from service.track_record import operations
from service.track_record.judging import judge
from service.track_record.matching import followed, match
from service.track_record.operations import ReviewTrackRecords, ScoreTrackRecord
from service.track_record.scoring import score


@task(ScoreTrackRecord)
def update_track_record(attempt: Attempt, job: ScoreTrackRecord) -> None:
    with attempt.db.read() as session:
        fleet = fleets.get_by_id(session, job.fleet_id)
        lives = followed(session, fleet)
        matched, judged = match(session, lives), operations.models_on_trial(session, fleet)
        verdict = judge(session, lives, matched, judged)
    record = score(matched, TimeAxis.of(fleet))
    with attempt.finish() as session:
        fleet = fleets.lock_by_id(session, fleet.id)
        operations.store(session, fleet, record, verdict, max(judged, default=None))


@task(ReviewTrackRecords)
def review_track_records(attempt: Attempt, job: ReviewTrackRecords) -> None:
    with attempt.finish() as session:
        for fleet in operations.predicted_since_scored(session):
            operations.request_update(session, fleet)
