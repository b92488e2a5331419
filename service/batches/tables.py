from datetime import datetime

from sqlalchemy import ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, now


class Batch(Base):
    """What is known of a batch beside its samples. It outlives them."""

    __tablename__ = "batches"
    __table_args__ = (
        UniqueConstraint("asset_id", "name"),
        Index(None, "asset_id", "time", "id"),
        NEVER_REUSE_IDS,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    """A batch that changes gets a new id, so a score can never belong to other samples."""
    asset_id: Mapped[int] = mapped_column(ForeignKey("assets.id", ondelete="CASCADE"))
    name: Mapped[str]
    time: Mapped[float]
    recipe: Mapped[str]
    lot: Mapped[str]
    wafer: Mapped[str]
    samples: Mapped[int]
    duration: Mapped[float]
    sensors: Mapped[int]
    flags: Mapped[list[str]]
    digest: Mapped[bytes]
    """Of the samples, to know a repeated post even after they have expired."""


class Samples(Base):
    __tablename__ = "batch_samples"

    batch_id: Mapped[int] = mapped_column(
        ForeignKey("batches.id", ondelete="CASCADE"), primary_key=True
    )
    stored_at: Mapped[datetime] = mapped_column(default=now, index=True)
    data: Mapped[bytes]
    """See `service.batches.blocks`."""
