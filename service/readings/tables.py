import numpy as np
from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import Base

CELL = np.dtype([("signal", "<u2"), ("quality", "u1"), ("value", "<f8")])
"""One value of a reading. `signal` is a place in `Fleet.signal_names`."""


class Reading(Base):
    """One row an asset and time, so that a reading of 24 sensors costs one index entry."""

    __tablename__ = "readings"
    __table_args__ = ({"sqlite_with_rowid": False},)

    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    time: Mapped[float] = mapped_column(primary_key=True)
    cells: Mapped[bytes]
    """Packed `CELL`s, by signal. Empty where the row only advances the age."""
