"""`cashout reconcile`, on reports that tests/settlement/reports.py writes for a simulated market."""

import json
from datetime import date

import pytest

from cashout import Period
from tests.conftest import ROOT
from tests.settlement.reconciling import differences, edited, refusal
from tests.settlement.reports import DAY, day_totals, report_lines, workings, write_report
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import Rows

R = Rows(Period(DAY, 21))
CASES = ROOT / "tests/cases/money"
IMBALANCE, SDC = "energyImbalanceCashflow", "directCompensation"
FIELDS = {
    "CBM": "bmUnitCashflow",
    "CAEI": IMBALANCE,
    "CND": "nonDeliveryCharge",
    "RCRC": "residualCashflow",
    "SCV": "virtualLeadPartyCompensation",
    "SCC": "supplierCompensation",
    "SDC": SDC,
}


def brief(found):
    return [(each["bmUnit"], each["charge"], each["volume"], each["credit"]) for each in found]


def test_settle_agrees_with_the_independent_working(market):
    folder, periods, _ = market
    *parties, _ = lines("settle", folder)
    for line in parties:
        worked = day_totals(periods, line["partyId"])
        assert {name: line[field] for name, field in FIELDS.items()} == pytest.approx(
            {name: worked[name] for name in FIELDS}, abs=0.0051
        )
    assert all(any(line[field] for line in parties) for field in FIELDS.values())


def test_a_simulated_market_reconciles_for_every_party_with_and_without_its_own_rows(market, tmp_path):
    folder, periods, report = market
    assert differences(report) == []
    older = write_report(tmp_path / "013", report_lines(periods, "II", version=13))
    assert differences(older) == differences(older, report) == []
    own = ("b1610", "demand", "assetmeter", "contract", "reallocation")
    result = invoke("reconcile", report, *(folder / f"{name}.json" for name in own))
    assert (result.exit_code, f"{len({*periods[1].parties, 'NGC'})} parties: no differences" in result.stderr) == (
        0,
        True,
    )
    assert "meter readings" in result.stderr


def test_a_wrong_meter_reading_in_a_simulated_report_is_found_and_priced(market, tmp_path):
    folder, periods, _ = market
    readings = json.loads((folder / "b1610.json").read_text())
    right = next(
        row
        for row in readings
        if row["quantity"] > 20 and row["bmUnit"] not in periods[row["settlementPeriod"]].credits
        if not periods[row["settlementPeriod"]].inputs.units[row["bmUnit"]].accepted
    )
    number, unit = right["settlementPeriod"], right["bmUnit"]
    wrong = workings(
        folder, write_json(tmp_path / "wrong.json", right | {"quantity": right["quantity"] - 2}), numbers=[number]
    )
    report = write_report(tmp_path / "wrong.gz", report_lines(periods | wrong))
    party = wrong[number].inputs.units[unit].registration.account.party
    largest, *others = differences(report, folder / "b1610.json", "--party", party)
    volume = 2 * wrong[number].units[unit]["TLM"]
    assert (largest["settlementPeriod"], largest["bmUnit"], largest["charge"]) == (number, unit, IMBALANCE)
    assert (largest["volume"], largest["credit"]) == pytest.approx((volume, volume * wrong[number].price), abs=0.006)
    assert f"the metered volume is {right['quantity']:g} in your files" in largest["cause"]
    assert [(each["bmUnit"], each["charge"]) for each in others] == [(unit, "residualCashflow")]


def test_a_reading_moves_imbalance_non_delivery_and_residual_largest_first(report, tmp_path):
    own = write_json(tmp_path / "own.json", R.row("B1610", bmUnit="T_GAS", quantity=254))
    # The residual is the worked example's 2838.997, less the 11.8746 MWh of Replacement Reserve at £70.
    assert brief(differences(report, own, "--party", "GEN")) == [
        ("T_GAS", IMBALANCE, 3.9982, round(4 * 0.99955 * 70, 2)),
        ("T_GAS", "nonDeliveryCharge", -4, round(4 * 0.99955 * 40, 2)),
        ("T_GAS", "residualCashflow", 3.9982, round(4 * 0.99955 * (2838.997 - 11.8746 * 70) / 901, 2)),
    ]
    result = invoke("reconcile", report, own, "--party", "GEN", "--totals", "--format", "jsonl")
    net = json.loads(result.stdout.splitlines()[-1])
    assert (net["charge"], net["difference"]) == ("netCredit", 448.71)
    assert net["recomputed"] - net["reported"] == pytest.approx(448.71, abs=0.03)


