from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, Json, now


class Loop(Base):
    __tablename__ = "loops"
    __table_args__ = (NEVER_REUSE_IDS,)

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    definition: Mapped[Json]
    fleets: Mapped[list[str]]
    """Those of its actuators. A key must have them all."""
    q: Mapped[float] = mapped_column(default=1.0)
    r: Mapped[float] = mapped_column(default=1.0)
    """The tuning in force, as factors on the reference weights."""
    revision: Mapped[int] = mapped_column(default=0)
    """Rises with each change of definition or tuning, so that older advice can be told."""
    watch: Mapped[Json | None]
    """What the last check of its target found."""
    created_at: Mapped[datetime] = mapped_column(default=now)
    updated_at: Mapped[datetime] = mapped_column(default=now)


class LoopActuator(Base):
    __tablename__ = "loop_actuators"

    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    loop_id: Mapped[int] = mapped_column(ForeignKey("loops.id", ondelete="CASCADE"), index=True)
    input: Mapped[int]


class Retuning(Base):
    __tablename__ = "retunings"
    __table_args__ = (NEVER_REUSE_IDS,)

    id: Mapped[int] = mapped_column(primary_key=True)
    loop_id: Mapped[int] = mapped_column(ForeignKey("loops.id", ondelete="CASCADE"), index=True)
    q: Mapped[float]
    r: Mapped[float]
    effects: Mapped[Json]
    """The gains, and for each actuator the time from which its shocks have which scale."""
    recommendation_id: Mapped[int | None]
    recorded_by: Mapped[str | None]
    note: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)


class StudyPlan(Base):
    """The tables of a study under way, made once for all the workers that share it."""

    __tablename__ = "loop_study_plans"

    job_id: Mapped[int] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    plan: Mapped[bytes]
