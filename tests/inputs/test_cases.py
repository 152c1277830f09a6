"""Ordinary files that an earlier release misread or refused. They are made up: `base` alone gives 85.00 and NIV 30."""

import json
import shutil
from pathlib import Path
from random import Random

import pytest

from streams.files import reader
from streams.files.recognise import batches
from tests.support.invoke import invoke, lines
from tests.support.rows import R

CASES = Path(__file__).parent / "cases"
RAW = "base/boalf.json", "base/bod.json", "base/pn.json"


@pytest.fixture(autouse=True)
def _in_the_folder(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["base"], {"systemBuyPrice": 85, "netImbalanceVolume": 30}),
        ([*RAW, "base/netbsad.json", "n2ex-only"], {"quality": "none"}),
        ([*RAW[1:], "boalf-inactive-last.json"], {"netImbalanceVolume": 30}),
        (["base", "neso-twin-pages"], {"systemBuyPrice": 210, "netImbalanceVolume": 75}),
        (["base", "neso-twin-whole.csv"], {"systemBuyPrice": 210, "netImbalanceVolume": 75}),
        (["base", "redownload"], {"systemBuyPrice": 210}),
        ([*RAW[:2], "pn-unit-suffixes.csv"], {"systemBuyPrice": 85, "netImbalanceVolume": 30}),
        ([*RAW, "neso-net-bsad.csv"], {"systemBuyPrice": 86.5}),
        (["base", "mid-two-provider-columns.csv"], {"systemBuyPrice": 85, "marketPrice": 64.5}),
    ],
)
def test_the_price(files, expected):
    [price] = lines("price", *files)
    assert {name: price[name] for name in expected} == expected


def test_a_later_download_wins_in_an_archive_too(tmp_path):
    archive = shutil.make_archive(tmp_path / "saved", "zip", "redownload")
    assert lines("price", "base", archive)[0]["systemBuyPrice"] == 210


def test_verify_says_that_niv_was_not_checked_and_its_advice_works():
    result = invoke("verify", "base", "prices-niv-volume.csv")
    assert ("niv_volume" in result.stderr, "every check" in result.output) == (True, False)
    assert lines("verify", "base", "prices-niv-volume.csv")[0]["notChecked"] == ["NIV"]
    advised = invoke("verify", "base", "prices-niv-volume.csv", "--column", "niv_volume=netImbalanceVolume")
    assert (advised.exit_code, "-500" in advised.output) == (1, True)


def test_an_empty_row_of_prices_is_a_gap():
    assert [verdict["agrees"] for verdict in lines("verify", "base", "prices-gap-row.csv")] == [True]
    assert {line["systemBuyPrice"] for line in lines("forecast", "prices-gap-row.csv", "--each")} == {None}


@pytest.mark.parametrize("advice", [[], ["--column", "elexon_bmu_id=bmUnit"]])
def test_a_units_own_table_gives_its_fuel(advice):
    [row] = lines("volumes", "base", "units-own-id.csv", "--by", "fuel", *advice)
    assert (row["fuelType"], row["offerVolume"]) == ("CCGT", 30)


def test_an_unknown_table_is_refused_at_its_header_and_likened_to_nothing():
    result = invoke("volumes", "base", "header-skipped.csv")
    assert (result.exit_code, "line 1:" in result.stderr, "nearest" in result.stderr) == (2, True, False)
    assert "unit_ref, site, size" in result.stderr


def test_a_short_year_is_refused_unless_the_row_settles_it(tmp_path):
    assert "ambiguous" in invoke("price", "mid-short-year.csv").stderr
    settled = tmp_path / "mid.csv"
    header = "settlementDate,settlementPeriod,startTime,dataProvider,price,volume\n"
    for written in ("25-02-11", "11-02-25"):
        settled.write_text(f"{header}{written},21,2025-02-11T10:00Z,APXMIDP,72,900\n")
        assert [(price["settlementDate"], price["marketPrice"]) for price in lines("price", settled)] == [
            ("2025-02-11", 72)
        ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("T10:00:00Z", " 25:00 AM", "not a real time"), ("level_to_mw", "level_to_kw", "not in Elexon's unit")],
)
def test_an_impossible_time_or_another_unit_is_refused(tmp_path, old, new, words):
    changed = tmp_path / "pn.csv"
    changed.write_text(Path("pn-unit-suffixes.csv").read_text().replace(old, new))
    assert words in invoke("price", *RAW[:2], changed).stderr


@pytest.mark.parametrize("seed", range(40))
def test_the_fast_paths_agree_with_the_plain_one_whatever_the_order_and_the_columns(tmp_path, monkeypatch, seed):
    random = Random(seed)
    oddities = [
        {"activeFlag": False},
        {"activeFlag": True},
        {"nationalGridBmUnit": "A-1"},
        {"bmUnit": "nan", "nationalGridBmUnit": "A-1"},
        {"startTime": R.at(60)},
        {"levelTo": "150"},
        {"level_to": 5},
        {"dataset": None},
    ]
    plan, *pairs = R.generator("T_A")
    tables = [plan, R.pn("T_B", 90)], pairs, [*R.hold("T_A", 1, 160), *R.hold("T_A", 2, 180, issued=-1)], [R.mid(50)]
    for number, table in enumerate(tables):
        rows = [row | (random.choice(oddities) if random.random() < 0.2 else {}) for row in table]
        rows = [{name: cell for name, cell in row.items() if random.random() > 0.02} for row in rows]
        (tmp_path / f"{number}.json").write_text(json.dumps(random.sample(rows, len(rows))))

    def outcome():
        result = invoke("price", tmp_path, "--format", "jsonl")
        return result.exit_code, result.stdout

    with_fast_paths = outcome()
    monkeypatch.setattr(reader, "is_as_served", lambda _: False)
    monkeypatch.setattr(batches, "_layout_of_every_row", lambda *_: None)
    assert with_fast_paths == outcome()
