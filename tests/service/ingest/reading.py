"""Runs the reader on bytes, and saves one table in many ways."""

import csv
import datetime as dt
import gzip
import io
import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from prognostics.reading.columns import Known
from prognostics.reading.events import EventTable
from prognostics.reading.options import ReadOptions
from prognostics.reading.readings import ReadingTable
from service.ingest.formats import from_file

NOTHING_KNOWN = Known()


def _file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, known=NOTHING_KNOWN, **options):
    """The table, and its (asset, time, signal, value, quality) in file order. NaN is None."""
    cells = []
    with ReadingTable(from_file(_file(content)), ReadOptions(**options), known) as table:
        for v in table.chunks():
            cells += [
                (v.assets[a], t, v.signals[s] if s >= 0 else None, x if x == x else None, q)
                for a, t, s, x, q in zip(
                    *(c.tolist() for c in (v.asset, v.time, v.signal, v.value, v.quality)),
                    strict=True,
                )
            ]
    return table, cells


def clean(content, known=NOTHING_KNOWN, **options):
    """The cells of a file that must have no bad row."""
    table, cells = read(content, known, **options)
    assert table.report.bad_rows == []
    return cells


def read_events(content, **options):
    with EventTable(from_file(_file(content)), ReadOptions(**options), NOTHING_KNOWN) as table:
        return table, [(row.asset, *row.event[:2]) for chunk in table.chunks() for row in chunk]


def utc(*parts):
    return dt.datetime(*parts, tzinfo=dt.UTC).timestamp()


def as_text(rows, delimiter=",", number=repr, time=dt.datetime.isoformat, **dialect):
    """`rows`, the header first, whose cells are text, floats and datetimes."""
    spell = {float: number, dt.datetime: time}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n"} | dialect)
    writer.writerows([spell.get(type(cell), str)(cell) for cell in row] for row in rows)
    return text.getvalue()


def as_workbook(rows, above=(), sheets_before=()):
    book = openpyxl.Workbook()
    for row in (*above, *rows):
        book.active.append(row)
    for name in sheets_before:
        book.create_sheet(name, 0).append(["Read me first"])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def as_records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def as_parquet(rows):
    file = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(as_records(rows)), file)
    return file.getvalue()


def _dated(pattern):
    return lambda rows: as_text(rows, time=lambda time: time.strftime(pattern))


def _grouped(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return lambda number: f"{number:,}".translate(marks)


def _headed(spell):
    return lambda rows: as_text([[spell(name) for name in rows[0]], *rows[1:]])


def _date_and_time(rows):
    at = rows[0].index("time")
    halves = [("Date", "Time"), *((f"{r[at]:%d/%m/%Y}", f"{r[at]:%H.%M.%S}") for r in rows[1:])]
    return as_text(
        [[*r[:at], *two, *r[at + 1 :]] for r, two in zip(rows, halves, strict=True)], ";"
    )


def _serial_dates(rows):
    def serial(time):
        return f"{(time - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1):.6f}"

    return as_text([["date" if n == "time" else n for n in rows[0]], *rows[1:]], time=serial)


WAYS = {
    "plain": as_text,
    "byte-order mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: as_text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: as_text(rows).encode("utf-16-be"),
    "cp1252": lambda rows: as_text(rows).encode("cp1252"),
    "old mac lines": lambda rows: as_text(rows, lineterminator="\r"),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "pipes": lambda rows: as_text(rows, "|"),
    "aligned": lambda rows: as_text(rows, "\t", time=str).replace("\t", "    "),
    "spaces after commas": lambda rows: as_text(rows).replace(",", ", "),
    "decimal commas": lambda rows: as_text(rows, ";", _grouped("", ",")),
    "quoted decimal commas": lambda rows: as_text(rows, ",", _grouped("", ",")),
    "thousands commas": lambda rows: as_text(rows, ",", _grouped(",", ".")),
    "thousands points": lambda rows: as_text(rows, ";", _grouped(".", ",")),
    "thousands spaces": lambda rows: as_text(rows, ";", _grouped("\u202f", ",")),
    "exponents": lambda rows: as_text(rows, number=lambda number: f"{number:.9E}"),
    "separator line": lambda rows: "sep=;\n" + as_text(rows, ";"),
    "capitals": _headed(str.upper),
    "padded names": _headed(lambda name: f" {name.title()} "),
    "units in names": _headed(
        lambda name: {"wear": "Wear (µm)", "load": "load [kN]"}.get(name, name)
    ),
    "title rows": lambda rows: "Plant 4, line 2\nDate:,2026-05-01\n\n" + as_text(rows),
    "empty rows": lambda rows: as_text([rows[0], [], *rows[1:3], [""] * 4, *rows[3:], [" "]]),
    "totals": lambda rows: as_text([*rows, ["Total", *[""] * (len(rows[0]) - 1)]]),
    "header twice": lambda rows: as_text([*rows[:3], rows[0], *rows[3:]]),
    "trailing separators": lambda rows: as_text([[*row, ""] for row in rows]),
    "columns reversed": lambda rows: as_text([row[::-1] for row in rows]),
    "newest first": lambda rows: as_text([rows[0], *rows[:0:-1]]),
    "day first": _dated("%d/%m/%Y %H:%M:%S"),
    "month first": _dated("%m/%d/%y %I:%M:%S %p"),
    "dotted dates": _dated("%d.%m.%Y %H:%M:%S,000"),
    "month names": _dated("%d-%b-%y %H:%M:%S"),
    "written out": _dated("%A, %B %d, %Y %H:%M:%S"),
    "java dates": _dated("%a %b %d %H:%M:%S UTC %Y"),
    "equipment clock": _dated("%Y%m%d%H%M%S00"),
    "offsets": lambda rows: as_text(rows, time=lambda t: f"{t + dt.timedelta(hours=2)} +0200"),
    "date and time apart": _date_and_time,
    "serial dates": _serial_dates,
    "gzip": lambda rows: gzip.compress(as_text(rows).encode()),
    "json": lambda rows: json.dumps(as_records(rows), default=str, indent=1),
    "json wrapped": lambda rows: json.dumps({"items": as_records(rows), "next": None}, default=str),
    "json lines": lambda rows: "\n".join(json.dumps(r, default=str) for r in as_records(rows)),
    "xlsx": as_workbook,
    "xlsx with titles": lambda rows: as_workbook(rows, [[], ["Plant 4"], []], ["Notes"]),
    "parquet": as_parquet,
    "parquet gzipped": lambda rows: gzip.compress(as_parquet(rows)),
}
