"""`cashout settle`. The small market's figures are worked from the Code's formulas in docs/worked-example.md."""

import csv
import io
import json
from datetime import date, timedelta

import pytest

from cashout import Period, periods_of
from tests.conftest import ROOT
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import Rows

R = Rows(Period(date(2026, 2, 3), 21))
SMALL = ROOT / "docs/examples/small-market.jsonl"
ONE_PERIOD = "--period", R.key
COLUMNS = (
    "bmUnitCashflow",
    "nonDeliveryCharge",
    "energyImbalanceCashflow",
    "residualCashflow",
    "rrCashflow",
    "netCredit",
)
WORKED = {
    "FLEX": (1516.50, 161.76, 141.54, 0, 0, 1213.20),
    "GEN": (4997.75, 459.19, 913.79, 754.46, 1080, 5459.23),
    "LINK": (0, 0, 140, 0, 0, -140),
    "SUPPLY": (0, 0, 1934.24, 1473.69, 0, -460.55),
    "TRADE": (0, 0, -389.27, 272.76, 0, 662.03),
    "WIND": (1939.10, 533.25, -113.61, 125.78, 0, 1645.24),
    "System Operator": (0, 0, 0, 0, 0, -8379.14),
}


def by_party(*arguments):
    return {line["partyId"]: line for line in lines("settle", *arguments)}


def test_the_worked_example_to_the_penny():
    found = by_party(SMALL, *ONE_PERIOD)
    assert {party: tuple(line[name] for name in COLUMNS) for party, line in found.items()} == WORKED
    assert found["System Operator"]["systemOperatorCashflow"] == 8379.14
    assert {line["informationImbalanceCharge"] + line["rrInstructionDeviationCashflow"] for line in found.values()} == {
        0
    }
    page = (ROOT / "docs/worked-example.md").read_text()
    for party, amounts in list(WORKED.items())[:-1]:
        assert f"| {party} | {' | '.join(f'{amount:.2f}' for amount in amounts)} |" in page


def test_a_partys_charges_by_period_and_unit():
    entries = lines("settle", SMALL, *ONE_PERIOD, "--party", "GEN")
    found = {(entry["bmUnit"], entry["charge"]): (entry["volume"], entry["amount"]) for entry in entries}
    assert found["E_BATTERY", "nonDeliveryCharge"] == (3, 59.373)
    assert found["E_BATTERY", "rrInstructionDeviationCashflow"] == (1, 0)
    assert found["T_GAS", "informationImbalanceCharge"] == (10, 0)
    assert found[None, "energyImbalanceCashflow"] == (-200, 14000)
    assert sum(entry["credit"] for entry in entries) == pytest.approx(5459.23, abs=0.01)


def test_a_later_run_uses_its_own_readings_and_shows_the_change(tmp_path):
    first, corrected = (
        write_json(tmp_path / run, R.row("B1610", bmUnit="I_USER", quantity=quantity, settlementRunType=run))
        for run, quantity in (("SF", 112), ("R1", 109))
    )
    # 3 MWh move from the interconnector's user to its error administrator, at £70.
    later = by_party(SMALL, corrected, first, *ONE_PERIOD)
    assert {party: line["change"]["netCredit"] for party, line in later.items() if line["change"]["netCredit"]} == {
        "TRADE": -210,
        "LINK": 210,
    }
    assert (later["LINK"]["settlementRunType"], later["LINK"]["previousRunType"]) == ("R1", "SF")
    earlier = invoke("settle", SMALL, corrected, first, *ONE_PERIOD, "--run", "SF", "--format", "jsonl").stdout
    assert json.loads(earlier.splitlines()[2])["netCredit"] == -140
    (tmp_path / "sf.jsonl").write_text(earlier)
    assert by_party(SMALL, corrected, *ONE_PERIOD, "--previous", tmp_path / "sf.jsonl") == later


def test_a_run_reprices_with_the_settled_loss_multipliers(tmp_path):
    # With 8.5 MWh more bought, PAR holds 0.5 MWh of the gas unit at £70, whose TLM is 0.99955, and 0.5 MWh at £80.
    bought = write_json(tmp_path / "bought.json", R.disbsad(1, 8.5 * 80, 8.5))
    [entry] = (each for each in lines("settle", SMALL, bought, *ONE_PERIOD, "--party", "LINK") if each["amount"])
    price = round((0.5 * 0.99955 * 70 + 0.5 * 80) / (0.5 * 0.99955 + 0.5), 5)
    assert (entry["systemBuyPrice"], entry["amount"]) == (price, 2 * price)
    assert lines("price", SMALL, bought)[0]["systemBuyPrice"] == 75


