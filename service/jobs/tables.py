from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, Json, now

Queue = Literal["training", "refresh", "delivery"]
UNFINISHED = ("queued", "running", "waiting")


class Job(Base):
    __tablename__ = "jobs"
    __table_args__ = (Index(None, "status", "queue", "due_at"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    queue: Mapped[str]
    payload: Mapped[Json]
    fleets: Mapped[list[str]]
    """A key must have all of these to see the job."""
    key: Mapped[str | None] = mapped_column(index=True)
    """Unfinished jobs with one key do the same thing, and run one at a time."""
    outdates: Mapped[int | None] = mapped_column(index=True)
    """The id of the fleet whose predictions are stale until the job ends."""
    parent_id: Mapped[int | None] = mapped_column(
        ForeignKey("jobs.id", ondelete="CASCADE"), index=True
    )
    request_id: Mapped[str | None]

    status: Mapped[str] = mapped_column(default="queued")
    attempts: Mapped[int] = mapped_column(default=0)
    due_at: Mapped[datetime] = mapped_column(default=now)
    sent_at: Mapped[datetime | None]
    """When a sweep last told the workers of it."""
    lease: Mapped[str | None]
    """Names the worker and the attempt. Only its holder may write the job's results."""
    lease_until: Mapped[datetime | None]
    progress: Mapped[float] = mapped_column(default=0.0)
    message: Mapped[str | None]

    result: Mapped[Json | None] = mapped_column(deferred=True)
    result_url: Mapped[str | None]
    error: Mapped[Json | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
