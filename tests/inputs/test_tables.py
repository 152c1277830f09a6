"""Other people's tables: known by their best fit, explained by the user, or refused with the way to mend them."""

import json
import shlex
from datetime import datetime

import pandas as pd
import pytest

from cashout import data
from streams.files.columns.fit import best_fit
from streams.files.columns.layouts import FIELDS, LAYOUTS
from tests.conftest import ROOT
from tests.support.invoke import invoke, lines, write_json
from tests.support.reading import rows_in
from tests.support.rows import R

pytestmark = pytest.mark.slow

CONTEXT = "base/mid.json base/netbsad.json"
RAW = [*R.generator("T_A"), *R.hold("T_A", 1, 160)]  # an Offer of 30 MWh at £80
LISTED = {
    "elexonBmUnit": "T_A",
    "nationalGridBmUnit": "A",
    "transmissionLossFactor": "0.01",
    "productionOrConsumptionFlag": "P",
    "fuelType": None,
    "leadPartyId": "ALFA",
}
PORTAL = "BM Unit ID,Party ID,NGC BMU Name,Prod/Cons Status,TLF"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.chdir(ROOT / "tests/cases/tables")
    return lambda command: invoke(*shlex.split(command))


@pytest.fixture
def saved(tmp_path):
    def save(*text, name="table.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("\n".join(text), "utf-8")
        return tmp_path / name

    return save


def rows_of(result):
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    ("files", "price", "niv", "said"),
    [
        ("base disbsad-whole.csv", 210, 55, None),
        ("base disbsad-parts", 210, 55, None),
        (f"{CONTEXT} stack-by-unit", 140, 23, None),
        (
            "base disbsad-whole.csv neso-placeholder.csv",
            85,
            30,
            "neso-placeholder.csv replaces 2 DISBSAD rows of disbsad-whole.csv in 2025-02-11/21 with a row of zeros",
        ),
        ("base units-odd-tlf.csv", 85, 30, "units-odd-tlf.csv: line 3: a loss factor of 0.23"),
        ("detsysprices-frame.csv", 140, 15, "MAIN PRICE SUMMARY 1"),
        ("base/boalf.json base/bod.json hive-pn", 85, 30, None),
        ("base/bod.json base/pn.json boalf-accept-id.csv", 85, 30, None),
        ("base/boalf.json base/bod.json pn-source-column.csv", 85, 30, None),
    ],
)
def test_each_case_gives_its_price(run, files, price, niv, said):
    [row] = rows_of(result := run(f"price {files} --format jsonl"))
    assert (row["systemBuyPrice"], row["netImbalanceVolume"]) == (price, niv)
    assert said in result.stderr if said else len(result.stderr.splitlines()) == 1  # the credit to Elexon


@pytest.mark.parametrize(
    ("files", "lacking"),
    [
        (f"{CONTEXT} stack-gap.csv", "ISPSTACK:rows"),
        ("base no-adjustments.csv one-unit-of-many", "PN for only 1 of 41 units"),
    ],
)
def test_part_of_the_market_does_not_pass_for_the_whole(run, files, lacking):
    [row] = rows_of(run(f"price {files} --format jsonl"))
    assert (row["missing"], row["quality"]) == ([lacking], "partial")


@pytest.mark.parametrize("files", ["two-lists", "two-lists/reg_bm_units.csv two-lists/bmunits.json", "fuel-types.csv"])
def test_each_case_keeps_its_fuel(run, files):
    [row] = rows_of(run(f"volumes base {files} --by fuel --format jsonl"))
    assert (row["fuelType"], row["offerVolume"]) == ("CCGT", 30)


@pytest.mark.parametrize("files", ["stack-whole.csv", "stack-by-unit", "stack-no-multiplier.csv"])
def test_the_volumes_of_a_stack(run, files):
    rows = rows_of(run(f"volumes {files} --format jsonl"))
    volumes = {row["bmUnit"]: row["offerVolume"] + row["bidVolume"] for row in rows}
    assert volumes == {"T_KILO-1": 30, "T_LIMA-1": 8, "T_MIKE-1": -15}
    assert all("TLM" in row["missing"] for row in rows)


def test_one_price_stands_for_both_only_under_single_pricing(run, saved):
    result = run("verify base prices-one-column.csv")
    assert (result.exit_code, result.stdout.count("85.00")) == (0, 2)
    assert "systemBuyPrice is missing" in invoke("verify", saved("Date,SP,SSP", "2015-11-04,21,40")).stderr


def test_a_column_called_unit_is_the_elexon_id_unless_it_holds_a_unit_of_measure(saved):
    assert [row["bmUnit"] for row in rows_in(ROOT / "tests/cases/tables/boalf-accept-id.csv")] == ["T_KILO-1"]
    header = "Date,SP,nationalGridBmUnit,timeFrom,timeTo,levelFrom,levelTo,unit"
    assert [row["bmUnit"] for row in rows_in(saved(header, f"2024-06-05,21,A,{R.at(0)},{R.at(30)},1,1,MW"))] == [None]


