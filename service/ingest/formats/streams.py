"""Bytes to text: decompression, encodings and line ends."""

import codecs
import gzip
import io
import re
import zlib
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from prognostics.reading import limits
from prognostics.reading.cautions import ENCODING_ASSUMED
from prognostics.reading.report import Report, TooLarge, Unreadable

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\ud800-\udfff]+")
_NOT_WESTERN = re.compile(r"....|[\ufffd\u0192]|.[¤¦¨¬¯±¶-¹¼-¿]|[¤¦¨¬¯±¶-¹¼-¾].")


class Cursor(io.RawIOBase):
    """A position of its own in a shared file, so that one pass can look ahead of another."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def spool() -> IO[bytes]:
    """A scratch file that stays in memory while it is small."""
    return SpooledTemporaryFile(4 * limits.MIB)


def gunzip(file: IO[bytes], into: IO[bytes], limit: int) -> None:
    try:
        with gzip.GzipFile(fileobj=Cursor(file)) as packed:
            while piece := packed.read(limits.MIB):
                if into.tell() + len(piece) > limit:
                    raise TooLarge(
                        f"The body unpacks to over {limit // limits.MIB} MiB. Send it in parts."
                    )
                into.write(piece)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise Unreadable("The gzip data are damaged or cut off. Send the file again.") from None


def encoding_of(start: bytes, declared: str | None) -> str:
    for mark, name in _MARKED:
        if start.startswith(mark):
            return name
    if declared:
        return declared
    for name, half in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if half.count(0) > 0.6 * len(half):
            return name
    return "utf-8"


class TextReader:
    """One pass over a text file. Every kind of line end reads as a newline."""

    def __init__(self, file: IO[bytes], encoding: str, report: Report) -> None:
        self._encoding = encoding
        self._report = report
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        self._text = io.TextIOWrapper(io.BufferedReader(Cursor(file)), encoding, errors)

    def read(self, size: int) -> str:
        """About `size` characters, and "" only at the end."""
        return self._decoded(size, whole_lines=False)

    def lines(self, size: int) -> str:
        """At least `size` characters, up to the end of a line."""
        return self._decoded(size, whole_lines=True)

    def _decoded(self, size: int, *, whole_lines: bool) -> str:
        try:
            text = self._text.read(size)
            if whole_lines and not text.endswith("\n"):
                rest = self._text.readline(limits.LINE_CHARACTERS)
                if len(rest) == limits.LINE_CHARACTERS:
                    raise TooLarge(f"A line is longer than {limits.LINE_CHARACTERS:,} characters.")
                text += rest
        except UnicodeError:
            raise Unreadable(
                f"The file is cut off, or is not {self._encoding} text. Set `encoding`.",
                option="encoding",
            ) from None
        if not text.isascii():
            text = _UNDECODED.sub(self._as_cp1252, text).replace("\ufeff", "") or " "
        # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
        return text and (text.replace("\0", "").replace("\x1a", "") or " ")

    def _as_cp1252(self, run: re.Match[str]) -> str:
        # Western text has an accent here and there; other scripts have them in every byte.
        text = bytes(ord(char) & 0xFF for char in run[0]).decode("cp1252", "replace")
        around = run.string[run.start() - 1 : run.start()] + run.string[run.end() : run.end() + 1]
        if _NOT_WESTERN.search(text) or not around.isascii() or self._encoding != "utf-8":
            raise Unreadable(
                "The file is not a table in UTF-8, UTF-16 or cp1252. If it is text in another "
                "code page, set `encoding` (cp1251, gbk, shift_jis, ...).",
                option="encoding",
            )
        self._report.warn(
            ENCODING_ASSUMED(
                "Bytes that are not UTF-8 were read as cp1252. If names look wrong, set `encoding`."
            )
        )
        return text
