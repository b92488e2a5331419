"""The jobs that fit health indices and score batches."""

from service.health.schemas import FilterRequest, IndexRequest
from service.jobs.payload import Payload


class ScoreBatches(Payload):
    kind = "score_batches"
    queue = "refresh"
    routine = True

    fleet_id: int


class LearnIndex(Payload):
    kind = "learn_index"
    routine = True

    fleet_id: int


class IndexJob(Payload):
    """What a user asked for. Without a `number`, the index is not to become active."""

    fleet_id: int
    number: int = 0


class FitIndex(IndexJob):
    kind = "fit_index"

    request: IndexRequest


class ActivateIndex(IndexJob):
    kind = "activate_index"

    index_id: int


class FilterHealth(Payload):
    kind = "filter_health"

    fleet_id: int
    asset_id: int
    index_id: int
    request: FilterRequest
