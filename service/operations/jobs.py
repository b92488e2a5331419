"""Applies the operator's retention settings."""

from service.jobs.attempt import Attempt, task
from service.jobs.payload import Payload
from service.operations.retention import Retention, prune

_RETENTION = Retention()


class ApplyRetention(Payload):
    kind = "retention"
    queue = "delivery"
    every = 600


@task(ApplyRetention)
def retention(attempt: Attempt, payload: ApplyRetention) -> None:
    more = True
    while more:
        with attempt.write() as session:
            more = prune(session, _RETENTION)
