from datetime import date, datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, Json, now


class Schedule(Base):
    __tablename__ = "schedules"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    fleets: Mapped[list[str]]
    """A key must have all of these to see it."""
    summary: Mapped[Json]
    detail: Mapped[Json] = mapped_column(deferred=True)
    """Together, the answer as it was made."""
    basis: Mapped[Json] = mapped_column(deferred=True)
    """For accepting it: the asset id and life start of each job, and the ids of those released."""
    created_at: Mapped[datetime] = mapped_column(default=now)
    accepted_at: Mapped[datetime | None]
    accepted_by: Mapped[str | None]


class Booking(Base):
    """The agreed day for replacing an asset's present unit. It outlasts any one recommendation."""

    __tablename__ = "bookings"

    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    life_start: Mapped[float]
    day: Mapped[date]
    hours: Mapped[float]
    schedule_id: Mapped[int]
    """The one that set this day. It only rises, as a calendar's revision must."""
    booked_by: Mapped[str]
    booked_at: Mapped[datetime]


class Calendar(Base):
    """An address at which a calendar program reads some fleets' bookings, and nothing else."""

    __tablename__ = "calendars"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    fleets: Mapped[list[str]]
    digest: Mapped[str] = mapped_column(unique=True)
    key_id: Mapped[int] = mapped_column(ForeignKey("keys.id", ondelete="CASCADE"))
    """It works for as long as the key that made it."""
    created_at: Mapped[datetime] = mapped_column(default=now)
