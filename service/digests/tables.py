from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, now


class Digest(Base):
    __tablename__ = "digests"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    recipients: Mapped[list[str]]
    fleets: Mapped[list[str] | None]
    """None is all."""
    every: Mapped[str]
    hour: Mapped[int]
    due_within_days: Mapped[int]
    created_at: Mapped[datetime] = mapped_column(default=now)

    next_at: Mapped[datetime]
    told_until: Mapped[datetime] = mapped_column(default=now)
    """Advice that was opened after this is new."""
    last_sent_at: Mapped[datetime | None]
    last_error: Mapped[str | None]
