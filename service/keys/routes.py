from datetime import datetime

from pydantic import AwareDatetime, Field
from sqlalchemy import select

from service.core.problems import Problem, invalid
from service.core.tables import now
from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathId, Schema, View, api_router, examples
from service.keys import operations
from service.keys.access import Admin, Reader
from service.keys.operations import Role
from service.keys.tables import Key

router = api_router("Keys")


class KeyRequest(Schema):
    model_config = examples({"name": "gateway 3", "role": "ingest", "fleets": ["demo-lasers"]})

    name: Name = "unnamed"
    role: Role
    """Each role may do all that those before it may."""
    fleets: list[Name] | None = Field(default=None, max_length=1000)
    """Leave out for every fleet."""
    expires_at: AwareDatetime | None = None


class Rotation(Schema):
    model_config = examples({"grace_seconds": 3600})

    grace_seconds: float = Field(default=3600, ge=0, le=90 * 86400)
    """How long the old key keeps working."""


class KeyView(View):
    id: int
    name: str
    role: Role
    fleets: list[str] | None
    created_at: datetime
    expires_at: datetime | None


class NewKey(KeyView):
    key: str
    """The secret. It is shown this once."""


def _new(key: Key, secret: str) -> NewKey:
    return NewKey(**dict(KeyView.model_validate(key)), key=secret)


@router.get("/keys/current")
def get_current_key(caller: Reader, db: Db) -> KeyView:
    """The key that this request carries."""
    with db.read() as session:
        return KeyView.model_validate(operations.get(session, caller.key_id))


@router.get("/keys")
def list_keys(caller: Admin, paging: Paging, db: Db) -> Page[KeyView]:
    """Every key, ended ones included, without its secret."""
    caller.require_every_fleet()
    with db.read() as session:
        rows, cursor = paging.fetch(session, select(Key), [Key.id])
    return Page(items=[KeyView.model_validate(row.Key) for row in rows], next=cursor)


@router.post("/keys", status_code=201)
def create_key(body: KeyRequest, caller: Admin, db: Db) -> NewKey:
    caller.require_every_fleet()
    if body.expires_at and not now() < body.expires_at < now().replace(year=9000, day=1):
        raise invalid("expires_at", "must lie in the future, before the year 9000")
    with db.write() as session:
        return _new(*operations.create(session, body.name, body.role, body.fleets, body.expires_at))


@router.post("/keys/{key_id}/rotation", status_code=201)
def rotate_key(key_id: PathId, body: Rotation, caller: Admin, db: Db) -> NewKey:
    """Make a key with the same rights, and end this one after a grace period."""
    caller.require_every_fleet()
    with db.write() as session:
        key = operations.get(session, key_id)
        return _new(*operations.rotate(session, key, body.grace_seconds))


@router.delete("/keys/{key_id}", status_code=204)
def revoke_key(key_id: PathId, caller: Admin, db: Db) -> None:
    """End a key at once."""
    caller.require_every_fleet()
    if key_id == caller.key_id:
        raise Problem(409, "A key cannot revoke itself. Rotate it, or use another admin key.")
    with db.write() as session:
        operations.revoke(operations.get(session, key_id))
