import csv
import gzip
import io
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.base.errors import BadInput
from streams.files import text
from tests.support.invoke import invoke, lines, write_json
from tests.support.reading import load, publications, rows_in
from tests.support.rows import R

ROWS = [*R.generator("T_A", 80.5), *R.hold("T_A", 1, 160), R.mid(45.25), R.disbsad(1, 600, 10)]
ARRAY = json.dumps(ROWS, indent=1)
PORTAL = "Settlement Date,Settlement Period,Market Index Data Provider Id,Volume (MWh),Market Index Price (£/MWh)"
LEGACY = """HDR,PHYSICAL BM DATA,20240605,21
PN,T_A,21,20240605090000,100.000,20240605093000,100.000
MEL,T_A,21,20240605090000,900.000,20240605093000,900.000
BOALF,T_A,1,20240605085800,F,F,F,F,F,20240605090000,160.000,20240605093000,160.000
BOD,T_A,1,20240605090000,100,20240605093000,100,70.50,80.50
FTR,4
"""
POINTS = "NP=2,TS=2024:06:05:09:00:00:GMT,{0}={1},TS=2024:06:05:09:30:00:GMT,{0}={1}"
DAY = "SD=2024:06:05:00:00:00:GMT,SP=21"
TIBCO = "".join(
    f"2024:06:05:{time}:GMT: subject=BMRA.{subject}, message={{{body}}}\n"
    for time, subject, body in [
        ("08:02:00", "BM.T_A.FPN", f"{DAY},{POINTS.format('VP', 100.0)}"),
        ("08:02:00", "BM.T_A.BOD.1", f"{DAY},NN=1,OP=80.5,BP=70.5,{POINTS.format('VB', 100.0)}"),
        ("08:10:00", "SYSTEM.DISBSAD", f"{DAY},AI=1,SO=F,PF=F,JC=50.0,JV=1.0"),
        ("08:10:01", "SYSTEM.DISBSAD", f"{DAY},AI=2,SO=F,PF=F,JC=900.0,JV=9.0"),
        ("08:58:00", "BM.T_A.BOALF", f"NK=1,SO=F,TA=2024:06:05:08:58:00:GMT,AD=F,{POINTS.format('VA', 160.0)}"),
        ("09:00:00", "SYSTEM.FREQ", "TS=2024:06:05:09:00:00:GMT,SF=50.0"),
        ("09:40:00", "SYSTEM.DISBSAD", f"{DAY},AI=1,SO=F,PF=F,JC=200.0,JV=4.0"),
        ("09:40:01", "SYSTEM.DISBSAD", f"{DAY},AI=3,SO=F,PF=F,JC=300.0,JV=6.0"),
    ]
)


def as_csv(rows):
    out = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    csv.writer(out).writerows([[n[0].upper() + n[1:] for n in names], *([row.get(n) for n in names] for row in rows)])
    return out.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        ARRAY,
        json.dumps({"data": ROWS}),
        json.dumps({"metadata": {"datasets": ["PN"]}, "data": ROWS}),
        json.dumps([{name: value for name, value in row.items() if name != "dataset"} for row in ROWS]),
        json.dumps([{name.upper(): str(value) for name, value in row.items()} for row in ROWS]),
        "\n".join(map(json.dumps, ROWS)),
        json.dumps(ARRAY),
        ARRAY.replace(": 21,", ": 21.0,"),
        as_csv(ROWS),
        TIBCO,
        TIBCO.replace("}\n", "\n"),
        gzip.compress(TIBCO.encode()),
        ARRAY.encode("utf-8-sig"),
        ARRAY.encode("utf-16"),
        as_csv(ROWS).encode("utf-16-be"),
    ],
    ids=lambda _: "",
)
def test_every_format_gives_the_same_price(saved, content):
    [price] = lines("price", saved(content))
    assert (price["systemBuyPrice"], price["netImbalanceVolume"]) == (80.5, 40)


@pytest.mark.parametrize(
    "content",
    [
        LEGACY,
        LEGACY.replace(",", ";"),
        "Export\n\n" + LEGACY.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n"),
    ],
)
def test_legacy_csv_has_the_bid_first_and_unused_records_are_counted(saved, content):
    result = invoke("price", saved(content), "--format", "jsonl")
    assert json.loads(result.stdout)["systemBuyPrice"] == 80.5
    assert "MEL 1" in result.stderr


