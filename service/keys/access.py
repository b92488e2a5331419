"""Who is calling, and what they may do.

Every route takes one of `Reader`, `Ingester`, `Operator` and `Admin`. Each checks the role and,
where the path has a `{fleet}`, access to that fleet. Any other fleet that a request touches must be
checked with `Caller.require`.
"""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, get_args
from urllib.parse import unquote

from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from sqlalchemy import ColumnElement, bindparam, select, true

from service.core.database import Database
from service.core.problems import Problem
from service.core.tables import now
from service.keys.operations import digest
from service.keys.schemas import Role
from service.keys.tables import Key

_ROLES = get_args(Role)
_FIND = select(Key.id, Key.name, Key.role, Key.fleets, Key.expires_at).where(
    Key.digest == bindparam("digest")
)


@dataclass(frozen=True)
class Caller:
    """The key of this request. `fleets` is None where it may use every fleet."""

    key_id: int
    name: str
    role: Role
    fleets: frozenset[str] | None

    def sees(self, fleets: Iterable[str]) -> bool:
        """Whether this key may use all of `fleets`."""
        return self.fleets is None or self.fleets.issuperset(fleets)

    def require(self, fleets: Iterable[str]) -> None:
        if not self.sees(fleets):
            allowed = ", ".join(sorted(self.fleets or ())) or "none"
            raise Problem(403, f"This needs a fleet outside those of the key ({allowed}).")

    def require_every_fleet(self) -> None:
        if self.fleets is not None:
            raise Problem(403, "This needs a key that is not limited to some fleets.")

    def has_role(self, role: Role) -> bool:
        return _ROLES.index(self.role) >= _ROLES.index(role)

    def require_role(self, role: Role) -> None:
        if not self.has_role(role):
            raise Problem(403, f"This needs the role {role}; the key has the role {self.role}.")

    def visible(self, fleet_name: Any) -> ColumnElement[bool]:
        """An SQL condition: the column `fleet_name` holds one of this key's fleets."""
        return true() if self.fleets is None else fleet_name.in_(self.fleets)


async def authenticate(db: Database, authorization: str) -> Caller:
    """The caller behind an Authorization header, or a 401."""
    secret = _secret(authorization)
    if not secret:
        raise _unauthorized("Send a key in the header `Authorization: Bearer KEY`.")
    key = await db.first(_FIND, digest=digest(secret))
    if key is None or (key.expires_at is not None and key.expires_at <= now()):
        raise _unauthorized("The key is unknown, revoked or expired.")
    return Caller(key.id, key.name, key.role, None if key.fleets is None else frozenset(key.fleets))


def _secret(authorization: str) -> str:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "basic":  # for senders that know nothing else: the key is the password
        try:
            return base64.b64decode(value).decode().partition(":")[2]
        except ValueError:
            return ""
    return value.strip() if scheme.lower() in ("bearer", "token") else ""


def _unauthorized(detail: str) -> Problem:
    return Problem(401, detail, headers={"WWW-Authenticate": "Bearer"})


class _Needs(HTTPBearer):
    """A dependency that checks a role, and shows in the API docs as the need for a key."""

    def __init__(self, role: Role) -> None:
        super().__init__(scheme_name="key")
        self.role = role

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        caller: Caller = request.state.caller
        caller.require_role(self.role)
        if "fleet" in request.path_params:
            caller.require([unquote(request.path_params["fleet"])])
        return caller


Reader = Annotated[Caller, Depends(_Needs("read"))]
Ingester = Annotated[Caller, Depends(_Needs("ingest"))]
Operator = Annotated[Caller, Depends(_Needs("operate"))]
Admin = Annotated[Caller, Depends(_Needs("admin"))]
