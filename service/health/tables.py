from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import NEVER_REUSE_IDS, Base, Json, now


class IndexVersion(Base):
    """A fitted index. Once it is finished, only its `validation` changes."""

    __tablename__ = "health_indices"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    fleet_id: Mapped[int] = mapped_column(ForeignKey("fleets.id", ondelete="CASCADE"), index=True)
    job_id: Mapped[int | None]
    """Set while that job is still scoring the batches; clients do not see the version yet."""
    created_at: Mapped[datetime] = mapped_column(default=now)
    request: Mapped[Json]
    automatic: Mapped[bool]
    reason: Mapped[str | None]
    validation: Mapped[str] = mapped_column(default="untested")
    sound: Mapped[bool]
    """Whether it tracks the cycles that it learnt from. If not, no trial can validate it."""
    recipes_differ: Mapped[bool]
    """Whether it learnt from several recipes. Each batch's recipe is then a signal too."""
    cycles: Mapped[list[Json]]
    """Those that it learnt from: `asset_id`, `first` and `last` times, `batches`, `finished`."""
    report: Mapped[Json] = mapped_column(deferred=True)
    data: Mapped[bytes] = mapped_column(deferred=True)


class IndexState(Base):
    """One row for each fleet that has had batches."""

    __tablename__ = "health_states"

    fleet_id: Mapped[int] = mapped_column(
        ForeignKey("fleets.id", ondelete="CASCADE"), primary_key=True
    )
    active_id: Mapped[int | None]
    learns: Mapped[bool] = mapped_column(default=True)
    """Whether a cycle that ends brings a new fit."""
    requests_made: Mapped[int] = mapped_column(default=0)
    request_in_force: Mapped[int] = mapped_column(default=0)
    basis: Mapped[Json | None]
    """The finished cycles at the last automatic fit."""
    refusal: Mapped[str | None]


class Progress(Base):
    """How far an asset's batches have been turned into values and judged."""

    __tablename__ = "health_progress"

    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    pending_from: Mapped[float | None]
    """Values and readings from this time on await a worker."""
    unjudged_from: Mapped[float | None]
    countdown: Mapped[int] = mapped_column(default=0)
    """Batches to go before the index is tried again on the cycles from `unjudged_from` on."""
    last_time: Mapped[float | None]
    events: Mapped[Json] = mapped_column(default=dict)
    """Those last seen, to tell from when a change to them matters."""
    concerns: Mapped[Json] = mapped_column(default=dict)
    """The latest batch with each flag, for the warnings of predictions."""


class Value(Base):
    __tablename__ = "health_values"
    __table_args__ = (Index(None, "index_id"), {"sqlite_with_rowid": False})

    batch_id: Mapped[int] = mapped_column(
        ForeignKey("batches.id", ondelete="CASCADE"), primary_key=True
    )
    index_id: Mapped[int] = mapped_column(
        ForeignKey("health_indices.id", ondelete="CASCADE"), primary_key=True
    )
    score: Mapped[float | None]
    faults: Mapped[list[str]]
    """The score and faults of the batch on its own. The rest depends on its cycle."""
    value: Mapped[float | None]
    flag: Mapped[str] = mapped_column(default="")
    issued: Mapped[bool] = mapped_column(default=False)
    """True on the one row of a batch that clients were given."""


class TrialRecord(Base):
    """A version's trial on a cycle, known by the time of its first batch."""

    __tablename__ = "health_trials"

    index_id: Mapped[int] = mapped_column(
        ForeignKey("health_indices.id", ondelete="CASCADE"), primary_key=True
    )
    asset_id: Mapped[int] = mapped_column(
        ForeignKey("assets.id", ondelete="CASCADE"), primary_key=True
    )
    first: Mapped[float] = mapped_column(primary_key=True)
    refitted: Mapped[bool]
    """True for a training cycle, which was judged by the same method fitted without it."""
    spearman: Mapped[float]
    trial: Mapped[Json]
