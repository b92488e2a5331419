from datetime import datetime
from typing import Literal

from pydantic import Field

from service.http.web import Name, Schema, View, examples
from service.notifications.feed import Cursor, TypePattern

DeliveryStatus = Literal["pending", "delivered", "failed"]


class WebhookRequest(Schema):
    model_config = examples(
        {"url": "http://127.0.0.1:8080/wearcast", "types": ["wearcast.recommendation.*"]}
    )

    url: str = Field(max_length=2000)
    """Its host must be on the operator's allow-list, WEARCAST_WEBHOOK_HOSTS."""
    types: list[TypePattern] | None = Field(default=None, max_length=20)
    """By default, all."""
    fleets: list[Name] | None = Field(default=None, min_length=1, max_length=1000)
    """By default, all those of the key."""
    description: str = Field(default="", max_length=2000)


class WebhookChange(Schema):
    model_config = examples({"enabled": True})

    url: str | None = Field(default=None, max_length=2000)
    enabled: bool | None = None
    """Once enabled again, it catches up on what it missed."""
    description: str | None = Field(default=None, max_length=2000)


class ReplayRequest(Schema):
    """With neither member, every delivery that has failed or is waiting is tried at once."""

    model_config = examples({})

    after: Cursor | None = None
    """Send again all that follows this cursor of the feed; `0` is all that is kept."""
    ids: list[Name] | None = Field(default=None, min_length=1, max_length=1000)
    """Send again these notifications of its delivery log."""


class WebhookView(View):
    id: int
    url: str
    types: list[str] | None
    fleets: list[str] | None
    description: str
    enabled: bool
    """A receiver that answers 410 disables its webhook."""
    deliveries: dict[DeliveryStatus, int] = {}
    last_error: str | None
    """Of the latest attempt; null if it succeeded."""
    paused_until: datetime | None
    """Set while the receiver is down."""
    created_at: datetime


class WebhookWithSecret(WebhookView):
    secret: str
    """Signs each request. It is shown only here, but the database and its backups hold it."""


class AttemptView(View):
    time: datetime
    status: int | None
    """Null where no answer came."""
    error: str | None
    seconds: float


class DeliveryView(View):
    id: str
    """The notification's, which is also the header `webhook-id`."""
    sequence: str
    type: str
    subject: str
    status: DeliveryStatus
    attempts: int
    next_attempt_at: datetime | None
    log: list[AttemptView]
    """The latest 20 attempts."""
