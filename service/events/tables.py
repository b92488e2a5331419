from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import Base


class Event(Base):
    """The columns from `time` on, but for `variant`, are those of `chain.events.Event`."""

    __tablename__ = "events"

    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    time: Mapped[float] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True)
    variant: Mapped[str] = mapped_column(primary_key=True, server_default="")
    """Tells apart orders of one time and kind: a digest of their details, empty with none."""
    quantity: Mapped[int] = mapped_column(server_default="1")
    entry: Mapped[float | None]
    last_seen_working: Mapped[float | None]
    mode: Mapped[str | None]
    work_order: Mapped[str | None]
    status: Mapped[str | None]
    cost: Mapped[float | None]
    text: Mapped[str | None]