@pytest.mark.parametrize(
    ("command", "nearest", "lacking", "others"),
    [
        ("price mid-no-provider.csv", "MID", "dataProvider is", "none"),
        ("price stack-no-multiplier.csv", "ISPSTACK", "transmissionLossMultiplier is", "none"),
        ("price base lolp-old-api.csv", "LOLPDRM", "publishTime, lossOfLoadProbability are", "lolp12Forecast, drm12"),
        ("verify base prices-wide.csv", "DISEBSP", "settlementPeriod, systemSellPrice, systemBuyPrice are", "Run, 1"),
    ],
)
def test_a_refusal_says_how_to_mend_the_table(run, command, nearest, lacking, others):
    result = run(command)
    assert (result.exit_code, result.stdout) == (2, "")
    assert (
        f"nearest dataset is {nearest}, for which {lacking} missing. Columns not understood: {others}" in result.stderr
    )
    assert "--column THEIRS=FIELD" in result.stderr


def test_xml_is_called_xml(run):
    assert "it is XML" in run("verify base old-site-prices.xml").stderr


@pytest.mark.parametrize(
    "layout", [each for each in LAYOUTS.values() if each.name == each.dataset.name != "storwindow"]
)
def test_one_more_column_never_changes_what_a_table_is(layout):
    """Unless it makes the table just as much another dataset, and then the user is told."""
    for extra in sorted(FIELDS - {"dataset", *layout.required}):
        best, rival = best_fit((*layout.required, extra))
        assert not best.lacks, extra
        assert layout.dataset is best.layout.dataset or (rival.layout is layout and rival.score == best.score), extra


@pytest.mark.parametrize(("row", "field"), [(R.bod("T_A", 1, 9, 80, 70), "bid"), (R.hold("T_A", 1, 9)[0], "storFlag")])
def test_bod_or_boalf_that_lacks_a_column_is_not_taken_for_pn(tmp_path, row, field):
    row = {name: value for name, value in (R.names | row).items() if name not in ("dataset", field)}
    assert f"for which {field} is missing" in invoke("price", write_json(tmp_path / "a", row)).stderr


@pytest.mark.parametrize(
    ("table", "nearest"),
    [
        (
            f"bmUnit,no,at,so,stor,timeFrom,timeTo,levelFrom,levelTo\nT_A,2,0,F,F,{R.at(0)},{R.at(30)},9,9",
            "nearest dataset is BOALF",
        ),
        ("Date,SP,bmUnit,mwh,fuel\n2024-06-05,21,T_A,3,GAS", "as it stands. Columns not understood: mwh, fuel"),
    ],
)
def test_a_dataset_that_needs_little_does_not_swallow_a_table_with_unknown_columns(saved, table, nearest):
    assert nearest in invoke("price", saved(table)).stderr


def test_a_table_that_holds_two_datasets_is_said_to(saved):
    path = saved("Date,SP,provider,price,volume,SSP,SBP,NIV", "2024-06-05,21,A,45,900,1,1,3")
    assert "read as DISEBSP, though it is also like MID" in invoke("price", path).stderr


@pytest.mark.parametrize(
    ("time", "options", "period"),
    [
        ("2024-06-05T23:00:00Z", [], ("2024-06-06", 1)),
        ("2024-10-27 01:30+00:00", [], ("2024-10-27", 6)),
        ("05/06/2024 10:00", ["--assume-zone", "Europe/London"], ("2024-06-05", 21)),
    ],
)
def test_the_day_and_period_come_from_a_time(saved, time, options, period):
    [row] = lines("price", saved("startTime,provider,price,volume", f"{time},APXMIDP,45,900"), *options)
    assert (row["settlementDate"], row["settlementPeriod"], row["marketPrice"]) == (*period, 45)


@pytest.mark.parametrize(
    ("time", "cause"),
    [("2024-06-05 10:00", "no time zone"), ("2024-06-05T10:10Z", "disagrees"), ("06/13/2024 10:00Z", "not a date")],
)
def test_a_time_that_does_not_settle_the_period_is_refused(saved, time, cause):
    assert cause in invoke("price", saved("startTime,provider,price,volume", f"{time},APXMIDP,45,900")).stderr


def test_a_folder_gives_only_what_the_table_lacks(saved):
    name = "settlementDate=2020-01-01/data%20provider=APXMIDP/part.csv"
    [row] = rows_in(saved("Date,SP,price,volume", "2024-06-05,21,45,900", name=name))
    assert (row["settlementDate"], row["dataProvider"]) == ("2024-06-05", "APXMIDP")


OWN = "Tag;Halbstunde;Nr;Kosten (£);Menge;cost;System;Reserve", "05.06.2024;21;1;1000,5;10;7;n;n"
MEANINGS = {
    "Tag": "settlementDate",
    "halbstunde": "settlement_period",
    "Nr": "id",
    "Kosten": "cost",
    "Menge": "volume",
    "System": "soFlag",
    "Reserve": "storFlag",
}


