from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from prognostics.life import RemainingLife
from service.core.tables import NEVER_REUSE_IDS, Base, Json, now


class Prediction(Base):
    """`Asset.prediction_id` names the current one. Only `thinning` changes one."""

    __tablename__ = "predictions"
    __table_args__ = (Index(None, "asset_id", "id"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    asset_id: Mapped[int] = mapped_column(ForeignKey("assets.id", ondelete="CASCADE"))
    model_id: Mapped[int | None]
    status: Mapped[str]
    life_start: Mapped[float]
    as_of: Mapped[float]
    age: Mapped[float]
    pace: Mapped[float | None]
    """The remaining life r ends at the stored time `as_of + r * pace`."""
    law: Mapped[bytes | None]
    early: Mapped[bytes | None]
    late: Mapped[bytes | None]
    summary: Mapped[Json]
    """The answer to a request with default parameters, ready to send."""
    created_at: Mapped[datetime] = mapped_column(default=now, index=True)

    @property
    def remaining_life(self) -> RemainingLife | None:
        """None while the data are insufficient."""
        return None if self.law is None else RemainingLife.from_bytes(self.law)

    @property
    def bounds(self) -> tuple[RemainingLife, RemainingLife] | None:
        """See `Forecast.bounds`."""
        if self.early is None or self.late is None:
            return None
        return RemainingLife.from_bytes(self.early), RemainingLife.from_bytes(self.late)


class AnnouncedPrediction(Base):
    """What the last notification said of an asset, so that a slow drift too is told in the end."""

    __tablename__ = "announced_predictions"

    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    status: Mapped[str]
    life_start: Mapped[float]
    lower: Mapped[float | None]
    median: Mapped[float | None]
    """Ages at failure; None for one that is never reached."""
