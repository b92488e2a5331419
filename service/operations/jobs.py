"""Applies the operator's retention settings."""

from datetime import timedelta
from itertools import groupby

from service.core.database import in_chunks
from service.core.tables import now
from service.fleets import operations as fleets
from service.jobs.attempt import Attempt, task
from service.jobs.payload import Payload
from service.operations.retention import Retention, prune
from service.predictions import thinning

_RETENTION = Retention()
_ASSETS_AT_ONCE = 20  # in one transaction, for which uploads to their fleet wait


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
    _thin_predictions(attempt)


def _thin_predictions(attempt: Attempt) -> None:
    with attempt.db.read() as session:
        age = timedelta(hours=_RETENTION.thin_predictions_after_hours)
        last = thinning.last_before(session, now() - age)
    while True:
        with attempt.db.read() as session:
            assets = thinning.unthinned(session, last)
        if not assets:
            return
        for fleet_id, own in groupby(assets, lambda row: row.fleet_id):
            for chunk in in_chunks([row.id for row in own], _ASSETS_AT_ONCE):
                with attempt.db.read() as session:
                    planned = thinning.plan(session, chunk, last)
                with attempt.write() as session:
                    fleets.lock_by_id(session, fleet_id)
                    thinning.apply(session, planned)
