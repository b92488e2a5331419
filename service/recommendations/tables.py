from datetime import date, datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, Json, now

Status = Literal["open", "accepted", "dismissed", "done", "superseded"]
LIVE = ("open", "accepted")


class Recommendation(Base):
    __tablename__ = "recommendations"
    __table_args__ = (
        Index(None, "fleet_id", "status", "urgency"),
        Index(None, "status", "urgency"),
        NEVER_REUSE_IDS,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    cause: Mapped[str]
    fleet_id: Mapped[int | None] = mapped_column(ForeignKey("fleets.id", ondelete="CASCADE"))
    asset_id: Mapped[int | None] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), index=True
    )
    asset: Mapped[str | None]
    subject: Mapped[str | None]
    """The name of the loop or system that it comes from."""
    fleets: Mapped[list[str]]
    """A key must have all of these to see it."""
    slot: Mapped[str | None] = mapped_column(unique=True)
    """Held by the latest word on one asset or subject for one cause. An answered recommendation
    keeps it for as long as the same advice should not be raised again."""

    action: Mapped[str]
    signature: Mapped[str]
    severity: Mapped[int]
    reason: Mapped[str]
    due: Mapped[float | None]
    as_of: Mapped[float | None]
    urgency: Mapped[float]
    figures: Mapped[Json]
    details: Mapped[Json]
    basis: Mapped[Json]
    """See `Proposal` for these."""
    told_due: Mapped[float | None]
    told_as_of: Mapped[float | None]
    """As the last notification had them."""

    status: Mapped[str] = mapped_column(default="open")
    revision: Mapped[int] = mapped_column(default=1)
    scheduled_for: Mapped[date | None]
    work_order: Mapped[str | None]
    note: Mapped[str | None]
    answered_by: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    updated_at: Mapped[datetime] = mapped_column(default=now)
    closed_at: Mapped[datetime | None]