@pytest.mark.parametrize(
    "content",
    [
        f"{PORTAL}\n05/06/2024,21,APXMIDP ,1467.05,-45.25\n".encode("cp1252"),
        f'Market index\n\n{PORTAL}\n\n"5 June 2024",21,APXMIDP,"1,467.05",(45.25)\n,,,,\n',
        PORTAL.replace(",", ";") + "\r05.06.2024;21;APXMIDP;1.467,05;\u221245,25\r",
        "PRICE\tvolume\tprovider\tSP\tDate\n-45.25\t1467\tapxmidp\t21.0\t05-Jun-24",
        f'sep=,\n{PORTAL}\n"Wednesday, June 5, 2024",21,APXMIDP,1467,-£45.25\n',
        f"{PORTAL}\n2024-06-05 00:00:00,21,APXMIDP,1.467E3,-45.25\n",
    ],
)
def test_a_file_as_people_save_it(saved, content):
    [price] = lines("price", saved(content))
    assert (price["settlementDate"], price["settlementPeriod"], price["marketPrice"]) == ("2024-06-05", 21, -45.25)


def with_row(row):
    return "[\n" + json.dumps(R.mid(1)) + ",\n" + json.dumps(row) + "\n]"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            with_row(R.hold("T_A", 1, 1, timeTo="2024-06-05T09:30:00")[0]),
            "line 3: timeTo '2024-06-05T09:30:00' has no time zone",
        ),
        (with_row(R.netbsad() | {"settlementPeriod": 49}), "line 3: NETBSAD row 1: 2024-06-05 has periods 1 to 48"),
        (
            with_row({k: v for k, v in R.disbsad(1, 5, 1).items() if k != "cost"}),
            "The nearest dataset is DISBSAD, for which cost is missing",
        ),
        (with_row(R.pn("T_A", float("nan"))), "line 3: NaN"),
        (with_row(R.pn("T_A", True)), "levelFrom is True"),
        (with_row(R.pn(None, 1)), "neither bmUnit nor"),
        (with_row(R.pn("T_A", 1, 60, 90)), "outside period 2024-06-05/21"),
        (with_row(R.pn("T_A", 1, 20, 10)), "is before timeFrom"),
        (with_row(R.bod("T_A", -1, 50, 1, 1)), "same sign"),
        (with_row(R.mid(2)), "line 3: MID row 2: it contradicts"),
        (with_row(R.netbsad() | {"settlementDate": "2009-11-04"}), "2009-11-05"),
        (ARRAY[:-40], "truncated"),
        (gzip.compress(ARRAY.encode())[:-20], "truncated"),
        (LEGACY.removesuffix("FTR,4\n"), "line 5: there is no FTR line"),
        (LEGACY.replace("FTR,4", "FTR,5"), "line 6: FTR counts 5"),
        (
            LEGACY.replace("20240605085800", "2.02406E+13"),
            "line 4: acceptanceTime '2.02406E+13' is not a time: a spreadsheet",
        ),
        (TIBCO[:-4], "line 8: the last message stops"),
        (f"{PORTAL}\n05/06/2024,21,APXMIDP,1467", "line 2: the row has 4 cells"),
        (f"{PORTAL}\n05/06/2024,21,APXMIDP,1467,", "line 2: MID row 1: price is empty"),
        (f"{PORTAL}\n05/06/2024,21,APXMIDP,1467,NaN", "line 2: price 'NaN' is not a number"),
        (f"{PORTAL}\n06/25/2024,21,APXMIDP,1467,4", "line 2: settlementDate '06/25/2024' is not a date"),
        (f'{PORTAL}\n05/06/2024,21,APXMIDP,"1,467",4', "could be 1467 or 1.467"),
        (PORTAL.replace("£/MWh", "p/kWh") + "\n05/06/2024,21,APXMIDP,1467,4", "line 1: column"),
        (f"{PORTAL}\n6/5/2024,21,APXMIDP,1467,4", "could have the day or the month first"),
        (LEGACY.replace("BOALF,", "BOALF.,"), "line 4: 'BOALF.' is not the name of a dataset"),
        (
            "Settlement Date,Period,Id,Cost (£k),Volume,SO Flag,STOR Flag\n05/06/2024,1,1,1,1,F,F",
            "line 1: column 'Cost (£k)'",
        ),
        (f'{PORTAL}\n05/06/2024,21,APXMIDP,"1,46",4.5', "has a decimal comma"),
        (TIBCO.replace("2024:06:05:08:10:01", '"2024:06:05:08:10:01'), "line 4: this is not a whole TIBCO message"),
        (with_row(R.mid(1, provider="B") | {"note": json.loads("[" * 300 + "]" * 300)}), "nested more than 250"),
        ("<!DOCTYPE html><title>502</title>", "HTML"),
        ('{"status": 400, "title": "One or more errors"}', "not a row of any known dataset"),
        ("[" * 100_000, "nested"),
        (f"{PORTAL}\n05/06/2024,21,BØRS,1467,4".encode("cp1252"), "line 2: dataProvider 'BØRS' is in an unknown code"),
        ("", "empty"),
        (b"PK\x03\x04....", "workbook"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and " " in value else "",
)
def test_what_is_broken_or_ambiguous_is_named(saved, content, message):
    result = invoke("price", saved(content, "broken.txt"))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "broken.txt: " in result.stderr
    assert message in result.stderr


