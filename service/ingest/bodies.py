"""A request's body as a seekable file: sent raw under any content type, or as a form."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import IO

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from prognostics.reading import limits
from service.core.problems import Problem
from service.ingest.formats.streams import spool

_FILE_FIELDS = ("file", "data", "upload")
_FORM_FIELDS = 100
_FIELD_BYTES = 1 << 16


@asynccontextmanager
async def received(request: Request, limit: int) -> AsyncIterator[IO[bytes]]:
    """The whole body, positioned at its end. A client that goes away has sent nothing."""
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise Problem(415, f"Content-Encoding {encoding!r} is not supported. Use gzip, or none.")
    too_large = Problem(
        413, f"A body may have {limit // limits.MIB} MiB at most. Send it in parts."
    )
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and int(stated) > limit:
        raise too_large
    with spool() as file:
        async for piece in request.stream():
            if file.tell() + len(piece) > limit:
                raise too_large
            file.write(piece)
        yield file


def unpack_form(body: IO[bytes], boundary: bytes, into: IO[bytes]) -> list[tuple[str, str]]:
    """Copy a form's one file `into`, and give its other fields."""
    form = _Form(into)
    body.seek(0)
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": form.headers.clear,
                "on_header_value": lambda data, start, end: form.headers.extend(data[start:end]),
                "on_header_end": lambda: form.headers.extend(b"\n"),
                "on_headers_finished": form.begin,
                "on_part_data": lambda data, start, end: form.add(data[start:end]),
                "on_end": form.end,
            },
        )
        while piece := body.read(limits.MIB):
            parser.write(piece)
    except (FormParserError, ValueError):
        form.ended = False
    if not form.ended:
        raise Problem(422, "The form is malformed or cut off. Send it again.")
    if not form.has_file:
        raise Problem(422, "The form holds no file. With curl: -F file=@readings.csv")
    return [(name, value.decode(errors="replace")) for name, value in form.fields if value]


class _Form:
    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.headers = bytearray()
        self.fields: list[tuple[str, bytearray]] = []
        self.has_file = self.ended = self._in_file = False

    def begin(self) -> None:
        values = bytes(self.headers).split(b"\n")
        disposition = next((v for v in values if v.lower().startswith(b"form-data")), b"")
        parameters = parse_options_header(disposition)[1]
        name = parameters.get(b"name", b"").decode(errors="replace")
        self._in_file = b"filename" in parameters or name in _FILE_FIELDS
        if self._in_file and self.has_file:
            raise Problem(422, "The form holds several files. Send one a request.")
        self.has_file |= self._in_file
        if not self._in_file:
            self.fields.append((name, bytearray()))
        if len(self.fields) > _FORM_FIELDS:
            raise Problem(413, f"A form may have {_FORM_FIELDS} fields at most.")

    def add(self, data: bytes) -> None:
        if self._in_file:
            self.file.write(data)
            return
        name, value = self.fields[-1]
        value += data
        if len(value) > _FIELD_BYTES:
            raise Problem(413, f"The form's field {name!r} is too long. Name the table `file`.")

    def end(self) -> None:
        self.ended = True
