from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, Json, now


class Policy(Base):
    """Only `adopted` ever changes."""

    __tablename__ = "policies"
    __table_args__ = (Index(None, "fleet_id", "adopted"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    fleet_id: Mapped[int] = mapped_column(ForeignKey("fleets.id", ondelete="CASCADE"))
    model_id: Mapped[int]
    meaning: Mapped[str]
    """The fleet's `model_digest`. The policy lapses while the fleet's differs."""
    request: Mapped[Json]
    rule: Mapped[Json]
    result: Mapped[Json] = mapped_column(deferred=True)
    saving_rate: Mapped[float]
    """Against running to failure."""
    adopted: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[datetime] = mapped_column(default=now)
