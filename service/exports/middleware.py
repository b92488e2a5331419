"""`Accept: text/csv` on a list that can be exported gives its export."""

import re

from starlette.types import ASGIApp, Receive, Scope, Send

_EXPORTED = re.compile(r"/v1(/fleets/[^/]+)?/(predictions|recommendations)")


class CsvOnRequest:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and _EXPORTED.fullmatch(scope["path"]):
            accepted = dict(scope["headers"]).get(b"accept", b"")
            scope["path"] += ".csv" * accepted.lstrip().lower().startswith(b"text/csv")
        await self.app(scope, receive, send)
