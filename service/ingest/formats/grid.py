"""Finding the table in a grid of cells: text files and sheets have titles, units and totals."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from prognostics.reading import limits, names
from prognostics.reading.cautions import SUMMARY_ROW, UNITS_ROW
from prognostics.reading.cells import Cell, Cells, RawBlock, Recogniser
from prognostics.reading.options import ReadOptions
from prognostics.reading.report import Report, TooLarge, Unreadable

Row = Sequence[Cell]

SAMPLE_ROWS = 200
SUMMARY_ROWS = 4
_DATA = re.compile(r"\s*[-+\u2212(\[]?[.,]?\d[\d\s.,:/+\-eETZ)\]]*$")
_REMARK = re.compile(r"\s*(#|//|```|\(\d+ rows?( affected)?\))")
_NO_ASSET = re.compile(r"\W*(id|text|name|units?|string)?\W*$|\s*[(\[]", re.IGNORECASE)
_FILLER = " \t\xa0,;-=|"
SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum|summe|gesamt|average|mean|minimum|maximum)\W*$", re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    """`line` holds the names, or is the line above the first row. Rows start after `last_line`."""

    names: list[str]
    line: int
    last_line: int
    units: list[str]


def _filled(row: Row) -> int:
    return sum(1 for cell in row if str(cell).strip(_FILLER))


def _data_cells(row: Row) -> int:
    return sum(1 for cell in row if not isinstance(cell, str) or _DATA.match(cell))


def find_header(
    sample: list[tuple[int, Row]], options: ReadOptions, recognise: Recogniser, report: Report
) -> Header:
    """The header among the first rows of a file, each given with its line."""
    sample = [(line, row) for line, row in sample if _filled(row)]
    if not sample:
        raise Unreadable("The file is empty.")
    if max(len(row) for _, row in sample) > limits.COLUMNS:
        raise TooLarge(f"The table has more than {limits.COLUMNS:,} columns.")
    usual = Counter(_filled(row) for _, row in reversed(sample)).most_common(1)[0][0]
    full = [(line, row) for line, row in sample if _filled(row) > 0.6 * usual]
    if options.header_row:
        found = next((pair for pair in sample if pair[0] == options.header_row), None)
        if found is None:
            raise Unreadable(f"Line {options.header_row} holds no names.", option="header_row")
    elif options.columns:
        found = None if _data_cells(full[0][1]) else full[0]
    else:
        found = _likeliest_header(sample, full, recognise)

    if found is None:
        line, row = next(pair for pair in sample if _data_cells(pair[1]) or pair is full[0])
        width = max(len(row), len(options.columns))
        numbered = [f"column_{index + 1}" for index in range(width)]
        return Header(_named(numbered, options), line - 1, line - 1, [])
    line, row = found
    titles = [text.strip() if text.strip(_FILLER) else "" for text in map(names.text_of, row)]
    titles[0] = titles[0].removeprefix("#").strip()
    below = next((pair for pair in sample if pair[0] > line), None)
    if below and _is_units(below[1], titles):
        report.warn(UNITS_ROW(f"Line {below[0]} was read as the units of the columns."))
        units = [str(cell).strip(" ()[]") for cell in below[1]]
        return Header(_named(titles, options), line, below[0], units)
    return Header(_named(titles, options), line, line, [])


def _likeliest_header(
    sample: list[tuple[int, Row]], full: list[tuple[int, Row]], recognise: Recogniser
) -> tuple[int, Row] | None:
    best, best_score = None, (False, 0, 0)
    run = 0
    wide_lines = {line for line, _ in full}
    for pair in sample:
        line, row = pair
        known = sum(1 for cell in row if isinstance(cell, str) and recognise(cell))
        wide, data = line in wide_lines, _data_cells(row)
        if known and (wide, known, -data) > best_score:
            best, best_score = pair, (wide, known, -data)
        run = run + 1 if wide and data and not known else 0
        if run >= 3 and best_score[0]:
            break
    if best and best_score[0]:
        return best
    plain = None
    for pair in full:
        if _data_cells(pair[1]):
            break
        if plain is None or _filled(pair[1]) > _filled(plain[1]):
            plain = pair
    return plain or best


def _is_units(row: Row, titles: list[str]) -> bool:
    for title, cell in zip(titles, row, strict=False):
        # A row that names an asset is data, however broken: A is also an ampere.
        if names.key(title) in names.keys(names.ASSET) and not _NO_ASSET.match(str(cell)):
            return False
    cells = [cell for cell in (str(cell).strip() for cell in row) if cell.strip(_FILLER)]
    units = sum(cell[0] in "([" or names.is_unit(cell) for cell in cells)
    return not _data_cells(row) and 2 * units > len(cells)


def _named(found: list[str], options: ReadOptions) -> list[str]:
    return [*options.columns, *found[len(options.columns) :]]


def block_of(rows: Iterable[tuple[int, Row]], header: Header, report: Report) -> RawBlock:
    """The rows under `header`, without what is not data, and those of another width set apart."""
    width = len(header.names)
    needed = max((index + 1 for index, name in enumerate(header.names) if name), default=0)
    numbers: list[int] = []
    kept: list[Row] = []
    faults: list[tuple[int, str]] = []
    for line, row in rows:
        if line <= header.last_line:
            continue
        first = str(row[0]).strip() if row else ""
        if len(row) != width or not first.strip(_FILLER) or first[0] in "#/`(":
            filled = _filled(row)
            if not filled or (_REMARK.match(first) and (filled == 1 or len(row) != width)):
                continue
            if len(row) < needed or _filled(row[width:]):
                hint = "is it cut off?" if len(row) < needed else "is a separator unquoted?"
                cells = f"{len(row)} cell{'s' * (len(row) > 1)}"
                faults.append((line - header.line, f"has {cells} for {needed} columns; {hint}"))
                continue
            row = [*row[:width], *[""] * (width - len(row))]
        if first == header.names[0] and [str(cell).strip() for cell in row] == header.names:
            continue  # files joined end to end repeat their header
        numbers.append(line - header.line)
        kept.append(row)
    for _ in range(SUMMARY_ROWS):
        if not kept or not SUMMARY.match(next((str(cell) for cell in kept[-1] if cell), "")):
            break
        kept.pop()
        report.warn(
            SUMMARY_ROW(f"Line {numbers.pop() + header.line} is a summary row, and was left out.")
        )
    columns = list(zip(*kept, strict=True)) or [()] * width
    return RawBlock(np.array(numbers, np.int64), [Cells(column) for column in columns], faults)
