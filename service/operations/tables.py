from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import Base


class Worker(Base):
    """A worker process that has lately said that it is alive."""

    __tablename__ = "workers"

    name: Mapped[str] = mapped_column(primary_key=True)
    queue: Mapped[str]
    host: Mapped[str]
    seen_at: Mapped[datetime]
