"""Keeps what streams sent and we could not take: their senders do not read our answers."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from prognostics.reading import limits
from service.collectors.line_protocol import Refused
from service.collectors.tables import RejectedRow
from service.core.database import upsert
from service.core.tables import now
from service.http.paging import Page, PageRequest
from service.http.web import View
from service.keys.access import Caller

KEPT_ROWS = 10_000
"""A fleet's newest."""
KEPT_CHARACTERS = 16_384


class RejectedRowView(View):
    id: int
    fleet: str
    source: str
    """`line protocol`, or `mqtt` and the topic."""
    content: str
    reason: str
    received_at: datetime


def keep(
    session: Session, fleet: str, fleet_id: int | None, source: str, refused: Sequence[Refused]
) -> None:
    if not refused:
        return
    received_at = now()
    rows = [
        {
            "fleet_id": fleet_id,
            "fleet": _storable(fleet[: limits.NAME_CHARACTERS]),
            "digest": hashlib.sha256(repr((fleet, source, text)).encode()).hexdigest(),
            "source": _storable(source),
            "content": _storable(text),
            "reason": _storable(reason),
            "received_at": received_at,
        }
        for text, reason in refused
    ]
    session.connection().execute(upsert(session, RejectedRow).on_conflict_do_nothing(), rows)
    ours = RejectedRow.fleet_id == fleet_id
    newest_first = select(RejectedRow.id).where(ours).order_by(RejectedRow.id.desc())
    if (edge := session.scalar(newest_first.offset(KEPT_ROWS).limit(1))) is not None:
        session.execute(delete(RejectedRow).where(ours, RejectedRow.id <= edge))


def page(
    session: Session, caller: Caller, paging: PageRequest, fleet: str | None = None
) -> Page[RejectedRowView]:
    which = caller.visible(RejectedRow.fleet) if fleet is None else RejectedRow.fleet == fleet
    query = select(RejectedRow).where(which)
    rows, cursor = paging.fetch(session, query, [RejectedRow.id], descending=True)
    return Page(items=[RejectedRowView.model_validate(row[0]) for row in rows], next=cursor)


def clear(session: Session, fleet: str) -> None:
    session.execute(delete(RejectedRow).where(RejectedRow.fleet == fleet))


def _storable(text: str) -> str:
    return text[:KEPT_CHARACTERS].replace("\0", "\ufffd")
