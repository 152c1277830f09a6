"""P285, P354, P376, P415, P444 and P483. The figures are worked from the Code's formulas in docs/worked-example.md."""

import csv
import io
import json
from datetime import date

import pytest

from cashout import Period
from tests.conftest import ROOT
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import Rows

R = Rows(Period(date(2026, 2, 3), 21))
SMALL, TRADING = (ROOT / f"docs/examples/small-market{part}.jsonl" for part in ("", "-with-trading"))
ONE_PARTY = ROOT / "tests/cases/settle/one-party.jsonl"
CASES = ROOT / "tests/cases/money"
ONE_PERIOD = "--period", R.key
SCV, SCC, SDC = "virtualLeadPartyCompensation", "supplierCompensation", "directCompensation"
COLUMNS = ("bmUnitCashflow", "nonDeliveryCharge", "energyImbalanceCashflow", "residualCashflow", "rrCashflow")
WORKED = {
    "CARS": (242.64, 0, -74.62, 0, 0, 0, 0, 288, 29.26),
    "FLEX": (1516.50, 161.76, 141.54, 0, 0, 0, 0, 720, 493.20),
    "GEN": (4997.75, 459.19, 913.79, 815.44, 1080, 0, 0, 0, 5520.21),
    "LINK": (0, 0, 140, 0, 0, 0, 0, 0, -140),
    "SHOPS": (0, 0, 363.93, 318.56, 0, 108, 720, 0, 566.63),
    "SUPPLY": (0, 0, 1857.24, 1274.24, 0, 324, 720, 0, -187),
    "TRADE": (0, 0, -389.27, 294.81, 0, 0, 0, 0, 684.08),
    "WIND": (1939.10, 533.25, -113.61, 135.95, 0, 0, 0, 0, 1655.41),
}


def settled(*paths):
    return {line["partyId"]: line for line in lines("settle", *paths, *ONE_PERIOD)}


def example(tmp_path, without=(), day=R.period.day):
    """Both files, on another day or less the rows that hold all of some words."""
    rows = (SMALL.read_text() + TRADING.read_text()).splitlines()
    text = "\n".join(row for row in rows if not (without and all(word in row for word in without)))
    if Period(day, 21).start.hour == 9:  # summer time
        text = text.replace("T09:", "T08:").replace("T10:", "T09:")
    (tmp_path / "example.jsonl").write_text(text.replace("2026-02-03", str(day)).replace("2026-01-01", str(day)))
    return tmp_path / "example.jsonl"


def test_the_worked_example_to_the_penny():
    *parties, last = settled(SMALL, TRADING).values()
    names = (*COLUMNS, SCV, SCC, SDC, "netCredit")
    assert {line["partyId"]: tuple(line[name] for name in names) for line in parties} == WORKED
    assert (last["netCredit"], last["missing"]) == (-8621.78, [])
    page = (ROOT / "docs/worked-example.md").read_text()
    for party, amounts in WORKED.items():
        assert f"| {party} | {' | '.join(f'{amount:.2f}' for amount in amounts)} |" in page


def test_the_totals_of_imbalance_and_of_applicable_services():
    [totals] = lines("settle", SMALL, TRADING, *ONE_PERIOD, "--totals")
    assert (totals["totalEnergyImbalanceVolume"], totals["totalApplicableBalancingServicesVolume"]) == (-40.5571, 2)
    assert settled(SMALL, TRADING)["System Operator"]["totals"][0].items() <= totals.items()


