"""`settle` and `reconcile` use each row that they are given, or name it with the reason."""

import json
from datetime import date

import pytest

from cashout import Period
from tests.conftest import ROOT
from tests.settlement.reports import DAY, report_lines, write_report
from tests.support.invoke import invoke, write_json
from tests.support.rows import Rows

R, NEXT, TOMORROW = (Rows(period) for period in (Period(DAY, 21), Period(DAY, 22), Period(date(2026, 2, 4), 21)))
SMALL = ROOT / "docs/examples/small-market.jsonl"
GAS = {"bmUnit": "T_GAS", "quantity": 250}
SALE = {"partyId": "GEN", "productionOrConsumptionFlag": "P", "contractVolume": 200}


@pytest.fixture
def for_gen(monkeypatch):
    monkeypatch.chdir(ROOT / "tests/cases/money")
    return lambda *files: invoke("reconcile", "base.txt", *files, "--party", "GEN")


def unused(result):
    return [line.partition(": ")[2] for line in result.stderr.splitlines() if line.startswith("Not used")]


def test_rows_that_are_all_compared_and_agree_pass_even_if_a_reading_is_repeated(for_gen):
    result = for_gen("contract-ok.csv", "meters-ii.csv", "meters-ii.csv")
    assert (result.exit_code, unused(result)) == (0, [])
    assert all(words in result.stderr for words in ("Used 3 of 3", "1 of 2 meter readings", "no differences"))


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ("contract-ok.csv meters-r1.csv", "meters-r1.csv: line 2: for a later run, R1."),
        ("contract-ok.csv meters-id.csv", "meters-id.csv: line 2: the report has no unit GAS."),
        ("trades-otc.csv trades-exchange.csv", "trades-otc.csv: line 2: replaced by trades-exchange.csv: line 2."),
        ("contract-ok.csv trades-exchange.csv", "contract-ok.csv: line 2: replaced by trades-exchange.csv: line 2."),
    ],
)
def test_a_row_that_was_not_compared_is_named_and_is_no_agreement(for_gen, files, named):
    result = for_gen(*files.split())
    assert (result.exit_code, unused(result), "Used 1 of 2" in result.stderr) == (1, [named], True)
    assert "no differences" not in result.stderr
    net = json.loads(for_gen(*files.split(), "--totals", "--format", "jsonl").stdout.splitlines()[-1])
    assert net["missing"] == ["some of your rows were not used (1)"]


@pytest.mark.parametrize("files", ["meters-ii.csv meters-own.csv", "meters-own.csv meters-ii.csv"])
def test_a_partys_own_reading_beats_one_of_elexons_runs(for_gen, files):
    # 50 MWh more at £70, no non-delivery of 10 MWh at £40, and a larger share of the residual.
    credit = 0.99955 * (50 * 70 + 10 * 40 + 50 * 2007.78 / 901)
    result = for_gen(*files.split())
    assert f"net credit of £{credit:,.2f}" in result.stderr
    assert unused(result) == ["meters-ii.csv: line 2: replaced by meters-own.csv: line 2."]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (TOMORROW.row("B1610", **GAS), "for another day, 2026-02-04"),
        (NEXT.row("B1610", **GAS), "the report does not have T_GAS in that period"),
        (R.row("B1610", bmUnit="T_WIND", quantity=141), "it belongs to WIND, whose charges were not checked"),
        (R.row("CONTRACT", **SALE | {"partyId": "GNE"}), "the report has no party GNE"),
        (R.row("SEV", bmUnit="T_GAS", settlementExpectedVolume=1), "SEV is not compared"),
        (R.row("ASSETMETER", bmUnit="T_GAS", assetMeteredVolume=1, assetDeliveredVolume=1), "beside a DEMAND row"),
    ],
)
def test_the_other_reasons_for_not_comparing_a_row(for_gen, tmp_path, row, reason):
    result = for_gen("contract-ok.csv", write_json(tmp_path / "own.json", row))
    assert (result.exit_code, [reason in each for each in unused(result)]) == (1, [True])


