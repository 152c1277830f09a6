"""Parquet, workbooks and archives."""

import bz2
import gzip
import io
import json
import pickle
import sys
import zipfile
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.base.errors import BadInput
from streams.feeds.sender import records
from streams.files import text
from streams.files.parse import parquet
from streams.files.reading import ReadOptions
from streams.kafka.topics import Topics
from tests.conftest import ROOT
from tests.support.invoke import invoke, lines
from tests.support.reading import publications, rows_in
from tests.support.rows import R

CASES = ROOT / "tests/cases/files"
RAW = [*R.generator("T_A", 80.5), *R.hold("T_A", 1, 160)]
ACTIONS = ["Settlement Date", "Settlement Period", "Id", "Cost", "Volume", "SO Flag", "STOR Flag"]


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "data").write_bytes(content)
        return tmp_path / "data"

    return save


def result(path):
    [price] = lines("price", path)
    return price["systemBuyPrice"], price["netImbalanceVolume"]


def test_an_archive_is_read_as_a_folder_is(saved):
    members = {
        "b/later.json.gz": gzip.compress(json.dumps([R.pn("T_A", 120)]).encode()),
        "a/inner.zip": zipped({"rows.json": json.dumps(RAW)}),
        "c.xlsx": workbook(actions=[ACTIONS, [date(2024, 6, 5), 21, 1, 60, 1, False, False]]),
        "__MACOSX/._c.xlsx": b"\0\5",
        "notes.pdf": b"%PDF",
    }
    assert result(saved(zipped(members))) == (80.5, 21)
    assert "notes.pdf" in invoke("price", saved(zipped(members))).stderr


def test_a_workbook_with_titles_real_dates_and_other_sheets(saved):
    times = [datetime(2024, 6, 6, 0, minute) for minute in (0, 30)]  # noqa: DTZ001
    pn = [["PN"], [], [None, "Date", "SP", "BM Unit", "Time From", "Time To", "Level From", "Level To"]]
    pn.append([None, date(2024, 6, 6), 1, "T_A", *times, 1.234, 2])
    path = saved(workbook(notes=[["About", "this"]], pn=pn, hidden=[ACTIONS, ["2024-06-06", 1, 1, 9, 9, 0, 0]]))
    [row] = rows_in(path)
    assert (row["timeFrom"], row["timeTo"], row["levelFrom"]) == ("2024-06-05T23:00:00Z", "2024-06-05T23:30:00Z", 1.234)
    assert "sheet 'notes' 1" in (said := invoke("price", path).stderr)
    assert "hidden sheet 'hidden' 2" in said


def test_a_cell_that_is_merged_downwards_holds_for_each_of_its_rows(saved):
    frame = pd.DataFrame([R.disbsad(1, 600, 10), R.disbsad(2, 600, 5)])  # the second is at £120
    frame.set_index(["settlementDate", "cost", "id"]).to_excel(out := io.BytesIO())
    assert result(saved(out.getvalue())) == (120, 15)


def test_an_xls_workbook():
    assert result(CASES / "stack.xls") == (150, 30)


def test_legacy_records_in_a_sheet(saved):
    records = [["HDR", "MARKET INDEX DATA"], ["MID", "APXMIDP", 20240605, 21, 71.35, 900], ["FTR", 1]]
    assert result(saved(workbook(mid=records))) == (71.35, 0)


