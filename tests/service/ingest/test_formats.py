"""However a table is saved, it reads the same; and what is too large is refused."""

import datetime as dt
import gzip
import io
import json
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prognostics.reading import limits
from prognostics.reading.columns import Known
from prognostics.reading.report import TooLarge, Unreadable
from service.batches.parsing import BatchOptions, BatchTable
from service.ingest.formats import from_file
from tests.data import public_file
from tests.service.ingest.reading import WAYS, as_text, as_workbook, clean, read, read_events

KNOWN = Known(stored=("wear", "load"))
ASSETS = ("007", "7", "Pompe-é")
START = dt.datetime(2026, 3, 11, 5, 15, 7)
PROPERTY = settings(derandomize=True, deadline=None, max_examples=150)


def sample(count):
    return [
        ["asset", "time", "wear", "load"],
        *(
            [ASSETS[n % 3], START + dt.timedelta(hours=7 * n), 312.25 * n, n % 5 - 1.5]
            for n in range(count)
        ),
    ]


def unix(time):
    return time.replace(tzinfo=dt.UTC).timestamp()


@pytest.mark.parametrize("count", [12, 600], ids=["short", "long-enough-for-arrow"])
@pytest.mark.parametrize("way", WAYS)
def test_readings_are_the_same_however_they_are_saved(way, count):
    rows = sample(count)
    expected = [
        (asset, unix(time), name, value, 0)
        for asset, time, *values in rows[1:]
        for name, value in zip(("wear", "load"), values, strict=True)
    ]
    assert sorted(clean(WAYS[way](rows), KNOWN)) == sorted(expected)


@pytest.mark.parametrize("way", WAYS)
def test_events_are_the_same_however_they_are_saved(way):
    kinds = ("installed", "failed", "replaced", "repaired")
    rows = [[asset, time, kinds[n % 4]] for n, (asset, time, *_) in enumerate(sample(12)[1:])]
    table, events = read_events(WAYS[way]([["asset", "time", "kind"], *rows]))
    assert table.report.bad_rows == []
    assert sorted(events) == sorted((asset, unix(time), kind) for asset, time, kind in rows)


@pytest.mark.parametrize("way", WAYS)
def test_batches_are_the_same_however_they_are_saved(way):
    rows = [["asset", "batch", "time", "elapsed", "wear", "load"]]
    for number, (asset, time, wear, load) in enumerate(sample(12)[1:]):
        rows += [[asset, f"0{number}", time, n / 2, wear + n, load] for n in range(3)]

    def batches(content):
        content = content.encode() if isinstance(content, str) else content
        table = BatchTable(from_file(io.BytesIO(content)), BatchOptions(), KNOWN)
        assert table.report.bad_rows == []
        return {(each.asset, each.name, each.time): each.packed for each in table.batches}

    found = batches(WAYS[way](rows))
    assert found.keys() == {(asset, name, unix(time)) for asset, name, time, *_ in rows[1:]}
    assert found == batches(as_text(rows))


@pytest.mark.parametrize("path", ["gaas_laser", "nist_coating", "device_b", "virkler_crack"])
def test_public_inspection_files_load_as_they_are(path):
    content = public_file(f"data/degradation/{path}.csv").read_text()
    rows = [line.split(",") for line in content.splitlines()[1:]]
    values = [cell[:4] for cell in clean(content) if cell[2] == "value"]
    assert values == [(row[0], float(row[1]), "value", float(row[2])) for row in rows]


def test_a_file_without_a_header_takes_its_names_from_an_option():
    content = "1 1 -0.0007 518.67  \n1 2 0.0019 518.67  \n"
    with pytest.raises(Unreadable, match="its 4 columns") as refusal:
        read(content)
    assert refusal.value.option == "columns"
    assert clean(content, columns="unit,cycle,setting")[2:] == [
        ("1", 2, "setting", 0.0019, 0),
        ("1", 2, "column_4", 518.67, 0),
    ]


def test_row_names_are_told_from_an_unquoted_decimal_comma():
    assert clean('"asset","time","wear"\n"1","A",5,2\n"2","A",6,3\n')[0] == ("A", 5, "wear", 2, 0)
    with pytest.raises(Unreadable, match="4 cells for 3 columns"):
        read("asset,time,wear\nA,5,2,5\nB,6,3,5\n")


def test_a_row_of_units_is_not_data_and_a_row_of_words_is_not_units():
    table, cells = read("asset,time,wear\n,days,mm\nA,2,3\n", Known(time_unit="hours"))
    assert (cells, table.report.bad_count) == ([("A", 48, "wear", 3, 0)], 0)
    assert read("asset,time,wear\nA,h,mm\nA,2,3\n")[0].report.bad_count == 1


def test_rows_keep_their_lines_across_blocks_and_quoted_line_breaks(monkeypatch):
    monkeypatch.setattr("service.ingest.formats.delimited._BLOCK_CHARACTERS", 20)
    rows = [["asset", "time", "wear", "note"], *(["A", n, n, "one\ntwo\nthree"] for n in range(9))]
    table, cells = read(as_text([*rows, ["A", 9, "?", ""]]))
    assert [cell[3] for cell in cells] == list(range(9))
    assert table.report.bad_rows[0].line == 29


def test_an_unclosed_quotation_mark_does_not_swallow_rows():
    with pytest.raises(Unreadable, match="line 2 is never closed"):
        read('asset,time,wear,note\nA,1,1,"oops\nA,2,2,x\n')