@pytest.mark.parametrize(
    ("since", "party", "unit", "charge", "before", "after"),
    [
        # Until P483 the unit reads -2, and all that it moves goes to its one supplier.
        ("2020-04-01", "SHOPS", "2__SHOPS", "energyImbalanceCashflow", -(100 + 4) * 1.011, -(100 + 4 + 1) * 1.011),
        ("2023-02-23", "CARS", "V__CARS", "informationImbalanceCharge", abs(-8 + 4 + 2), abs(-10 + 4 + 2)),
        ("2024-11-07", "CARS", "V__CARS", "energyImbalanceCashflow", 0, 8 * 0.5 * 1.011),
        ("2024-11-07", "SHOPS", "2__SHOPS", SCC, 0, 8 * 0.5),
        ("2024-11-07", "SUPPLY", "2__HOMES", SCV, 0, 8 * 0.5 * 0.75),
        ("2025-11-06", "SHOPS", "2__SHOPS", SCC, 8 * 0.5, 8),
        ("2025-11-06", "FLEX", "V__FLEX", SDC, 0, 8),
        ("2025-11-27", "CARS", "V__CARS", SDC, 8 * 0.5, 10 * 0.8 * 0.4),
        ("2025-11-27", "CARS", "V__CARS", "energyImbalanceCashflow", 8 * 0.5 * 1.011, 10 * 0.6 * 1.011),
    ],
)
def test_the_day_before_and_the_day_of_each_change(tmp_path, since, party, unit, charge, before, after):
    def volume(day):
        entries = lines("settle", example(tmp_path, day=day), "--period", f"{day}/21", "--party", party)
        return sum(entry["volume"] for entry in entries if (entry["bmUnit"], entry["charge"]) == (unit, charge))

    first = date.fromisoformat(since)
    assert (volume(first - date.resolution), volume(first)) == pytest.approx((before, after))


def test_data_from_before_its_modification_is_named(tmp_path):
    result = invoke("settle", example(tmp_path, day=date(2025, 11, 26)), "--period", "2025-11-26/21")
    assert "V__CARS has data for P483, which is unused before 2025-11-27" in result.stderr


def test_a_baseline_of_zero_counts_and_with_none_the_fpn_stands(tmp_path):
    zero = write_json(tmp_path / "zero.json", R.row("SEV", bmUnit="V__CARS", settlementExpectedVolume=0))
    assert settled(SMALL, TRADING, zero)["CARS"]["nonDeliveryCharge"] == 0  # the Offer is below the system price
    assert settled(SMALL, TRADING, zero)["SHOPS"][SCC] == 0  # QDE = 0 - 0
    found = settled(example(tmp_path, ['"SEV"']))
    assert found["SHOPS"][SCC] == 8 * 0.8 * 90
    assert "V__CARS has no SEV" in found["System Operator"]["missing"][0]


def test_a_trading_unit_has_no_deviation_in_a_period_in_which_it_is_idle(tmp_path):
    idle = write_json(tmp_path / "idle.json", R.row("WHOLESALE", bmUnit="V__CARS", wholesaleActivityFlag=False))
    unaccepted = example(tmp_path, ["BOALF", "V__CARS"])
    assert settled(unaccepted)["SUPPLY"][SCV] == 10 * 0.8 * 0.75 * 90
    assert settled(unaccepted, idle)["SUPPLY"][SCV] == 0


@pytest.mark.parametrize(
    ("without", "reason", "still_paid"),
    [
        (["SCRP"], "there is no SCRP", 0),
        (["FINALDEMAND"], "there is no Final Demand, so", 720),
        (["FINALDEMAND", "2__SHOPS"], "there is no Final Demand for 2__SHOPS", 720),
    ],
)
def test_without_a_price_or_final_demand_every_view_says_that_the_net_is_incomplete(
    tmp_path, without, reason, still_paid
):
    path, warning = example(tmp_path, without), f"the net is incomplete: {reason}"
    found = settled(path)
    assert [found["SUPPLY"][name] for name in (*COLUMNS, SCV, SCC)] == [*WORKED["SUPPLY"][:5], 0, still_paid]
    for view in ((), ("--party", "SUPPLY"), ("--totals",)):
        assert all(warning in row["missing"][0] for row in lines("settle", path, *ONE_PERIOD, *view))
        table = invoke("settle", path, *ONE_PERIOD, *view)
        assert all(row.endswith("incomplete") for row in table.stdout.splitlines()[1:])
        assert warning in table.stderr
        sheet = invoke("settle", path, *ONE_PERIOD, *view, "--format", "csv").stdout
        assert all(warning in row["missing"] for row in csv.DictReader(io.StringIO(sheet)))