def action_costing(cost):
    return workbook(actions=[ACTIONS, ["2024-06-05", 21, 1, cost, 1, False, False]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (action_costing("#REF!"), "sheet 'actions': row 2: cost '#REF!' is not a number"),
        (action_costing("=6*10"), "a formula with no saved result"),
        (action_costing("#N/A"), "cost '#N/A' is not a number"),
        (bz2.compress(b"[]"), "use zip or gzip"),
        (pickle.dumps([]), "it is a pickle"),
        (workbook(notes=[["About"]]), "no visible sheet"),
        (action_costing(1)[:-30], "truncated or damaged"),
        (zipped({"day/mid.json": json.dumps([R.mid("x")])}), "data: day/mid.json: line 1: price 'x'"),
        (zipped({"a.pdf": b""}), "holds no data files"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d": b""})})})}), "within 3 other archives"),
        ((CASES / "stack.parquet").read_bytes()[:-20], "Parquet data is truncated"),
        ((CASES / "stack.xls").read_bytes()[:600], "workbook is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_broken_is_named(saved, content, message):
    outcome = invoke("price", saved(content))
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_the_limit_of_size_holds_after_unpacking(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "SIZE_LIMIT", 100_000)
    parquet.write(tmp_path / "many", [R.mid(1)] * 5000)
    padded = b"[]" + b" " * 60_000
    far = workbook(far=[ACTIONS, *[[]] * 2000, [None] * 50 + ["stray"]])
    two = zipped({"a.gz": gzip.compress(padded), "b.gz": gzip.compress(padded)})
    for content in (zipped({"a": padded, "b": padded}), two, far, (tmp_path / "many").read_bytes()):
        assert len(content) < 20_000
        assert "holds more than" in invoke("price", saved(content)).stderr


@pytest.mark.parametrize(("name", "library"), [("stack.parquet", "pyarrow"), ("stack.xlsx", "python_calamine")])
def test_an_absent_library_names_the_extra(monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    assert "`data` extra" in invoke("price", CASES / name).stderr


values = st.sampled_from([None, True, 0, 1, -7, 2.5, 2**60, "", "1", "é", [1], {"a": None}])
fields = st.dictionaries(st.sampled_from(["cost", "volume", "oddRow"]), values)


@given(st.lists(fields, max_size=6))
def test_any_rows_survive_parquet(tmp_path, some):
    rows = [{"dataset": "DISBSAD", **row} for row in some]
    parquet.write(tmp_path / "rows", rows)
    again = parquet.parse((tmp_path / "rows").read_bytes()).rows
    assert again == rows
    assert [[value is True for value in row.values()].count(True) for row in again] == [
        [value is True for value in row.values()].count(True) for row in rows
    ]


def test_a_day_in_parquet_gives_the_same_prices_and_plain_columns(tmp_path):
    invoke("simulate", "--out", tmp_path / "json", "--date", "2026-02-03", "--scale", 0.02)
    (tmp_path / "parquet").mkdir()
    for path in (tmp_path / "json").iterdir():
        parquet.write(tmp_path / "parquet" / f"{path.stem}.parquet", json.loads(path.read_text()))
    assert lines("price", tmp_path / "parquet") == lines("price", tmp_path / "json")
    assert pq.read_schema(tmp_path / "parquet/bod.parquet").field("offer").type == pa.float64()


def test_parquets_own_types_in_several_groups_of_rows(tmp_path):
    columns = {
        "settlementDate": [date(2024, 6, 5)] * 3,
        "settlementPeriod": pa.array([21, 22, 23], pa.int8()),
        "dataProvider": [b"APXMIDP"] * 3,
        "price": pa.array([71.35, 1.1, -0.07], pa.float32()),
        "volume": [Decimal("900.5")] * 3,
        "tags": [["a"], [], None],
    }
    pq.write_table(pa.table(columns), tmp_path / "mid", row_group_size=2)
    assert [price["marketPrice"] for price in lines("price", tmp_path / "mid")] == [71.35, 1.1, -0.07]


@pytest.mark.parametrize(
    "note", ["a},{b", {"inner": {}, "more": 1}, 10**30, json.loads("[" * 240 + "]" * 240)], ids=type
)
def test_a_field_that_is_not_used_reaches_the_topic_as_it_was(saved, note):
    rows = [R.disbsad(number, 60, 1, note=note) for number in range(5)]
    [publication] = publications([saved(json.dumps(rows).encode())])
    assert [json.loads(record.value) for record in records(publication, Topics("cashout"))] == [rows]


@pytest.mark.parametrize(
    ("field", "number"), [("bmUnit", "1e999"), ("levelTo", "1e999"), ("levelTo", "9" * 400)], ids=len
)
def test_a_number_beyond_all_bounds_is_refused(saved, field, number):
    row = {**R.pn("T_A", 10), field: "?"}
    with pytest.raises(BadInput, match=f"line 1: .*{field}"):
        rows_in(saved(json.dumps([row]).replace('"?"', number).encode()))


@pytest.mark.parametrize("name", ["stack.parquet", "stack.xlsx", "legacy-names-physical.csv", "legacy-b1770.csv"])
@settings(max_examples=60)
@given(where=st.floats(0, 1), replacement=st.binary(min_size=1, max_size=3), keep_going=st.booleans())
def test_a_damaged_file_is_read_or_named(saved, name, where, replacement, keep_going):
    data = (CASES / name).read_bytes()
    start = int(where * len(data))
    with suppress(BadInput):
        path = saved(data[:start] + replacement + data[start + len(replacement) :])
        assert all(publication.rows for publication in publications([path], ReadOptions(keep_going=keep_going)))