@pytest.mark.parametrize(
    ("name", "page"), [("Фильм", "cp1251"), ("泵1", "gbk"), ("ポンプ", "cp932")]
)
def test_another_code_page_needs_its_name(name, page):
    content = f"asset,time,wear\n{name},1,2\n".encode(page)
    with pytest.raises(Unreadable, match="encoding"):
        read(content)
    assert clean(content, encoding=page)[0][0] == name


def test_long_json_is_read_in_pieces_and_may_bring_a_member_late():
    rows = [{"asset": "é" * 9, "time": n, "wear": n / 3} for n in range(12_000)]
    cells = clean(json.dumps([*rows, {"asset": "A", "time": 1, "load": 2}]))
    assert [cell[3] for cell in cells] == [*(n / 3 for n in range(12_000)), 2]


@pytest.mark.parametrize("asset", ['},{"', 10**30], ids=["like-a-cut", "long-number"])
def test_long_json_keeps_awkward_names(asset):
    rows = [{"time": n, "wear": 1, "asset": asset} for n in range(9000)]
    assert [cell[:2] for cell in clean(json.dumps(rows))] == [(str(asset), n) for n in range(9000)]


def test_nested_json_of_gateways():
    telegraf = {
        "metrics": [
            {"name": "m", "tags": {"asset": "A"}, "fields": {"wear": 2}, "timestamp": 1.7e9}
        ]
    }
    assert clean(json.dumps(telegraf)) == [("A", 1.7e9, "wear", 2, 0)]
    state = {"Name": "I/O Timeout", "Value": 246, "IsSystem": True}
    pi = {"Items": [{"Timestamp": "2026-01-01T00:00:00Z", "Value": state}]}
    assert clean(json.dumps(pi), asset="A")[0][3:] == (None, 2)


def test_a_sheet_is_chosen_by_name_and_bad_rows_have_its_row_numbers():
    content = as_workbook([["asset", "time", "wear"], ["A", 1, 2], ["A", 2, "x"]], [[], []], ["Z"])
    assert read(content, sheet="sheet")[0].report.bad_rows[0].line == 5
    with pytest.raises(Unreadable) as refusal:
        read(content, sheet="Data")
    assert refusal.value.choices == ("Z", "Sheet")


def test_what_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "BODY_BYTES", limits.MIB)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.MIB)
    workbook = io.BytesIO(as_workbook(sample(2)))
    with zipfile.ZipFile(workbook, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2 * limits.MIB)
    shared_text = as_workbook([["x" * 30_000]] * 100)
    for content in (gzip.compress(b"0" * 2 * limits.MIB), workbook.getvalue(), shared_text):
        with pytest.raises(TooLarge, match="unpacks"):
            read(content)


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_loaded():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["ZZ9000"] = "time", 1
    book.save(file)
    with pytest.raises(TooLarge, match="cells"):
        read(file.getvalue())


@pytest.mark.parametrize("way", ["plain", "json", "xlsx", "parquet"])
def test_too_many_rows_are_refused(monkeypatch, way):
    monkeypatch.setattr(limits, "ROWS", 11)
    with pytest.raises(TooLarge, match="11 rows"):
        read(WAYS[way](sample(12)))


@pytest.mark.parametrize(
    "content",
    ["a" * (2 * limits.MIB), '[{"time": 1, "x": ' + "[" * 17 + "]" * 17 + "}]"],
    ids=["line", "nesting"],
)
def test_an_endless_line_and_deep_nesting_are_refused(content):
    with pytest.raises(TooLarge):
        read(content)


NAMES = st.text(
    st.characters(categories=("L", "N", "P"), max_codepoint=0x2FF), min_size=1, max_size=6
)


@PROPERTY
@given(
    st.lists(st.tuples(NAMES, st.floats(0, 3e4), st.floats(-1e30, 1e30)), min_size=1, max_size=6),
    st.sampled_from([",", ";", "\t"]),
)
def test_any_names_and_numbers_come_back_exactly(rows, delimiter):
    rows = [("A" + name, time, wear) for name, time, wear in rows]
    cells = clean(as_text([["asset", "time", "wear"], *rows], delimiter), decimal=".")
    assert [(asset, time, wear) for asset, time, _, wear, _ in cells] == rows


SAVED = {
    way: WAYS[way](sample(3)) for way in ("plain", "json", "utf-16", "gzip", "xlsx", "parquet")
}


@PROPERTY
@given(st.sampled_from(sorted(SAVED)), st.floats(0, 1), st.binary(max_size=4), st.integers(0, 9999))
def test_a_damaged_file_is_read_or_refused_and_nothing_else(way, place, inserted, removed):
    content = SAVED[way].encode() if isinstance(SAVED[way], str) else SAVED[way]
    at = int(place * len(content))
    try:
        _, cells = read(content[:at] + inserted + content[at + removed :])
    except Unreadable:
        return
    assert all(asset and abs(time) < 1e16 for asset, time, *_ in cells)


def test_a_broken_line_of_json_lines_costs_only_itself():
    row = '{"asset": "A", "time": %d, "wear": 1}'
    table, cells = read("\n".join([row[:15], row % 2, row[:20], row % 4, row[:9]]))
    assert [cell[1] for cell in cells] == [2, 4]
    assert [bad.row for bad in table.report.bad_rows] == [1, 3, 5]


def test_long_json_lines_keep_their_row_numbers():
    lines = [json.dumps({"asset": "A", "time": n, "wear": n / 2}) for n in range(20_000)]
    lines[11_000] = lines[11_000][:-5]
    lines[19_000] = f"[{lines[19_000]}]"
    table, cells = read("\n".join(lines))
    assert cells == [("A", n, "wear", n / 2, 0) for n in range(20_000) if n != 11_000]
    assert [bad.row for bad in table.report.bad_rows] == [11_001]