def test_a_change_from_an_incomplete_run_says_so_and_a_party_that_has_gone_is_marked_too(tmp_path):
    path = example(tmp_path, ["SCRP"])
    readings = R.row("B1610", bmUnit="T_GAS", quantity=250, settlementRunType="SF")
    price = {"dataset": "SCRP", "settlementDate": "2026-02-03", "supplierCompensationReferencePrice": 90}
    later = settled(path, write_json(tmp_path / "runs.json", readings, price | {"settlementRunType": "R1"}))["FLEX"]
    assert later["change"]["netCredit"] == -720
    assert later["missing"] == ["the change is from the SF run, whose net was incomplete"]
    (tmp_path / "sf.jsonl").write_text(invoke("settle", SMALL, TRADING, *ONE_PERIOD, "--format", "jsonl").stdout)
    gone = settled(SMALL, "--run", "R1", "--previous", tmp_path / "sf.jsonl")["CARS"]
    assert (gone["netCredit"], "the net is incomplete" in gone["missing"][0]) == (0, True)


def test_a_service_that_reaches_no_supplier_is_never_silent(tmp_path):
    flex = next(row for row in map(json.loads, SMALL.read_text().splitlines()) if row.get("leadPartyId") == "FLEX")
    rows = [
        flex | {"bmUnit": "V__MORE"},
        R.row("DEMAND", bmUnit="V__MORE", demandVolume=1),
        R.row("QAS", bmUnit="V__MORE", bmUnitApplicableBalancingServicesVolume=1),
    ]
    [note] = settled(SMALL, TRADING, write_json(tmp_path / "more.json", *rows))["FLEX"]["missing"]
    assert note.startswith("the net is incomplete: V__MORE gave a balancing service but has no delivered volumes")
    rows.append(R.row("DELIVERED", bmUnit="V__MORE", supplierBmUnit="2__HOMES", deliveredVolume=0))
    [note] = settled(SMALL, TRADING, write_json(tmp_path / "more.json", *rows))["System Operator"]["missing"]
    assert note.startswith("the delivered volumes of V__MORE sum to zero")


def test_with_nothing_to_compensate_no_price_is_needed(tmp_path):
    [*_, last] = lines("settle", example(tmp_path, ["SCRP"], date(2024, 11, 6)), "--period", "2024-11-06/21")
    assert not any("incomplete" in note for note in last["missing"])


def test_a_partys_view_shows_the_defaults_too(tmp_path):
    assert (
        "T_GAS lacks PN" in invoke("settle", example(tmp_path, ['"PN"', "T_GAS"]), *ONE_PERIOD, "--party", "GEN").stderr
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (R.row("WHOLESALE", bmUnit="V__FLEX", wholesaleActivityFlag=True), "is not a Trading Secondary BM Unit"),
        (R.row("FINALDEMAND", bmUnit="T_GAS", grossDemandVolume=1), "is not a Supplier BM Unit"),
        (R.row("ABSVD", bmUnit="V__FLEX", nonBmServicesVolume=1), "has an ABSVD volume but is not a Supplier"),
        (R.row("ASSETMETER", bmUnit="2__HOMES", assetMeteredVolume=1, assetDeliveredVolume=0), "not a Secondary"),
        (R.row("B1610", bmUnit="V__CARS", quantity=0), "added to a DEMAND reading and not to B1610"),
        (R.row("SEV", bmUnit="V__NONE", settlementExpectedVolume=1), "V__NONE has SEV data but is not registered"),
    ],
)
def test_new_rows_that_make_no_sense_stop_the_run(tmp_path, row, message):
    result = invoke("settle", SMALL, TRADING, write_json(tmp_path / "row.json", row), *ONE_PERIOD)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_one_party_does_not_pass_for_a_market_and_its_multiplier_is_used():
    line = settled(ONE_PARTY)["ME"]
    assert (line["bmUnitCashflow"], "this is not a whole market" in line["missing"][0]) == (980, True)
    warnings = invoke("settle", ONE_PARTY, *ONE_PERIOD, "--party", "ME").stderr
    assert all(words in warnings for words in ("not a whole market", "2__ME has no TLM row", "cashout reconcile"))