@pytest.mark.parametrize(("name", "text"), [("meters.ods", "?"), ("meters.json", "[]")])
def test_a_file_that_gave_no_rows_is_no_agreement(for_gen, tmp_path, name, text):
    write_json(tmp_path / "sale.json", R.row("CONTRACT", **SALE))
    (tmp_path / name).write_text(text)
    result = for_gen(tmp_path)
    assert (result.exit_code, f"no row was read from {tmp_path / name}" in result.stderr) == (1, True)


def test_unit_lists_are_not_rows_to_compare(for_gen, tmp_path):
    unknown = dict.fromkeys(("nationalGridBmUnit", "transmissionLossFactor", "productionOrConsumptionFlag"))
    lists = [write_json(tmp_path / unit, {"elexonBmUnit": unit, **unknown}) for unit in ("T_GAS", "T_WIND")]
    result = for_gen("contract-ok.csv", *lists)
    assert (result.exit_code, "Used 1 of 1" in result.stderr) == (0, True)


def test_a_gap_in_a_series_is_named(market, tmp_path):
    folder, periods, _ = market
    report = write_report(tmp_path / "report", report_lines({number: periods[number] for number in (1, 2, 3)}))
    rows = json.loads((folder / "b1610.json").read_text())
    own = [row for row in rows if row["bmUnit"] == "I_SIMU-1" and row["settlementPeriod"] in (1, 3)]
    result = invoke("reconcile", report, write_json(tmp_path / "own.json", own))
    assert "a gap in the meter readings of I_SIMU-1 (period 2)" in result.stderr
    assert (result.exit_code, "no differences" in result.stderr) == (0, False)


def settled(*files):
    return invoke("settle", SMALL, *files, "--period", R.key, "--run", "SF")


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (TOMORROW.row("B1610", **GAS), "for another day"),
        (NEXT.row("B1610", **GAS), "for a period that was not chosen"),
        (R.row("B1610", **GAS, settlementRunType="R1"), "for a later run, R1"),
        (R.row("B1610", bmUnit="GAS", quantity=0), "GAS is not registered"),
        (R.row("B1610", bmUnit="I_ERROR-P", quantity=5), "its interconnector's error"),
        (R.row("B1610", bmUnit="T_GAS", quantity=251), "replaced by "),
        (R.row("CONTRACT", **SALE), "replaced by "),
        (R.row("IMV", interconnectorId="CABLE", interconnectorVolume=110, usersZeroedFlag=True), "are zeroed"),
        (json.loads(SMALL.read_text().splitlines()[0]) | {"effectiveFrom": "2027-01-01"}, "not in force on 2026-02-03"),
    ],
)
def test_settle_names_a_row_that_it_did_not_use(tmp_path, row, reason):
    result = settled(write_json(tmp_path / "more.json", row))
    assert (result.exit_code, sum(reason in each for each in unused(result))) == (0, 1)


def test_settle_counts_its_rows_and_names_neighbours_together(tmp_path):
    datasets = [json.loads(line)["dataset"] for line in SMALL.read_text().splitlines()]
    given = sum(name not in ("PN", "BOD", "BOALF", "MID", "NETBSAD", "DISBSAD", "RRNEED") for name in datasets)
    assert f"Used {given} of {given} settlement rows" in settled().stderr
    for name, quantity in (("first", 1), ("second", 0)):
        rows = f"{DAY},21,T_GAS,{250 + quantity},SF\n{DAY},21,T_WIND,{141 + quantity},SF\n"
        (tmp_path / name).write_text("settlementDate,settlementPeriod,bmUnit,quantity,settlementRunType\n" + rows)
    result = settled(tmp_path / "first", tmp_path / "second")
    assert unused(result) == [
        f"{tmp_path / 'first'}: line 2 to line 3: replaced by {tmp_path / 'second'}: line 2 to line 3."
    ]
    assert f"Used {given + 2} of {given + 4} settlement rows" in result.stderr


def test_a_table_names_the_first_unused_rows_and_csv_names_them_all(tmp_path):
    more = write_json(tmp_path / "more.json", *(R.row("B1610", bmUnit=f"T_{n}", quantity=0) for n in range(25)))
    assert (len(unused(table := settled(more))), "Another 5 were not used" in table.stderr) == (20, True)
    assert unused(settled(more, "--format", "csv"))[-1] == f"{more}: line 1, B1610 row 25: T_24 is not registered."
