"""Excel workbooks (xlsx)."""

import datetime as dt
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from prognostics.reading import limits
from prognostics.reading.cautions import SHEETS_LEFT_OUT
from prognostics.reading.cells import Cell, RawBlock, Source
from prognostics.reading.options import ReadOptions
from prognostics.reading.report import Report, TooLarge, Unreadable, listed
from service.ingest.formats import grid

_REFERENCE = re.compile(r"([A-Za-z]{0,3})(\d{1,7})")
_FAULTS = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    OSError,
    ValueError,
    LookupError,
    OverflowError,
)
_DAMAGED = "The workbook is damaged, cut off or protected by a password."


@contextmanager
def _as_unreadable() -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except BaseException as error:
        # A panic in calamine's Rust arrives as a BaseException of a class that cannot be imported.
        if isinstance(error, _FAULTS) or type(error).__name__ == "PanicException":
            raise Unreadable(_DAMAGED) from None
        raise


def open_workbook(
    file: IO[bytes], options: ReadOptions, recognise: grid.Recogniser, report: Report
) -> Source:
    with _as_unreadable():
        _check_size(file)
        file.seek(0)
        sheet = _chosen_sheet(CalamineWorkbook.from_filelike(file), options, recognise, report)
    sample = list(islice(_rows(sheet), (options.header_row or 0) + grid.SAMPLE_ROWS))
    header = grid.find_header(sample, options, recognise, report)

    def blocks() -> Iterator[RawBlock]:
        rows = _rows(sheet)
        while part := list(islice(rows, limits.BLOCK_CELLS // len(header.names))):
            yield grid.block_of(part, header, report)

    details = {"format": "xlsx", "sheet": sheet.name}
    return Source(header.names, blocks, details, header.line, header.units)


def _chosen_sheet(
    book: CalamineWorkbook, options: ReadOptions, recognise: grid.Recogniser, report: Report
) -> CalamineSheet:
    """The sheet asked for, else the first with a column that we know, else the first in use."""
    if options.sheet:
        for name in book.sheet_names:
            if name.casefold() == options.sheet.casefold():
                return book.get_sheet_by_name(name)
        raise Unreadable(
            f"There is no sheet {options.sheet!r}, only {listed(book.sheet_names)}.",
            option="sheet",
            choices=tuple(book.sheet_names),
        )
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    known: dict[str, int] = {}
    for name in visible:
        rows = list(islice(_rows(book.get_sheet_by_name(name)), 50))
        if rows:
            known[name] = max(sum(recognise(str(cell)) for cell in row) for _, row in rows)
    if not known:
        raise Unreadable("The workbook is empty.")
    chosen = max(known, key=known.__getitem__)
    if others := [name for name in known if name != chosen]:
        report.warn(
            SHEETS_LEFT_OUT(
                f"Only sheet {chosen!r} was read, not {listed(others)}. `sheet` picks another."
            )
        )
    return book.get_sheet_by_name(chosen)


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, grid.Row]]:
    if sheet.start is not None:
        with _as_unreadable():
            for line, row in enumerate(sheet.iter_rows(), 1):
                yield line, [_cell(value) for value in row]


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, dt.timedelta):
        return f"{value.total_seconds() / 3600!r} h"
    return value


def _check_size(file: IO[bytes]) -> None:
    """Refuse a workbook that is small on disk and huge in memory, before it is loaded."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        if not any(part.filename.lower() == "xl/workbook.xml" for part in parts):
            raise Unreadable("The zip archive is not an xlsx workbook. Send the table itself.")
        # zipfile reads no more than the stated size, and fails the checksum if there is more.
        if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
            raise _too_large()
        extent = _Extent()
        for part in sorted(parts, key=lambda part: "sharedstrings" not in part.filename.lower()):
            with archive.open(part) as stream:
                extent.measure(stream, vital="/worksheets/" in part.filename.lower())


def _too_large() -> TooLarge:
    return TooLarge(
        f"The workbook unpacks to more than {limits.WORKBOOK_BYTES // limits.MIB} MiB, or a sheet "
        f"spans more than {limits.WORKBOOK_CELLS:,} cells. Save it as CSV."
    )


class _Extent:
    """A loaded sheet is a full rectangle, with a copy of a shared string in each cell using it."""

    def __init__(self) -> None:
        self._string_lengths: list[int] = []
        self._characters = 0

    def measure(self, stream: IO[bytes], *, vital: bool) -> None:
        self._row = self._cell_row = self._column = self._height = self._width = 0
        self._tag = ""
        self._shared = self._in_strings = False
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.ParseFile(stream)
        except (expat.ExpatError, LookupError):
            # Pictures and old drawings are not XML, and hold no cells.
            if vital or self._in_strings or self._column or self._height:
                raise Unreadable(_DAMAGED) from None

    def _doctype(self, *_: object) -> None:
        raise Unreadable(_DAMAGED)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag = tag.rpartition(":")[2]
        if tag == "si":
            self._in_strings = True
            self._string_lengths.append(0)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "c":
            self._shared = attributes.get("t") == "s"
            self._column += 1
            row = self._row
            if "r" in attributes:
                reference = _REFERENCE.fullmatch(attributes["r"])
                if not reference:
                    raise Unreadable(_DAMAGED)
                row, self._column = int(reference[2]), 0
                for letter in reference[1].upper():
                    self._column = 26 * self._column + ord(letter) - 64
            self._cell_row = row
        elif tag in ("v", "is") and self._column:
            self._height = max(self._height, self._cell_row)
            self._width = max(self._width, self._column)
            if self._height * self._width > limits.WORKBOOK_CELLS:
                raise _too_large()

    def _text(self, text: str) -> None:
        if self._in_strings:
            self._string_lengths[-1] += len(text)
        elif self._shared and self._tag == "v" and text.strip():
            self._characters += self._string_lengths[int(text)]
            if self._characters > limits.WORKBOOK_BYTES:
                raise _too_large()
