"""Which workers are alive."""

import socket
from collections import Counter
from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from service.core.database import upsert
from service.core.tables import now
from service.operations.tables import Worker

REPORT_SECONDS = 10
_SILENT = timedelta(seconds=3.5 * REPORT_SECONDS)


def report(session: Session, name: str, queue: str) -> None:
    row = {"name": name, "queue": queue, "host": socket.gethostname(), "seen_at": now()}
    statement = upsert(session, Worker).values(row)
    session.execute(statement.on_conflict_do_update(index_elements=["name"], set_=row))


def leave(session: Session, name: str) -> None:
    """Forget the worker `name`, and those that died unseen."""
    session.execute(
        delete(Worker).where((Worker.name == name) | (Worker.seen_at < now() - _SILENT))
    )


def alive(session: Session, *, on_this_host: bool = False) -> Counter[str]:
    """How many workers each queue has."""
    query = select(Worker.queue).where(Worker.seen_at >= now() - _SILENT)
    if on_this_host:
        query = query.where(Worker.host == socket.gethostname())
    return Counter(session.scalars(query))
