from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base


class Chunk(Base):
    """An asset's rows from time `first` to `last`. No two of its chunks overlap.

    A chunk is never changed: others take its place, with new ids.
    """

    __tablename__ = "readings"
    __table_args__ = (Index(None, "asset_id", "last", unique=True), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    asset_id: Mapped[int] = mapped_column(ForeignKey("assets.id", ondelete="CASCADE"))
    first: Mapped[float]
    last: Mapped[float]
    rows: Mapped[int]
    cells: Mapped[int]
    data: Mapped[bytes]
    """See `service.readings.codec`."""


class Summary(Base):
    """What a fleet's conditioning has made of an asset's rows up to `until`.

    It only saves work: any may be deleted, and is once one of those rows changes.
    """

    __tablename__ = "reading_summaries"

    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    fleet_id: Mapped[int] = mapped_column(
        ForeignKey("fleets.id", ondelete="CASCADE"), primary_key=True
    )
    until: Mapped[float]
    basis: Mapped[str]
    """A digest of the settings, events and annotations that it rests on."""
    outline: Mapped[bytes]
    """All that a prediction needs: of lives that have ended, only when they reached a limit."""
    whole: Mapped[bytes | None]
    """With those lives in full, if there are any."""


class Annotation(Base):
    __tablename__ = "annotations"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    asset_id: Mapped[int] = mapped_column(ForeignKey("assets.id", ondelete="CASCADE"), index=True)
    kind: Mapped[str]
    time: Mapped[float]
    until: Mapped[float | None]
    note: Mapped[str]
    signal: Mapped[str | None]
