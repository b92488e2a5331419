"""The jobs of a loop."""

from service.http.web import Schema
from service.jobs.payload import Payload
from service.loops.schemas import (
    AllocationStudyRequest,
    LoadTransferRequest,
    LoopStudyRequest,
    ReconfigurationRequest,
)


class CheckLoop(Payload):
    """Check the standing target. Only with `advise` does it search for a tuning, which is slow."""

    kind = "check_loop"
    routine = True

    loop_id: int
    fleet_id: int
    advise: bool


class LoopJob(Payload):
    """What a user asked about a loop."""

    loop_id: int
    request: Schema


class ReconfigureLoop(LoopJob):
    kind = "reconfigure_loop"

    request: ReconfigurationRequest


class StudyLoop(LoopJob):
    kind = "study_loop"

    request: LoopStudyRequest


class StudyLoopPart(Payload):
    """Simulate `count` blocks of a study's paths, from the block `first`."""

    kind = "study_loop_part"

    first: int
    count: int


class StudyAllocation(LoopJob):
    kind = "study_allocation"

    request: AllocationStudyRequest


class StudyLoadTransfer(LoopJob):
    kind = "study_load_transfer"

    request: LoadTransferRequest
