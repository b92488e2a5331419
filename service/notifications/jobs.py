"""Copies notifications to the Redis stream, and prunes old ones."""

from datetime import timedelta
from typing import TYPE_CHECKING

import structlog
from pydantic import Field
from sqlalchemy import delete, func, select

from service.core.database import Database
from service.core.settings import Environment
from service.core.tables import now
from service.jobs.attempt import Attempt, untyped_task
from service.notifications import feed
from service.notifications.reactions import stream_later
from service.notifications.tables import FeedStart, Notification
from service.webhooks.tables import Delivery, Webhook

if TYPE_CHECKING:
    from redis import Redis

log = structlog.get_logger()

_PRUNED_AT_ONCE = 5000


class FeedSettings(Environment):
    notification_days: float = Field(default=30, gt=0, le=36500)
    stream_length: int = Field(default=100_000, gt=0)


@untyped_task("stream", routine=True)
def stream(attempt: Attempt) -> None:
    import redis

    url = attempt.db.settings.redis_url
    if url is None:
        return
    try:
        timeouts = {"socket_connect_timeout": 2, "socket_timeout": 10}
        with redis.Redis.from_url(url.get_secret_value(), **timeouts) as client:
            while _copy_some(attempt.db, client):
                attempt.progress(0, "copying to the stream")
    except redis.RedisError as error:
        log.warning("the notification stream waits for redis", cause=type(error).__name__)
        with attempt.finish() as session:
            stream_later(session)


def _copy_some(db: Database, client: "Redis") -> bool:
    """The stream's place in the feed is kept in Redis too, so that a lost stream is refilled."""
    name, length = f"{db.settings.redis_prefix}notifications", FeedSettings().stream_length
    with client.pipeline() as pipe:
        pipe.watch(f"{name}:position")
        stored = int(pipe.get(f"{name}:position") or 0)
        with db.read() as session:
            last = feed.head(session)
            # A place past the end belongs to another database, or to this one before a restore.
            after = max(stored if stored <= last else 0, last - length)
            rows, position = feed.read(session, after, feed.Interest(), 1000)
        pipe.multi()
        for row in rows:
            event = feed.CloudEvent.of(row).model_dump_json()
            pipe.xadd(name, {"id": row.event_id, "type": row.type, "event": event}, maxlen=length)
        pipe.set(f"{name}:position", position)
        pipe.execute()
    return position < last


@untyped_task("prune_notifications", every=3600)
def prune(attempt: Attempt) -> None:
    """Drop the oldest notifications and their delivery logs, but none that a webhook awaits."""
    cutoff = now() - timedelta(days=FeedSettings().notification_days)
    while True:
        with attempt.write() as session:
            needed = [
                select(func.min(Notification.id)).where(Notification.created_at >= cutoff),
                select(func.min(Webhook.position) + 1).where(Webhook.enabled),
                select(func.min(Delivery.notification_id))
                .join(Webhook)
                .where(Webhook.enabled, Delivery.status == "pending"),
            ]
            end = feed.head(session) + 1
            keep = min(end, *(session.scalar(query) or end for query in needed))
            old = select(Notification.id).where(Notification.id < keep).order_by(Notification.id)
            doomed = session.scalars(old.limit(_PRUNED_AT_ONCE)).all()
            if not doomed:
                return
            session.execute(delete(Notification).where(Notification.id <= doomed[-1]))
            session.merge(FeedStart(id=1, position=doomed[-1]))