def test_the_example_in_the_docs(small, tmp_path):
    path, own = ROOT / "docs/examples/small-market-report.txt", R.row("B1610", bmUnit="T_GAS", quantity=254)
    assert path.read_text().splitlines()[:-1] == small
    table = invoke("reconcile", path, write_json(tmp_path / "own.json", own), "--party", "GEN").stdout
    assert "\n".join(table.splitlines()[-4:]) in (ROOT / "docs/reconcile.md").read_text()


def test_a_trading_units_reading_moves_its_deviation(report, tmp_path):
    own = write_json(tmp_path / "own.json", R.row("B1610", bmUnit="V__CARS", quantity=3))
    assert brief(differences(report, own, "--party", "CARS")) == [("V__CARS", IMBALANCE, 3.033, 212.31)]
    own = write_json(tmp_path / "own.json", R.row("DEMAND", bmUnit="V__FLEX", demandVolume=1))
    assert ("V__FLEX", SDC, 1, -90) in brief(differences(report, own, "--party", "FLEX"))


def test_contracts_come_from_csv_and_from_the_reports_own_run(report, tmp_path):
    (tmp_path / "own.csv").write_text(
        "settlementDate,settlementPeriod,partyId,productionOrConsumptionFlag,contractVolume,settlementRunType\n"
        "2026-02-03,21,GEN,P,190,SF\n2026-02-03,21,GEN,P,150,R1\n"
    )
    [found] = differences(report, tmp_path / "own.csv", "--party", "GEN")
    assert brief([found]) == [(None, IMBALANCE, 10, 700)]
    assert found["cause"] == "the production contract volume is 190 in your files and 200 in the report"


@pytest.mark.parametrize(("party", "sign"), [("TRADE", 1), ("WIND", -1)])
def test_a_reallocation_is_priced_for_both_of_its_parties(report, tmp_path, party, sign):
    terms = {"subsidiaryPartyId": "TRADE", "fixedReallocation": 1, "percentageReallocation": 60}
    own = write_json(tmp_path / "own.json", R.row("REALLOCATION", bmUnit="T_WIND", **terms))
    # (191 * 0.6 + 1) * 0.96955 = 112.07998, against 93.561.
    assert brief(differences(report, own, "--party", party))[0] == ("T_WIND", IMBALANCE, sign * 18.518, sign * 1296.26)


def test_a_reallocation_that_the_report_lacks_is_found_by_its_subsidiary(report, tmp_path):
    terms = {"subsidiaryPartyId": "TRADE", "fixedReallocation": 10, "percentageReallocation": 0}
    own = write_json(tmp_path / "own.json", R.row("REALLOCATION", bmUnit="T_GAS", **terms))
    assert brief(differences(report, own, "--party", "TRADE"))[0] == ("T_GAS", IMBALANCE, 9.995, 699.65)


def test_a_figure_that_moves_no_charge_is_still_shown(report, tmp_path):
    moved = (R.row("CONTRACT", partyId="GEN", productionOrConsumptionFlag=flag, contractVolume=100) for flag in "PC")
    assert brief(differences(report, write_json(tmp_path / "own.json", *moved))) == [(None, None, 0, 0)]


def test_rounding_is_not_a_difference_but_a_kwh_is(report, tmp_path):
    def own(quantity):
        return write_json(tmp_path / "own.json", R.row("B1610", bmUnit="I_USER", quantity=quantity))

    assert differences(report, own(112.0005), "--party", "TRADE") == []
    assert brief(differences(report, own(112.001), "--party", "TRADE")) == [("I_USER", IMBALANCE, 0.001, 0.07)]


