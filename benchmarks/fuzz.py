"""A bounded, coverage-guided run of atheris over the parsers that we wrote.

    python -m benchmarks.fuzz [SECONDS_EACH] [TARGET ...]

A parser may read its input or refuse it. Any other exception, and any value that the store could
not take, is a finding; the input that caused it is left in the working folder.
"""

import contextlib
import datetime as dt
import io
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import atheris
import numpy as np

from benchmarks._measuring import verdict
from service.core.problems import Problem
from service.http.web import checked_name

# Only our own modules are instrumented; the others would slow the run and guide it nowhere.
with atheris.instrument_imports(
    include=["prognostics.reading", "service.ingest", "service.collectors"]
):
    from prognostics.history import Signal
    from prognostics.reading import dates
    from prognostics.reading.columns import Known
    from prognostics.reading.events import EventTable
    from prognostics.reading.options import ReadOptions
    from prognostics.reading.readings import ReadingTable
    from prognostics.reading.report import Unreadable
    from service.collectors import line_protocol
    from service.ingest import bodies
    from service.ingest.formats import from_file, parquet, regular_csv, workbook  # noqa: F401
    from tests.service.ingest.reading import WAYS

_OPTIONS = [
    ReadOptions.model_validate(options)
    for options in (
        {},
        {"timezone": "Europe/Paris", "missing": "-200", "quality_codes": "opc_da"},
        {"asset": "A", "date": "2026-10-25", "kind": "failed", "decimal": ","},
        {"tag_pattern": "{asset}/{signal}", "failure_types": "x", "time_format": "excel"},
        {"signal": "wear", "date_order": "ymd", "header_row": 2},
        {"columns": "asset,hour,minute,second", "time_format": "unix_ms"},
    )
]
_KNOWN = [Known(), Known({"wear": Signal(fail_above=9), "load": Signal(grades=3)}, time_unit="h")]
_START = dt.datetime(2026, 10, 24, 2, 30)
_ROWS = [
    ["asset", "time", "wear", "load"],
    *(["P/é", _START + dt.timedelta(days=n), 1234.5 * n, 2.0] for n in range(3)),
]
_MORE_TABLES = (
    "tag,time,value,quality\nA/x,1,I/O Timeout,192\nA/y,2,off,Bad\n",
    "asset,time,kind\nA,46099.84375,failed\n",
    "time;P1;P2\n;mm;mm\n08:30:00;1,234;(2,5)\n",
    "asset,year,month,day,hour,wear\nA,2026,1,2,3,n/a\n",
    '{"metrics":[{"tags":{"asset":"A"},"fields":{"v":{"Name":"a","Value":1}},"timestamp":17e8}]}',
)


def _tables(data: bytes) -> None:
    choice, content = data[0] if data else 0, data[1:]
    arguments = _OPTIONS[choice % len(_OPTIONS)], _KNOWN[choice >> 7]
    with (
        contextlib.suppress(Unreadable),
        ReadingTable(from_file(io.BytesIO(content)), *arguments) as table,
    ):
        for values in table.chunks():
            good = (values.quality == 0) & (values.signal >= 0)
            assert np.isfinite(values.time).all()
            assert np.isfinite(values.value[good]).all()
            for name in (*values.assets, *values.signals):
                checked_name(name).encode()
        repr((table.describe(), table.report.warnings)).encode()
    with (
        contextlib.suppress(Unreadable),
        EventTable(from_file(io.BytesIO(content)), *arguments) as events,
    ):
        for chunk in events.chunks():
            assert all(checked_name(asset) and np.isfinite(e.time) for asset, e, _ in chunk)


def _table_seeds(binary: bool) -> list[bytes]:
    saved = [way(_ROWS) for way in WAYS.values()] + list(_MORE_TABLES)
    contents = [each.encode() if isinstance(each, str) else each for each in saved]
    chosen = [each for each in contents if each.startswith((b"PK", b"PAR1")) == binary]
    return [bytes([choice]) + each for each in chosen for choice in (0, 2, 3, 4, 5, 133)]


_WORKBOOK = zipfile.ZipFile(io.BytesIO(WAYS["xlsx"](_ROWS)))
_SHEET = "xl/worksheets/sheet1.xml"


def _sheets(data: bytes) -> None:
    """Changed bytes would only fail the archive's checksum, so the sheet is packed afresh."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in _WORKBOOK.namelist():
            archive.writestr(name, data if name == _SHEET else _WORKBOOK.read(name))
    _tables(b"\0" + file.getvalue())


def _lines(data: bytes) -> None:
    for point in line_protocol.parse(data.decode(errors="replace")):
        if isinstance(point, line_protocol.Point):
            assert all(isinstance(v, str) or np.isfinite(v) for v in point.fields.values())


def _dates(data: bytes) -> None:
    text = data.decode(errors="replace")
    evidence = dates.OrderEvidence()
    evidence.add(text.split("\n"))
    for order in evidence.orders() or [None]:
        with contextlib.suppress(ValueError):
            dates.parse(text, order)


def _forms(data: bytes) -> None:
    with contextlib.suppress(Problem):
        bodies.unpack_form(io.BytesIO(data), b"b", io.BytesIO())


_PART = b'--b\r\nContent-Disposition: form-data; name="%s"\r\n\r\nx\r\n'
_TARGETS: dict[str, tuple[Callable[[bytes], None], Callable[[], list[bytes]]]] = {
    "text-tables": (_tables, lambda: _table_seeds(binary=False)),
    "binary-tables": (_tables, lambda: _table_seeds(binary=True)),
    "sheets": (_sheets, lambda: [_WORKBOOK.read(_SHEET)]),
    "line-protocol": (_lines, lambda: [b'# c\nm\\ 1,asset=A x=1e3,n=-3i,s="a \\"b",t=t 17\n']),
    "dates": (
        _dates,
        lambda: [b"3/4/26 1:02:03.5 pm +02:00", b"Mon Aug 24 0:00 UTC 2026", b"[1 2]"],
    ),
    "forms": (_forms, lambda: [_PART % b"asset" + _PART % b"file" + b"--b--\r\n"]),
}


def _fuzz(name: str, seconds: str) -> None:
    target, seeds = _TARGETS[name]
    corpus = Path(sys.argv[-1])
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    flags = [f"-max_total_time={seconds}", "-seed=1", "-timeout=20", "-rss_limit_mb=2000"]
    atheris.Setup([sys.argv[0], *flags, "-print_final_stats=1", str(corpus)], target)
    atheris.Fuzz()


def main() -> None:
    if sys.argv[1:2] == ["--child"]:
        return _fuzz(*sys.argv[2:4])
    seconds = sys.argv[1] if sys.argv[1:] else "40"
    print("| Parser | Inputs | Target: no finding |\n| --- | ---: | --- |")
    for name in sys.argv[2:] or _TARGETS:
        # libFuzzer ends its process, so each target has one of its own.
        with tempfile.TemporaryDirectory() as corpus:
            command = [sys.executable, "-m", "benchmarks.fuzz", "--child", name, seconds, corpus]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        runs = re.search(r"number_of_executed_units: (\d+)", done.stderr)
        inputs = int(runs[1]) if runs else 0
        print(f"| {name} | {inputs:,} | {verdict(not done.returncode)} |", flush=True)
        if done.returncode:
            print(done.stdout[-3000:], done.stderr[-1000:], file=sys.stderr)


if __name__ == "__main__":
    main()