def test_the_size_limit_holds_after_decompression(saved, monkeypatch):
    monkeypatch.setattr(text, "SIZE_LIMIT", 100_000)
    assert "holds more than" in invoke("price", saved(gzip.compress(b" " * 100_001))).stderr


def test_a_later_line_or_file_corrects_an_earlier_one(saved, tmp_path):
    log = "\n".join(map(json.dumps, [R.pn("T_A", 160, 0, 10), *ROWS, R.disbsad(1, 60, 1)]))
    assert lines("price", saved(log))[0]["netImbalanceVolume"] == 31
    assert lines("price", saved(log), write_json(tmp_path / "b", R.pn("T_A", 140)))[0]["netImbalanceVolume"] == 11


def test_tibco_lines_may_be_repeated_shuffled_and_split_between_files(saved):
    every = TIBCO.splitlines(keepends=True)
    first, second = saved("".join(every[:-1] + every[-2:-1]), "a"), saved("\ufeff".join(every[-1:] + every[2:3]), "b")
    assert lines("price", second, first)[0]["netImbalanceVolume"] == 40


def test_a_repeated_line_of_json_deletes_nothing(saved):
    amended = R.boalf("T_A", 1, [(0, 160), (10, 160), (20, 160)], amendmentFlag="UPD")
    assert (
        lines("price", saved("\n".join(map(json.dumps, [*ROWS, *amended, amended[1]]))))[0]["netImbalanceVolume"] == 30
    )


def test_limits_shaped_like_pn_rows_are_not_taken_for_them(saved):
    limit = {name: value for name, value in R.pn("T_A", 900).items() if name != "dataset"}
    for document in ([limit | {"Dataset": "MELS"}], {"metadata": {"datasets": ["MELS"]}, "data": [limit]}):
        assert lines("price", saved(ARRAY), saved(json.dumps(document), "b"))[0]["netImbalanceVolume"] == 40


def test_rows_that_reach_back_before_the_first_rules_are_priced_from_then_on(saved):
    window = {"dataset": "STORWINDOW", "timeFrom": "2009-11-04T20:00:00Z", "timeTo": "2009-11-05T01:00:00Z"}
    assert len(lines("price", saved(json.dumps([window, *ROWS])))) == 1


def test_a_folder_is_read_with_the_folders_within_it(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "notes.md").write_text("# Notes")
    write_json(tmp_path / "inner" / "rows.json", ROWS)
    result = invoke("price", tmp_path)
    assert "80.50" in result.stdout
    assert "notes.md" in result.stderr


def test_every_real_file_loads(elexon):
    not_rows = ("README.md", "openapi.json", "s0142-figures.json")
    files = [path for path in elexon.rglob("*.*") if path.name not in not_rows]
    assert len(files) >= 22
    for path in files:
        assert rows_in(path), path


def test_the_rarer_tibco_messages(elexon):
    rows = {}
    for publication in publications([elexon / "tibco-samples.txt"]):
        rows.setdefault(publication.dataset, []).extend(publication.rows)
    assert [row["settlementPeriod"] for row in rows["lolpdrm"]] == [5, 7, 11, 19]
    assert [(row["levelFrom"], row["levelTo"]) for row in rows["boalf"]] == [(367, 310), (310, 310), (310, 367)]
    assert (rows["dci"][0]["volume"], rows["dci"][0]["timeTo"]) == (34, "2015-12-02T00:00:00Z")


SPLINTERS = [
    b"",
    b"\n",
    b'"',
    b",",
    b";",
    b"-",
    b"=",
    b"}",
    b"[",
    b"\xff",
    b"\0",
    b"9" * 30,
    b"1e999",
    b"null",
    b"0001",
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SPLINTERS) | st.binary(max_size=3)), max_size=4
)


@pytest.mark.parametrize(
    "sample",
    [
        ARRAY,
        "\n".join(map(json.dumps, ROWS)),
        json.dumps(ARRAY),
        as_csv(ROWS),
        LEGACY,
        TIBCO,
        f"{PORTAL}\n5 Jun 2024,21,A,99,4",
    ],
    ids=["json", "jsonl", "iris", "csv", "legacy", "tibco", "portal"],
)
@settings(max_examples=250)
@given(edits=edits)
def test_a_damaged_file_gives_a_finite_price_or_a_message(saved, sample, edits):
    data = sample.encode()
    for where, length, replacement in edits:
        start = int(where * len(data))
        data = data[:start] + replacement + data[start + length :]
    with suppress(BadInput):
        for state in load([saved(data)]).in_order():
            assert abs(state.price(final=True).stack.system_buy_price) < 1e20