@pytest.mark.parametrize(
    ("row", "sign"),
    [
        (R.pn("T_OTHER", 50), "units such as T_OTHER are active but not registered"),
        (R.row("DEMAND", bmUnit="2__SHOPS", demandVolume=60), "losses outside 0% to 6%"),
        (R.row("DEMAND", bmUnit="2__SHOPS", demandVolume=120), "losses outside 0% to 6%"),
    ],
)
def test_nor_do_several_parties(tmp_path, row, sign):
    assert sign in settled(SMALL, TRADING, write_json(tmp_path / "row.json", row))["GEN"]["missing"][0]


def test_a_whole_market_works_out_its_own_multipliers_and_says_so(tmp_path):
    given = write_json(tmp_path / "tlm.json", R.row("TLM", bmUnit="T_GAS", transmissionLossMultiplier=0.9))
    found = settled(SMALL, TRADING, given)
    assert found["GEN"]["bmUnitCashflow"] == 4997.75
    assert "TLM rows are not used" in found["System Operator"]["missing"][0]


def test_keep_going_names_a_bad_row_marks_its_period_and_fails(tmp_path):
    bad = write_json(tmp_path / "bad.json", R.row("B1610", bmUnit="T_GAS", quantity="lots"))
    assert invoke("settle", SMALL, TRADING, bad, *ONE_PERIOD).exit_code == 2
    result = invoke("settle", SMALL, TRADING, bad, *ONE_PERIOD, "--keep-going", "--format", "jsonl")
    assert (result.exit_code, "bad.json" in result.stderr) == (1, True)
    assert "a bad row was left out (period 21)" in json.loads(result.stdout.splitlines()[0])["missing"][0]


def test_simulated_days_side_by_side_each_settle_by_their_own_code(tmp_path):
    days = ("2024-11-06", "2024-11-07")
    for day in days:
        invoke("simulate", "--out", tmp_path / day, "--date", day, "--scale", 0.005, "--settlement")
    before, after = (lines("settle", tmp_path, "--date", day) for day in days)
    assert (any(line[SCC] for line in before), any(line[SCC] for line in after)) == (False, True)
    assert before[-1]["missing"] == after[-1]["missing"] == []


def test_an_acceptance_with_no_volume_still_gives_a_trading_unit_its_deviation():
    # QDE = 0 - -10 and WM = 1, so CARS has 10 x 1.011 against a sale of 5. SHOPS is paid for its 80% of the 10.
    found = settled(CASES / "boa-at-fpn.jsonl")
    assert (found["CARS"]["netCredit"], found["SHOPS"][SCC]) == (357.70, 720)


@pytest.mark.parametrize(("day", "weight"), [("2013-06-26", 112), ("2013-06-27", 0)])
def test_interconnector_units_share_the_residual_until_p285(tmp_path, day, weight):
    rows = (CASES / "2012.jsonl").read_text().replace("2012-02-03", day)
    (tmp_path / "day.jsonl").write_text(rows.replace("T09:", "T08:").replace("T10:", "T09:"))
    entries = lines("settle", tmp_path / "day.jsonl", "--period", f"{day}/21", "--party", "TRADE")
    shares = {each["bmUnit"]: each["volume"] for each in entries if each["charge"] == "residualCashflow"}
    assert shares.get("I_USER", 0) == weight


def test_suppliers_are_charged_more_than_they_are_paid_where_a_secondary_unit_delivers_a_bid():
    # QCV is 4.8. QDV is 3.2 for V__CARS, and -10 for the Bid of V__FLEX.
    totals = [sum(line[charge] for line in settled(CASES / "gap.jsonl").values()) for charge in (SCV, SDC, SCC)]
    assert totals == [4.8 * 90, -612, -180]