@pytest.mark.parametrize(
    ("party", "start", "place", "change", "words"),
    [
        ("GEN", "BO4", 15, 1, "the unit has"),
        ("GEN", "BP7|T_GAS", 3, 1, "the unit has"),
        ("SHOPS", "BP7", 25, 1, "the unit has 721.00"),
        ("CARS", "BP7", 27, 1, "the unit has 289.00"),
        ("TRADE", "BP7|I_USER", 8, 0.1, "QAEI stands for"),
        ("GEN", "APD", 6, 0.1, "QAEI stands for"),
        ("GEN", "APD", 10, 0.0001, "RCRP stands for"),
        ("SHOPS", "APD", 11, 0.001, "CMP stands for"),
        ("GEN", "APD", 3, 0.1, "the production account has"),
        ("GEN", "APD", 5, 0.1, "the production account has"),
        ("SHOPS", "APD", 13, 0.1, "the consumption account has 108.10"),
        ("GEN", "PPC", 4, 0.1, "the period's total is 0.10"),
        ("GEN", "APC", 2, 0.1, "the day's total is 4997.85"),
        ("GEN", "SSD", 6, 1, "SSP is 71.0000000 for the party, and 70 for the system"),
        ("NGC", "APC", 7, 0.1, "the system's totals give"),
    ],
)
def test_any_figure_that_does_not_follow_from_the_others_is_found(small, tmp_path, party, start, place, change, words):
    found = differences(write_report(tmp_path / "report", edited(small, party, start, place, change)))
    assert {each["partyId"] for each in found} == {party}
    assert any(words in each["cause"] for each in found)


def test_a_trading_unit_that_is_printed_as_zero_may_have_been_delivering(example, tmp_path):
    terms = {"subsidiaryPartyId": "TRADE", "fixedReallocation": 5, "percentageReallocation": 0}
    rows = R.row("B1610", bmUnit="E_BATTERY", quantity=0.0004), R.row("REALLOCATION", bmUnit="E_BATTERY", **terms)
    periods = workings(example, write_json(tmp_path / "more.json", *rows), numbers=[21])
    assert differences(write_report(tmp_path / "report", report_lines(periods))) == []


def test_with_two_prices_an_account_that_changes_sides_changes_its_price(small, tmp_path):
    report = write_report(tmp_path / "report", edited(small, "GEN", "SSD", 6, "60"))
    own = write_json(
        tmp_path / "own.json", R.row("CONTRACT", partyId="GEN", productionOrConsumptionFlag="P", contractVolume=190)
    )
    found = differences(report, own, "--party", "GEN")
    assert sum(each["credit"] for each in found) == pytest.approx(1.17955 * 70 + (10 - 1.17955) * 60, abs=0.02)
    assert "judged from their ids" in invoke("reconcile", report, "--party", "GEN").stderr


def test_replacement_reserve_is_taken_as_given_and_that_is_said(small, tmp_path):
    given = edited(edited(small, "GEN", "PPC", 7, 1080), "GEN", "APC", 8, 1080)
    result = invoke("reconcile", write_report(tmp_path / "report", given), "--party", "GEN")
    assert (result.exit_code, "taken as given" in result.stderr) == (0, True)


def test_two_reports_show_what_changed_in_either_order(report, example, tmp_path):
    rows = R.row("B1610", bmUnit="I_USER", quantity=109), R.row("SINGLEPRICE", singlePrice=80)
    periods = workings(example, write_json(tmp_path / "later.json", *rows), run="R1", numbers=[21])
    later = write_report(tmp_path / "later.gz", report_lines(periods, "R1"))
    found = differences(report, later, "--party", "TRADE")
    assert found == differences(later, report, "--party", "TRADE")
    # 3 MWh less at the old price, and then £10 more on the 2.561 MWh by which it is still long.
    imbalances = [each for each in found if each["charge"] == IMBALANCE]
    assert brief(imbalances) == [("I_USER", IMBALANCE, -3, -210), (None, IMBALANCE, 0, 25.61)]
    assert found[0]["cause"] == "the metered volume is 109 in R1 and was 112 in SF"
    net = json.loads(
        invoke("reconcile", report, later, "--party", "TRADE", "--totals", "--format", "jsonl").stdout.splitlines()[-1]
    )
    assert sum(each["credit"] for each in found) == pytest.approx(net["later"] - net["earlier"], abs=0.03)


def test_version_013_has_no_direct_compensation_and_that_is_said(example, tmp_path):
    path = write_report(tmp_path / "report", report_lines(workings(example, numbers=[21]), version=13))
    result = invoke("reconcile", path, "--party", "FLEX")
    warning = "the net is incomplete: version 013 has no direct compensation"
    assert (result.exit_code, warning in result.stderr, result.stdout.endswith("incomplete\n")) == (0, True, True)
    assert lines("reconcile", path, "--party", "FLEX", "--totals")[-1]["missing"] == [warning]
    assert warning in invoke("reconcile", path, "--totals", "--format", "csv").stdout


