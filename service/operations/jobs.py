"""Applies the operator's retention settings."""

from service.jobs.attempt import Attempt, untyped_task
from service.operations.retention import Retention, prune

_RETENTION = Retention()


@untyped_task("retention", every=600)
def retention(attempt: Attempt) -> None:
    more = True
    while more:
        with attempt.write() as session:
            more = prune(session, _RETENTION)
