from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from service.http.web import Cautioned, Name, Schema, View, examples

# A bare address, with nothing that could end a header or begin a second recipient.
ADDRESS = r"^[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]+@[A-Za-z0-9.-]+$"
Address = Annotated[str, Field(pattern=ADDRESS, max_length=254)]


class DigestRequest(Schema):
    model_config = examples({"recipients": ["planner@example.com"], "fleets": ["demo-bearings"]})

    recipients: list[Address] = Field(min_length=1, max_length=50)
    fleets: list[Name] | None = Field(default=None, min_length=1, max_length=200)
    """By default, all."""
    every: Literal["day", "week"] = "day"
    """A weekly one goes out on Mondays."""
    hour: int = Field(default=6, ge=0, le=23)
    """In UTC."""
    due_within_days: int = Field(default=14, ge=0, le=366)
    """What counts as soon."""


class _Digest(View):
    id: int
    recipients: list[str]
    fleets: list[str] | None
    every: str
    hour: int
    due_within_days: int
    created_at: datetime
    next_at: datetime
    last_sent_at: datetime | None
    last_error: str | None
    """Why the last try failed, or which recipients it did not reach."""


class DigestView(Cautioned, _Digest):
    pass


class DigestMessage(View):
    subject: str
    text: str
    overdue: int
    due_soon: int
    new: int
    """Opened since the last digest, and in neither of the other two groups."""