@pytest.mark.parametrize(("party", "direct"), [("FLEX", 8 * 90), ("CARS", 3.2 * 90), ("GEN", 0), ("SHOPS", 0)])
def test_version_013s_direct_compensation_is_worked_out_and_only_who_pays_it_is_told(party, direct):
    *_, worked, net = lines("reconcile", CASES / "v013.txt", "--party", party, "--totals")
    assert (worked["charge"], worked["recomputed"], worked["periods"]) == (SDC, direct, 1)
    assert (round(net["reported"] - net["recomputed"], 2), bool(net["missing"])) == (direct, bool(direct))


@pytest.mark.parametrize(("earlier", "later"), [(13, 14), (14, 13), (13, 13)])
def test_direct_compensation_changes_between_runs_by_its_volume_and_not_by_the_version(
    example, tmp_path, earlier, later
):
    less = write_json(tmp_path / "less.json", R.row("DEMAND", bmUnit="V__FLEX", demandVolume=3))
    first = write_report(tmp_path / "sf", report_lines(workings(example, numbers=[21]), "SF", earlier))
    same = write_report(tmp_path / "same", report_lines(workings(example, numbers=[21]), "R1", later))
    second = write_report(tmp_path / "r1", report_lines(workings(example, less, numbers=[21]), "R1", later))
    assert differences(first, same) == []
    totals = invoke("reconcile", first, second, "--party", "FLEX", "--totals", "--format", "jsonl").stdout
    direct = json.loads(totals.splitlines()[-2])
    assert (direct["earlier"], direct["later"], direct["difference"]) == (8 * 90, 7 * 90, -90)


@pytest.mark.parametrize("name", ["base", "v013", "ngc", "v014-vlp", "blank-wm"])
def test_what_real_reports_are_known_to_hold_raises_no_alarm(name):
    assert differences(CASES / f"{name}.txt") == []


def test_a_dispute_run_is_read_and_comes_after_the_final_reconciliation(small, tmp_path):
    dispute, final = (
        write_report(tmp_path / run, [each.replace("|SF|", f"|{run}|") for each in small]) for run in ("D", "RF")
    )
    result = invoke("reconcile", dispute, final)
    assert (result.exit_code, "RF and D, 1 of 48 periods" in result.stderr) == (0, True)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("wrong-qdv", ("V__FLEX", SDC, None, 7200 - 8 * 90)),
        ("price-99999", ("T_WIND", "nonDeliveryCharge", None, round(773.25 - 5 * (70 + 40) * 0.96955, 2))),
    ],
)
def test_a_charge_that_is_wrong_all_the_way_up_to_the_days_total_is_found(name, expected):
    assert brief(differences(CASES / f"{name}.txt")) == [expected]


def test_a_price_that_was_not_used_hides_no_wrong_cashflow_but_a_volume_too_small_to_print_has_one(small, tmp_path):
    def with_more(start, place, unused_price):
        wrong = edited(edited(small, "WIND", "BO4", 3, unused_price), "WIND", start, place, 40)
        return write_report(tmp_path / "report", edited(edited(wrong, "WIND", "PPC", 2, 40), "WIND", "APC", 2, 40))

    assert brief(differences(with_more("BO4", 14, "99999"))) == [("T_WIND", "bmUnitCashflow", None, -40)]
    assert differences(with_more("BO4", 15, "99999")) == []  # 0.0004 MWh at that price


def test_a_whole_wm_is_taken_as_printed_and_that_is_said(small, tmp_path):
    # With WM 1, CARS sells all 10 MWh and not 6, and its suppliers' 8 MWh are all paid for by the market.
    changes = [
        ("BP7", 20, "1"),
        ("BP7", 23, "8"),
        ("BP7", 26, "0"),
        ("BP7", 27, "0"),
        ("PPC", 11, "0"),
        ("APC", 13, "0"),
    ]
    changes += [("APD", 8, 4 * 1.011), *((start, 3, -4 * 1.011 * 70) for start in ("APD", "PPC", "APC"))]
    for change in changes:
        small = edited(small, "CARS", *change)
    result = invoke("reconcile", write_report(tmp_path / "report", small))
    assert (result.exit_code, "the WM of V__CARS is taken as printed" in result.stderr) == (0, True)


@pytest.mark.parametrize(
    ("day", "status", "words"), [(date(2025, 11, 26), 1, "differences: 1"), (DAY, 0, "asset meters")]
)
def test_less_direct_compensation_than_was_delivered_needs_asset_meters(small, tmp_path, day, status, words):
    for change in [("BP7", 26, "4"), ("BP7", 27, "360"), ("PPC", 11, "360"), ("APC", 13, "360")]:
        small = edited(small, "FLEX", *change)
    result = invoke("reconcile", write_report(tmp_path / "report", on_day(day, small)), "--party", "FLEX")
    assert (result.exit_code, words in result.stderr) == (status, True)


