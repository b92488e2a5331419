from datetime import timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from service.core.tables import now
from service.jobs.operations import JobEnded
from service.notifications.feed import Pruning
from service.notifications.outbox import Notifying
from service.webhooks.deliveries import Deliver, schedule
from service.webhooks.tables import Delivery, Webhook

_ENABLED = select(Webhook.id, Webhook.paused_until).where(Webhook.enabled).order_by(Webhook.id)


def wake_webhooks(session: Session, notifying: Notifying) -> None:
    for webhook_id, paused_until in session.connection().execute(_ENABLED).all():
        schedule(session, webhook_id, paused_until)


def outlive_workers(session: Session, ended: JobEnded) -> None:
    """However many workers die in the middle of a delivery, it is tried again."""
    if ended.job.kind == Deliver.kind and ended.job.status == "failed":
        schedule(session, Deliver(**ended.job.payload).webhook_id, now() + timedelta(seconds=5))


def keep_undelivered(session: Session, pruning: Pruning) -> None:
    uncollected = select(func.min(Webhook.position) + 1)
    pending = select(func.min(Delivery.notification_id)).join(Webhook)
    for query in (uncollected, pending.where(Delivery.status == "pending")):
        if first := session.scalar(query.where(Webhook.enabled)):
            pruning.keep_from = min(pruning.keep_from, first)
