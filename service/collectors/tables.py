from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base


class RejectedRow(Base):
    __tablename__ = "rejected_rows"
    __table_args__ = (Index(None, "fleet_id", "id"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    fleet_id: Mapped[int | None] = mapped_column(ForeignKey("fleets.id", ondelete="CASCADE"))
    """None where the stream named a fleet that did not exist."""
    fleet: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    """Of fleet, source and content, so that a resent row is listed once."""
    source: Mapped[str]
    content: Mapped[str]
    reason: Mapped[str]
    received_at: Mapped[datetime]


class Arrival(Base):
    """When an MQTT message that states no time first arrived: a redelivery gets the same time."""

    __tablename__ = "mqtt_arrivals"

    client: Mapped[str] = mapped_column(primary_key=True)
    packet: Mapped[int] = mapped_column(primary_key=True)
    """MQTT's packet identifier, which starts over after 65,535."""
    digest: Mapped[str]
    time: Mapped[float]
