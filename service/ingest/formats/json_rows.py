"""JSON: an array of objects, one object, JSON Lines, or an object that wraps the array."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import orjson

from prognostics.reading import limits
from prognostics.reading.cells import Cell, Cells, RawBlock, Source
from prognostics.reading.report import Report, TooLarge, Unreadable, shown, too_many_rows
from service.ingest.formats.streams import TextReader

_READ_CHARACTERS = 1 << 18
_BLOCK_ROWS = 10_000
_SPACE = re.compile(r"\s*")
_NEXT_LINE = re.compile(r".*+\s*+((?<=\n)\{|\Z)")
_TOO_LONG_FOR_ORJSON = re.compile(r":\s*-?[0-9]{19}")
_BROKEN = object()
_DECODER = json.JSONDecoder()
_GROUPS = frozenset({"values", "signals", "fields", "tags", "readings", "data", "metrics"})
"""Members whose own members are columns."""
_SURROGATE = re.compile("[\ud800-\udfff]")

Record = dict[str, Cell]


def open_json(file: IO[bytes], encoding: str, report: Report) -> Source:
    def records() -> Iterator[Record | str]:
        runs = _Scanner(TextReader(file, encoding, report)).runs()
        return chain.from_iterable(map(_records_of_run, runs))

    # Any row may bring a new member, so the names take a pass of their own.
    found: dict[str, Any] = {}
    held: list[Record | str] = []
    count = 0
    for count, record in enumerate(records(), 1):
        if isinstance(record, dict):
            found.update(record)
        if len(found) > limits.COLUMNS:
            raise TooLarge(f"The rows have more than {limits.COLUMNS:,} different members.")
        if count > limits.ROWS:
            raise too_many_rows()
        if count <= _BLOCK_ROWS and count * len(found) <= limits.BLOCK_CELLS:
            held.append(record)
    if not found:
        raise Unreadable('The JSON holds no rows. Send objects: [{"asset": "A", "time": 1, ...}].')
    size = min(_BLOCK_ROWS, limits.BLOCK_CELLS // len(found))

    def blocks() -> Iterator[RawBlock]:
        rest = iter(held) if len(held) == count else records()
        for first in range(1, count + 1, size):
            yield _block(list(islice(rest, size)), first, found)

    return Source([_valid(name) for name in found], blocks, {"format": "json"})


def _block(part: list[Record | str], first: int, names: Iterable[str]) -> RawBlock:
    rows = np.arange(first, first + len(part))
    records = [record for record in part if isinstance(record, dict)]
    faults = []
    if len(records) < len(part):
        faults = [(row, fault) for row, fault in enumerate(part, first) if isinstance(fault, str)]
        rows = rows[[isinstance(record, dict) for record in part]]
    columns = [Cells([record.get(name, "") for record in records]) for name in names]
    return RawBlock(rows, columns, faults)


class _Scanner:
    """Yields the elements of top-level arrays, and other top-level values, in runs.

    A run is one value, or in a long text all that are at hand, which is ten times faster.
    """

    def __init__(self, reader: TextReader) -> None:
        self._reader = reader
        self._text = self._tried = ""
        self._at = 0
        self._lines = 1

    def runs(self) -> Iterator[list[Any]]:
        first = True
        while mark := self._peek():
            if mark != "[":
                yield self._at_hand("}\n", _lines) or [self._line(first)]
                first = False
                continue
            self._at += 1
            mark = self._peek()
            if mark == "]":
                self._at += 1
            while mark != "]":
                yield self._at_hand("},", _elements) or [self._value()]
                mark = self._peek()
                if mark not in (",", "]"):
                    raise self._invalid("Expecting ',' or ']'", self._at)
                self._at += 1

    def _at_hand(self, ending: str, parse: Callable[[str], list[Any]]) -> list[Any]:
        """The values up to the last `ending` read so far. Empty if anything in them is amiss."""
        if self._text is not self._tried and len(self._text) - self._at > _READ_CHARACTERS // 8:
            self._tried = self._text
            # This parses only if the cut is between two values.
            end = self._text.rfind(ending, self._at) + 1
            if end and not _TOO_LONG_FOR_ORJSON.search(self._text, self._at, end):
                with suppress(orjson.JSONDecodeError):
                    if values := parse(self._text[self._at : end]):
                        self._at = end
                        return values
        return []

    def _line(self, first: bool) -> Any:
        """A value outside any array. In JSON Lines, a broken line costs only itself."""
        try:
            return self._value()
        except TooLarge:
            raise
        except Unreadable:
            following = _NEXT_LINE.match(self._text, self._at)
            if not following or (first and not following[1]):
                raise
            self._at = following.start(1)
            return _BROKEN

    def _more(self) -> bool:
        more = self._reader.read(max(_READ_CHARACTERS, len(self._text) - self._at))
        if more:
            self._lines += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _peek(self) -> str:
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._text) or not self._more():
                return self._text[self._at : self._at + 1]

    def _value(self) -> Any:
        self._peek()
        while True:
            try:
                value, self._at = _DECODER.raw_decode(self._text, self._at)
                return value
            except RecursionError:
                raise _too_deep() from None
            except json.JSONDecodeError as error:
                at_end = error.pos > len(self._text) - 16 or "Unterminated" in error.msg
                if at_end and len(self._text) - self._at > limits.JSON_VALUE_CHARACTERS:
                    raise TooLarge(
                        f"One JSON value is longer than {limits.JSON_VALUE_CHARACTERS:,} "
                        "characters. Send the rows as a bare array, or as JSON Lines."
                    ) from None
                if not (at_end and self._more()):
                    raise self._invalid(error.msg, error.pos) from None
            except ValueError:
                raise self._invalid("A number has too many digits", self._at) from None

    def _invalid(self, reason: str, at: int) -> Unreadable:
        line = self._lines + self._text.count("\n", 0, at)
        rest = self._text[at : at + 30]
        where = f"at {shown(rest)}" if rest.strip() else "at the end; is it cut off?"
        return Unreadable(
            f"The JSON is not valid on line {line}. {reason.removesuffix(' at')} {where}"
        )


def _elements(text: str) -> list[Any]:
    return orjson.loads(f"[{text}]")


def _lines(text: str) -> list[Any]:
    values = list(map(orjson.loads, text.split("\n")))
    return values if set(map(type, values)) == {dict} else []


def _too_deep() -> TooLarge:
    return TooLarge(f"The JSON is nested more than {limits.NESTING} levels deep.")


def _records_of_run(values: list[Any]) -> Iterable[Record | str]:
    # A run of several comes from orjson, which lets no half character through.
    if len(values) > 1 and set(map(type, values)) == {dict}:
        cells = chain.from_iterable(map(dict.values, values))
        if set(map(type, cells)) <= {str, int, float}:
            return values
    return chain.from_iterable(map(_records, values))


def _records(value: Any, depth: int = 1) -> Iterator[Record | str]:
    """The rows in `value`, or for each that is not an object, the reason."""
    if value is _BROKEN:
        yield "is not valid JSON; is it cut off?"
        return
    if not isinstance(value, dict):
        _cell(value, depth)
        yield "is not an object of column names and values."
        return
    record: Record = {}
    inner: list[Any] | None = None
    for name, member in value.items():
        kind = type(member)
        if kind is float or kind is int or (kind is str and member.isascii()):
            record[name] = member
        elif kind is list and inner is None and member and isinstance(member[0], dict):
            inner = member
        elif kind is dict and name.lower() in _GROUPS:
            record.update({key: _cell(cell, depth + 2) for key, cell in member.items()})
        else:
            record[name] = _cell(member, depth + 1)
    if inner is None:
        yield record
        return
    if depth + 2 > limits.NESTING:
        raise _too_deep()
    record.pop("next", None)  # a page of our own lists
    for element in inner:
        for row in _records(element, depth + 2):
            yield record | row if isinstance(row, dict) else row


def _cell(value: Any, depth: int) -> Cell:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return _valid(value)
    if not isinstance(value, dict | list):
        return value
    if depth > limits.NESTING:
        raise _too_deep()
    for member in value.values() if isinstance(value, dict) else value:
        _cell(member, depth + 1)
    if isinstance(value, dict) and "Name" in value and "Value" in value:
        # PI Web API: a system state's number is no reading; a digital state's is.
        return _cell(value["Name" if value.get("IsSystem") else "Value"], depth + 1)
    return "{...}" if isinstance(value, dict) else "[...]"


def _valid(text: str) -> str:
    """JSON escapes can spell half a character, which no encoding can write."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)