def test_the_user_says_what_columns_mean(saved, tmp_path):
    files = write_json(tmp_path / "raw.json", RAW), saved(*OWN)
    assert "Columns not understood: Tag, Halbstunde, Nr" in invoke("price", *files).stderr
    [row] = lines("price", *files, *(f"--column={theirs}={ours}" for theirs, ours in MEANINGS.items()))
    frame = data.prices(files[0], pd.read_csv(files[1], sep=";", dtype=str), columns=MEANINGS)
    assert (row["systemBuyPrice"], row["netImbalanceVolume"], frame["systemBuyPrice"][0]) == (100.05, 40, 100.05)


def test_a_meaning_leaves_other_datasets_alone_and_a_mistaken_one_is_named(tmp_path):
    path = write_json(tmp_path / "a", R.mid(45))
    result = invoke("price", path, "--column", "volume=quantity", "--column", "Prise=price", "--format", "jsonl")
    assert (rows_of(result)[0]["marketPrice"], "'Prise=price' had no effect" in result.stderr) == (45, True)
    assert "did you mean settlementDate" in invoke("price", path, "--column", "a=setlementDate").stderr


@pytest.mark.parametrize(
    ("column_mappings", "price", "idle"),
    [("Mine=price", 50, []), ("Mine=cost", 45, ["Mine=cost"]), ("Mine=price Mine=volume", 45, ["Mine=price"])],
)
def test_a_meaning_that_its_table_has_no_use_for_is_named(saved, column_mappings, price, idle):
    path = saved("Date,SP,provider,price,volume,Mine", "2024-06-05,21,APXMIDP,45,900,50")
    result = invoke("price", path, *(f"--column={each}" for each in column_mappings.split()), "--format", "jsonl")
    named = [line.split("'")[1] for line in result.stderr.splitlines() if "had no effect" in line]
    assert (rows_of(result)[0]["marketPrice"], named) == (price, idle)


def test_a_column_can_be_ignored(saved):
    path = saved("Date,SP,provider,price,volume,startTime", "2024-06-05,21,APXMIDP,45,900,2020-01-01T00:00Z")
    assert (invoke("price", path).exit_code, lines("price", path, "--column", "startTime=")[0]["marketPrice"]) == (
        2,
        45,
    )


def test_a_fault_in_what_the_command_does_not_use_is_a_note(tmp_path):
    path = write_json(tmp_path / "a", RAW, R.mid("dear"))
    result = invoke("volumes", path, "--format", "jsonl")
    assert (rows_of(result)[0]["offerVolume"], "does not use MID" in result.stderr) == (30, True)
    assert invoke("price", path).exit_code == 2


@pytest.mark.parametrize("losses", ["P,.23", "X,.01"])
def test_odd_losses_that_matter_are_missing(saved, tmp_path, losses):
    [row] = lines("volumes", write_json(tmp_path / "a", RAW), saved(PORTAL, f"T_A,ALFA,A,{losses}"))
    assert (row["offerCashflow"], "TLM" in row["missing"]) == (2400, True)


@pytest.mark.parametrize("table", ["id,fuel\nT_A,WIND", "unit;Fuel Type\nA;WIND", "NESO BMU ID,BMRS FUEL TYPE\nA,WIND"])
@pytest.mark.parametrize("dated", [{}, {"listedOn": "2024-06-01"}])
@pytest.mark.parametrize("order", [1, -1])
def test_a_table_of_fuels_changes_nothing_else(saved, tmp_path, table, dated, order):
    raw, listed = write_json(tmp_path / "a", RAW), write_json(tmp_path / "list", LISTED | dated)
    [without] = lines("volumes", raw, listed)
    assert lines("volumes", raw, *[listed, saved(table)][::order]) == [without | {"fuelType": "WIND"}]


def test_a_list_of_another_day_takes_the_fields_that_it_lacks(saved, tmp_path):
    early = write_json(tmp_path / "list", LISTED | {"listedOn": "2023-01-01", "fuelType": "CCGT"})
    later = saved(f"{PORTAL},listedOn", "T_A,BRAVO,A,P,.02,2024-06-01")
    [row] = lines("volumes", write_json(tmp_path / "a", RAW), early, later)
    assert (row["fuelType"], row["leadPartyId"]) == ("CCGT", "BRAVO")


def test_elexons_workbook_gives_each_units_latest_fuel(tmp_path):
    since = [datetime(year, 4, 1) for year in (2018, 2001, 2001)]  # noqa: DTZ001
    fuels = {"NGC_BMU_ID": [*"AAB"], "SETT_BMU_ID": ["T_A", "T_A", None], "FUEL TYPE": ["BIOMASS", "COAL", "WIND"]}
    pd.DataFrame(fuels | {"EFF_FROM": since}).to_excel(book := tmp_path / "BMUFuelType.xlsx", index=False)
    listed = write_json(tmp_path / "list", LISTED | {"fuelType": "OTHER"})
    result = invoke("volumes", write_json(tmp_path / "a", RAW), listed, book, "--format", "jsonl")
    assert rows_of(result)[0]["fuelType"] == "BIOMASS"
    assert f"replaces 1 BMUNITS row of {listed}" in result.stderr
    assert "no unit list gives their Elexon id: 1" in result.stderr
