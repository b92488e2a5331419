"""What a job is asked to do."""

from typing import ClassVar

from pydantic import BaseModel

from service.jobs.tables import Queue


class Payload(BaseModel):
    """A kind of job, and its arguments. They are stored as JSON, and a job that an earlier release
    queued must still load: keep `kind` and the fields' names, and give a new field a default."""

    kind: ClassVar[str]
    queue: ClassVar[Queue] = "training"
    routine: ClassVar[bool] = False
    """Such a job leaves no row once it has succeeded."""
    every: ClassVar[float | None] = None
    """The workers queue one by themselves at this interval, in seconds."""
