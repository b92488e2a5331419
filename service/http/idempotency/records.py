"""The record of one request that carries an idempotency key."""

import base64
import hashlib
import uuid
import zlib
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import orjson
from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from sqlalchemy import ColumnElement, delete, event, select, update
from sqlalchemy.orm import Session

from service.core.database import Database, upsert
from service.core.problems import Problem
from service.core.tables import now
from service.http.idempotency.tables import KeyedRequest

KEPT = timedelta(hours=24)


@dataclass(frozen=True)
class Answer:
    status: int
    headers: list[tuple[bytes, bytes]]
    body: bytes


class Attempt:
    """`secret` is known to the caller alone: it holds their API key.

    An answer may hold a new API key, which the database must not reveal. So it is stored
    encrypted, under a key that is derived from `secret` and stored nowhere.
    """

    def __init__(self, db: Database, secret: bytes) -> None:
        self._db = db
        key = HKDF(SHA256(), length=32, salt=None, info=b"wearcast stored answer").derive(secret)
        self._cipher = Fernet(base64.urlsafe_b64encode(key))
        self._digest = hashlib.sha256(secret).hexdigest()
        self._id = uuid.uuid4().hex

    @property
    def _mine(self) -> ColumnElement[bool]:
        return (KeyedRequest.digest == self._digest) & (KeyedRequest.attempt == self._id)

    def _lease(self) -> datetime:
        return now() + timedelta(seconds=self._db.settings.lease_seconds)

    def begin(self, *, repeatable: bool) -> tuple[str, Answer] | None:
        """Take the key, or give the fingerprint and answer of the request that used it.

        An attempt that died after acting is run again only if it is `repeatable`.
        """
        mine = {"attempt": self._id, "lease_until": self._lease(), "expires_at": now() + KEPT}
        with self._db.write() as session:
            expired = select(KeyedRequest.digest).where(KeyedRequest.expires_at < now())
            some = expired.limit(20).with_for_update(skip_locked=True)
            session.execute(delete(KeyedRequest).where(KeyedRequest.digest.in_(some)))
            new = upsert(session, KeyedRequest).values(digest=self._digest, **mine)
            session.execute(new.on_conflict_do_nothing())
            row = session.get(KeyedRequest, self._digest, with_for_update=True)
            if row is None:
                raise _running()
            if row.attempt == self._id:
                return None
            if row.expires_at >= now():
                if row.answer is not None and row.fingerprint is not None:
                    with suppress(InvalidToken):  # an answer that cannot be read counts as lost
                        return row.fingerprint, _unpacked(self._cipher.decrypt(row.answer))
                elif row.lease_until > now():
                    raise _running()
                if row.acted and not repeatable:
                    raise Problem(
                        409,
                        "A request with this Idempotency-Key took effect, but its answer was "
                        "lost. Look up what it made; a new key would make it again.",
                        kind="answer-lost",
                    )
            fresh = {**mine, "acted": False, "fingerprint": None, "answer": None}
            session.execute(update(KeyedRequest).filter_by(digest=self._digest).values(fresh))
        return None

    def renew(self) -> None:
        self._change(lease_until=self._lease())

    def finish(self, fingerprint: str, answer: Answer) -> None:
        self._change(fingerprint=fingerprint, answer=self._cipher.encrypt(_packed(answer)))

    def abandon(self) -> None:
        """Let the next request with this key go ahead at once."""
        self._change(lease_until=now())

    def _change(self, **values: Any) -> None:
        with self._db.write() as session:
            session.execute(update(KeyedRequest).where(self._mine).values(values))

    def note_action(self, session: Session) -> None:
        acted = update(KeyedRequest).where(self._mine).values(acted=True, lease_until=self._lease())
        if not session.connection().execute(acted).rowcount:
            raise _running()  # a retry took over; only one of the two may commit


acting: ContextVar[Attempt | None] = ContextVar("acting", default=None)
"""The attempt on whose behalf this task, and the threads that it calls, commit."""


@event.listens_for(Session, "before_commit")
def _note_action(session: Session) -> None:
    if attempt := acting.get():
        attempt.note_action(session)


def _running() -> Problem:
    return Problem(
        409,
        "A request with this Idempotency-Key is still running. Send it again shortly.",
        kind="still-running",
        headers={"Retry-After": "1"},
    )


def _packed(answer: Answer) -> bytes:
    headers = [[part.decode("latin-1") for part in pair] for pair in answer.headers]
    return zlib.compress(orjson.dumps([answer.status, headers]) + b"\n" + answer.body, 1)


def _unpacked(data: bytes) -> Answer:
    head, _, body = zlib.decompress(data).partition(b"\n")
    status, headers = orjson.loads(head)
    return Answer(status, [(k.encode("latin-1"), v.encode("latin-1")) for k, v in headers], body)
