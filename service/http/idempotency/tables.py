from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from service.core.tables import Base


class KeyedRequest(Base):
    __tablename__ = "keyed_requests"

    digest: Mapped[str] = mapped_column(primary_key=True)
    """Of the caller's API key, the path and the idempotency key."""
    attempt: Mapped[str]
    lease_until: Mapped[datetime]
    """While this is in the future and there is no answer, the attempt is running."""
    acted: Mapped[bool] = mapped_column(default=False)
    """Set in the very transaction in which the request changed something."""
    fingerprint: Mapped[str | None]
    answer: Mapped[bytes | None]
    expires_at: Mapped[datetime] = mapped_column(index=True)
