from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import Base, Json


class TrackRecord(Base):
    """Worked out anew from the stored data whenever a life's ending changes."""

    __tablename__ = "track_records"

    fleet_id: Mapped[int] = mapped_column(
        ForeignKey("fleets.id", ondelete="CASCADE"), primary_key=True
    )
    record: Mapped[Json] = mapped_column(deferred=True)
    doubts: Mapped[Json]
    """By method, the last time that its forecasts departed from the failures seen."""
    updated_at: Mapped[datetime]