def on_day(day, report_lines):
    return [line.replace(f"{DAY:%Y%m%d}", f"{day:%Y%m%d}") for line in report_lines]


@pytest.mark.parametrize(("day", "credits"), [(date(2025, 11, 5), []), (date(2025, 11, 6), [-8 * 90])])
def test_a_reading_brings_direct_compensation_only_from_p444(example, tmp_path, day, credits):
    undelivered = write_json(tmp_path / "none.json", R.row("DEMAND", bmUnit="V__FLEX", demandVolume=10))
    report = write_report(tmp_path / "report", on_day(day, report_lines(workings(example, undelivered, numbers=[21]))))
    own = write_json(tmp_path / "own.json", Rows(Period(day, 21)).row("DEMAND", bmUnit="V__FLEX", demandVolume=2))
    assert [each["credit"] for each in differences(report, own, "--party", "FLEX") if each["charge"] == SDC] == credits


@pytest.mark.parametrize(("day", "counts"), [(date(2025, 11, 26), False), (date(2025, 11, 27), True)])
def test_asset_meters_count_only_from_p483(small, tmp_path, day, counts):
    rows = Rows(Period(day, 21))
    own = write_json(
        tmp_path / "own.json",
        rows.row("DEMAND", bmUnit="V__CARS", demandVolume=0),
        rows.row("ASSETMETER", bmUnit="V__CARS", assetMeteredVolume=3, assetDeliveredVolume=2),
    )
    result = invoke("reconcile", write_report(tmp_path / "report", on_day(day, small)), own, "--party", "CARS")
    assert ("is 3 in your files" in result.stdout, "asset meters of V__CARS" in result.stderr) == (counts, not counts)


def test_a_deviation_that_is_printed_as_zero_does_not_make_a_unit_trade(small, tmp_path):
    idle = edited(edited(small, "FLEX", "BP7", 19, "0"), "FLEX", "BP7", 8, "5")
    own = write_json(tmp_path / "own.json", R.row("B1610", bmUnit="V__FLEX", quantity=6))
    # It has delivered all of its Offer at either reading, and the rest is not its to sell.
    found = differences(write_report(tmp_path / "report", idle), own, "--party", "FLEX")
    assert [each["charge"] for each in found if each["source"] == "own"] == [None]


def test_a_reallocation_stands_as_given_only_where_its_lead_party_is_not_in_the_report(small, tmp_path):
    wind = small.index(small[1].replace("SRH", "BPH").replace("NGC", "WIND"))
    result = invoke("reconcile", write_report(tmp_path / "report", small[:wind]))
    assert (result.exit_code, "the energy from T_WIND is taken as given" in result.stderr) == (0, True)
    unknown_to_the_lead = write_report(tmp_path / "report", [line for line in small if not line.startswith("MVR")])
    assert differences(unknown_to_the_lead, "--party", "TRADE")[0]["volume"] == -93.561


def test_an_absent_party_or_rows_that_match_nothing_never_pass_for_agreement(report, small, tmp_path):
    assert "Did you mean GEN?" in refusal(report, "--party", "gen")
    other_day = Rows(Period(date(2026, 2, 4), 21)).row("B1610", bmUnit="T_GAS", quantity=1)
    misspelt, right = (R.row("B1610", bmUnit=unit, quantity=250) for unit in ("T_GSA", "T_GAS"))
    for row in (other_day, misspelt):
        assert "hold no meter reading" in refusal(report, write_json(tmp_path / "own.json", row), "--party", "GEN")
    own = write_json(tmp_path / "own.json", misspelt, right)
    next_day = write_report(tmp_path / "next", on_day(date(2026, 2, 4), small))
    assert "different days" in refusal(report, next_day)
    assert "either a second report or your own rows" in refusal(report, write_report(tmp_path / "again", small), own)


def test_keep_going_names_the_periods_of_bad_rows_and_fails(report, tmp_path):
    own = write_json(tmp_path / "own.json", R.row("B1610", bmUnit="T_GAS", quantity="lots"))
    result = invoke("reconcile", report, own, "--party", "GEN", "--keep-going")
    assert (result.exit_code, "own.json" in result.stderr, "2026-02-03/21" in result.stderr) == (1, True, True)
    assert result.stdout.endswith("incomplete\n")