def without(tmp_path, *words):
    kept = [line for line in SMALL.read_text().splitlines() if not all(word in line for word in words)]
    (tmp_path / "less.jsonl").write_text("\n".join(kept))
    return tmp_path / "less.jsonl"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("B1610", "T_GAS"), "T_GAS has no metered volume (period 21)"),
        (("DEMAND", "2__HOMES"), "2__HOMES has no metered volume"),
        (("REGISTRATION", "T_WIND"), "T_WIND has an acceptance but is not registered"),
        (("REGISTRATION", "I_USER"), "I_USER has B1610 data but is not registered"),
        (("REGISTRATION", "I_ERROR-C"), "CABLE needs one production and one consumption error unit"),
        (("IMV",), "interconnector CABLE has no metered volume"),
        (("CONTRACT", "WIND"), "the production account of WIND has no contract volume"),
        (("DELIVERED",), "V__FLEX has an acceptance but no supplier delivered volumes"),
        (("NETBSAD",), "there is no NETBSAD"),
        (("BOALF",), "there is no BOALF"),
    ],
)
def test_missing_data_is_named_and_stops_the_run(tmp_path, words, message):
    result = invoke("settle", without(tmp_path, *words), *ONE_PERIOD)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (R.row("CONTRACT", partyId="GEN", productionOrConsumptionFlag="P", contractVolume=201), "sum to 1"),
        (
            R.row(
                "REALLOCATION", bmUnit="T_WIND", subsidiaryPartyId="GEN", fixedReallocation=0, percentageReallocation=51
            ),
            "100%",
        ),
        (R.row("B1610", bmUnit="2__HOMES", quantity=-499), "a B1610 and a DEMAND reading that differ"),
        (R.row("DEMAND", bmUnit="2__HOMES", demandVolume=5), "a loss multiplier of"),
    ],
)
def test_invalid_data_is_named_and_stops_the_run(tmp_path, row, message):
    result = invoke("settle", SMALL, write_json(tmp_path / "row.json", row), *ONE_PERIOD)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_codes_defaults_do_not_stop_it(tmp_path):
    assert by_party(without(tmp_path, '"MID"'), *ONE_PERIOD)["GEN"]["netCredit"] == 5459.23
    unmetered = json.loads(SMALL.read_text().splitlines()[3]) | {"bmUnit": "2__EMPTY", "unmeteredFlag": True}
    zeroed = R.row("IMV", interconnectorId="CABLE", interconnectorVolume=110, usersZeroedFlag=True)
    found = by_party(SMALL, write_json(tmp_path / "more.json", unmetered, zeroed), *ONE_PERIOD)
    assert found["LINK"]["netCredit"] == 110 * 70


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (('"PN"', "T_GAS"), "T_GAS lacks PN (period 21)"),
        (("RRACTIVATION",), "E_BATTERY has an RR Schedule and no activation"),
    ],
)
def test_a_default_that_moves_money_is_never_silent(tmp_path, words, warning):
    result = invoke("settle", without(tmp_path, *words), *ONE_PERIOD, "--format", "jsonl")
    assert warning in result.stderr
    assert any(warning in note for note in json.loads(result.stdout.splitlines()[-1])["missing"])


def test_a_day_with_periods_absent_is_refused():
    assert "47 periods, from 1 to 48" in invoke("settle", SMALL).stderr


def test_the_contingency_price_is_worked_from_history_and_takes_the_place_of_ours(tmp_path):
    days = [R.period.day - timedelta(days=back) for back in range(1, 31)]
    history = [
        Rows(p).row("DISEBSP", systemBuyPrice=p.number + 10, systemSellPrice=p.number)
        for d in days
        for p in periods_of(d)
    ]
    path = write_json(tmp_path / "history.json", history)
    (tmp_path / "single.csv").write_text(
        invoke("contingency-price", path, "--commenced", R.period.day, "--format", "csv").stdout
    )
    [price] = lines("price", SMALL, tmp_path / "single.csv", *ONE_PERIOD)
    assert (price["systemBuyPrice"], price["systemSellPrice"], price["priceDerivationCode"]) == (26, 26, "X")
    assert by_party(SMALL, tmp_path / "single.csv", *ONE_PERIOD)["LINK"]["netCredit"] == -2 * 26
    short = invoke("contingency-price", path, "--commenced", R.period.day, "--exclude", "2026-02-01/07")
    assert (short.exit_code, "no price for 2026-01-03/07" in short.stderr) == (2, True)


@pytest.mark.parametrize("day", ["2026-02-03", "2025-10-26"])
def test_a_simulated_day_settles_and_balances_from_json_and_from_csv(tmp_path, day):
    invoke("simulate", "--out", tmp_path, "--date", day, "--scale", 0.02, "--settlement")
    found = lines("settle", tmp_path)
    assert sum(line["netCredit"] for line in found) == pytest.approx(0, abs=0.02 * len(found))
    for name in (
        "registration",
        "b1610",
        "demand",
        "contract",
        "reallocation",
        "imv",
        "scrp",
        "sev",
        "wholesale",
        "finaldemand",
    ):
        rows, text = json.loads((tmp_path / f"{name}.json").read_text()), io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(field for row in rows for field in row)))
        writer.writeheader()
        writer.writerows(rows)
        (tmp_path / f"{name}.json").write_text(text.getvalue())
    assert lines("settle", tmp_path) == found


def test_a_registration_can_reach_beyond_the_days_that_are_priced(tmp_path):
    gas = next(row for row in map(json.loads, SMALL.read_text().splitlines()) if row.get("tradingUnitId") == "T_GAS")
    lasting = write_json(tmp_path / "gas.json", gas | {"effectiveFrom": "2001-03-27", "effectiveTo": "9999-12-31"})
    assert by_party(without(tmp_path, "REGISTRATION", "T_GAS"), lasting, *ONE_PERIOD)["GEN"]["netCredit"] == 5459.23
