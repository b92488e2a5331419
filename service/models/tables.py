from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, Json, now


class Model(Base):
    """Never changed once written."""

    __tablename__ = "models"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    fleet_id: Mapped[int] = mapped_column(ForeignKey("fleets.id", ondelete="CASCADE"), index=True)
    method: Mapped[str]
    request: Mapped[Json]
    automatic: Mapped[bool]
    reason: Mapped[str | None]
    """Why an automatic fit did or did not take over."""
    corrections: Mapped[int] = mapped_column(default=0, server_default="0")
    """The count of its training fleet when it was fitted."""
    fingerprint: Mapped[str]
    """Of the training data."""
    meaning: Mapped[str]
    """The fleet's `model_digest`. The model is void while the fleet's differs."""
    report: Mapped[Json] = mapped_column(deferred=True)
    trained: Mapped[bytes] = mapped_column(deferred=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
