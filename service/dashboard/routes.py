"""Serves the dashboard's files. They need no key: all data come through the API."""

import gzip
import mimetypes
import re
from functools import cache
from importlib.resources import files
from pathlib import Path

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src 'self' data:",  # Plotly draws a heat map as a data: image
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "no-referrer",
    # Checked against the ETag at each load, so an upgrade never mixes old and new modules.
    "Cache-Control": "no-cache",
}
_OWN = StaticFiles(directory=Path(__file__).with_name("static"))
_PLOTLY_FILE = Path(str(files("plotly") / "package_data" / "plotly.min.js"))
_PLOTLY = StaticFiles(directory=_PLOTLY_FILE.parent)
_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0[.0]*\s*(,|$))", re.IGNORECASE)

# Windows may map .js to text/plain, and browsers refuse a module of that type.
mimetypes.add_type("text/javascript", ".js")


@router.api_route("/", methods=["GET", "HEAD"])
async def get_dashboard(request: Request) -> Response:
    return await get_dashboard_file("index.html", request)


@router.api_route("/static/{path:path}", methods=["GET", "HEAD"])
async def get_dashboard_file(path: str, request: Request) -> Response:
    if path == _PLOTLY_FILE.name:
        response = await _plotly(request)
    else:
        response = await _OWN.get_response(path, request.scope)
    response.headers.update(_HEADERS)
    return response


async def _plotly(request: Request) -> Response:
    """The one large file, compressed for a client that takes it so."""
    response = await _PLOTLY.get_response(_PLOTLY_FILE.name, request.scope)
    if _TAKES_GZIP.search(request.headers.get("accept-encoding", "")):
        etag = f"W/{response.headers['etag']}"  # the same content in other bytes
        if response.status_code == 200:
            packed = await to_thread.run_sync(_packed_plotly)
            response = Response(packed, 200, {"Content-Encoding": "gzip"}, "text/javascript")
        response.headers["ETag"] = etag
    response.headers["Vary"] = "Accept-Encoding"
    return response


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(_PLOTLY_FILE.read_bytes(), 6, mtime=0)
