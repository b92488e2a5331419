from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator

from service.core.cautions import with_cautions
from service.core.problems import ProblemDocument
from service.core.tables import Json
from service.http.web import View
from service.jobs.tables import Job

JobStatus = Literal["queued", "running", "waiting", "succeeded", "failed", "cancelled"]


class JobView(View):
    id: int
    kind: str
    status: JobStatus
    """`waiting` is a job whose parts are running."""
    fleets: list[str]
    progress: float
    """The share done, 0 to 1."""
    message: str | None
    attempts: int
    result: Annotated[Json | None, AfterValidator(with_cautions)] = None
    """What the request would have answered had it waited. Lists leave it out."""
    result_url: str | None
    error: ProblemDocument | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def brief(cls, job: Job) -> Self:
        return cls(**{name: getattr(job, name) for name in cls.model_fields if name != "result"})
