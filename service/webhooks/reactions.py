from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.core.tables import now
from service.jobs.operations import JobEnded
from service.notifications.outbox import Notifying
from service.webhooks.deliveries import schedule
from service.webhooks.tables import Webhook

_ENABLED = select(Webhook.id, Webhook.paused_until).where(Webhook.enabled).order_by(Webhook.id)


def wake_webhooks(session: Session, notifying: Notifying) -> None:
    for webhook_id, paused_until in session.connection().execute(_ENABLED).all():
        schedule(session, webhook_id, paused_until)


def outlive_workers(session: Session, ended: JobEnded) -> None:
    """However many workers die in the middle of a delivery, it is tried again."""
    if ended.job.kind == "deliver" and ended.job.status == "failed":
        schedule(session, ended.job.payload["webhook_id"], now() + timedelta(seconds=5))
