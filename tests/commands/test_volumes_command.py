"""`cashout volumes`. Each expected figure is worked from T3.8-3.11 in a comment."""

import json
from datetime import date

import pytest

import cashout.data
from cashout import Period
from tests.conftest import ROOT
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import R, Rows

TOMORROW = Rows(Period(date(2024, 6, 6), 21))
CASES = ROOT / "tests/cases/money"
FIGURES = ("offerVolume", "offerCashflow", "bidVolume", "bidCashflow")
FLAGGED = ("flaggedOfferVolume", "flaggedOfferCashflow", "flaggedBidVolume", "flaggedBidCashflow")


def listed(unit, party, fuel):
    unknown = dict.fromkeys(("nationalGridBmUnit", "transmissionLossFactor", "productionOrConsumptionFlag"))
    return {"elexonBmUnit": unit, "leadPartyId": party, "fuelType": fuel, **unknown}


def day(rows):
    return [
        # 60 MW up for half an hour is 30 MWh at £80. The next acceptance takes 10 MWh back at that pair's £70.
        *rows.generator("T_GAS"),
        *rows.hold("T_GAS", 1, 160, issued=-9),
        *rows.hold("T_GAS", 2, 140),
        rows.row("TLM", bmUnit="T_GAS", transmissionLossMultiplier=1.0),
        # 80 MW down is 40 MWh at -£50, and with a multiplier of 0.98 the unit is paid £1,960.
        rows.pn("T_WIND", 100),
        rows.bod("T_WIND", -1, -100, 0, -50),
        *rows.hold("T_WIND", 1, 20, soFlag=True),
        rows.row("TLM", bmUnit="T_WIND", transmissionLossMultiplier=0.98),
        # 60 MW up for 6 minutes is 6 MWh at £200, and too short for CADL.
        *rows.generator("T_ODD", 200),
        *rows.boalf("T_ODD", 5, [(0, 160), (6, 160)]),
    ]


@pytest.fixture
def market(tmp_path):
    units = listed("T_GAS", "BIG", "CCGT"), listed("T_WIND", "BIG", "WIND")
    return write_json(tmp_path / "market", *units, day(R), day(TOMORROW))


def table(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def test_each_acceptance(market):
    rows = lines("volumes", market)
    assert table(rows[:4], "bmUnit", "acceptanceNumber", *FIGURES, "missing") == [
        ("T_GAS", 1, 30, 2400, 0, 0, []),
        ("T_GAS", 2, 0, 0, -10, -700, []),
        ("T_ODD", 5, 6, 1200, 0, 0, ["TLM"]),
        ("T_WIND", 1, 0, 0, -40, 1960, []),
    ]
    assert table(rows[:4], *FLAGGED) == [(0, 0, 0, 0), (0, 0, 0, 0), (6, 1200, 0, 0), (0, 0, -40, 1960)]
    assert table(rows[::4], "startTime", "acceptanceTime") == [(each.at(0), each.at(-9)) for each in (R, TOMORROW)]


def test_totals(market):
    assert table(lines("volumes", market, "--by", "party"), "settlementDate", "leadPartyId", *FIGURES) == [
        (each, *row)
        for each in ("2024-06-05", "2024-06-06")
        for row in [("BIG", 30, 2400, -50, 1260), (None, 6, 1200, 0, 0)]
    ]
    assert table(lines("volumes", market, "--by", "fuel", "--per", "all"), "fuelType", *FIGURES, FLAGGED[2]) == [
        ("CCGT", 60, 4800, -20, -1400, 0),
        ("WIND", 0, 0, -80, 3920, -80),
        (None, 12, 2400, 0, 0, 0),
    ]
    assert "1960.00" in invoke("volumes", market, "--by", "unit", "--per", "period").stdout


def test_a_published_stack_stands_in_for_the_raw_inputs():
    rows = lines("volumes", ROOT / "tests/cases/files/legacy-names-stack.csv")
    assert table(rows, "bmUnit", *FIGURES) == [("T_ALFA-1", 20, 1800, 0, 0), ("T_BRAV-1", 0, 0, -5, -150)]


def test_what_is_lacking_is_said(tmp_path):
    assert invoke("volumes", write_json(tmp_path / "a", R.hold("T_A", 1, 160))).exit_code == 2
    rows = day(R), R.hold("T_NEW", 1, 10), TOMORROW.hold("T_A", 1, 160), R.pn("T_B", "high")
    result = invoke("volumes", write_json(tmp_path / "a", *rows), "--keep-going", "--by", "fuel", "--format", "jsonl")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["missing"] == ["BOD:T_NEW", "PN:T_NEW", "TLM", "bad row"]
    assert "lack BOALF, PN or BOD for them: 1" in result.stderr


def test_the_cashflows_are_the_ones_that_settle_pays():
    market = ROOT / "docs/examples/small-market.jsonl"
    periods = {f"{row['settlementDate']}/{row['settlementPeriod']}" for row in lines("volumes", market)}
    chosen = [argument for period in periods for argument in ("--period", period)]
    settled = {}
    for statement in lines("settle", market, *chosen):
        if statement["bmUnitCashflow"]:
            entries = lines("settle", market, *chosen, "--party", statement["partyId"])
            settled |= {entry["bmUnit"]: entry for entry in entries if entry["charge"] == "bmUnitCashflow"}
    ours = lines("volumes", market, "--by", "unit")
    assert {row["bmUnit"] for row in ours} == settled.keys() != set()
    for row in ours:  # with no unit list here, the multiplier is 1
        entry = settled[row["bmUnit"]]
        before_losses = entry["amount"] / entry["transmissionLossMultiplier"]
        assert row["offerCashflow"] + row["bidCashflow"] == pytest.approx(before_losses, abs=0.01)


def test_the_real_period_has_the_volumes_that_give_elexons_price(elexon):
    [total] = lines("volumes", elexon / "2022-03-19", "--by", "fuel")
    # These are worked from the raw inputs. Elexon's own totals for the period are not in the files.
    assert (total["offerVolume"], total["bidVolume"]) == pytest.approx((508.9031, -1207.6908), abs=1e-4)


def test_a_real_day_says_how_much_of_it_is_counted_and_a_real_stack_comes_to_elexons_totals(elexon):
    [total] = lines("volumes", elexon / "2021-04-01", "--by", "fuel")
    assert (total["periods"], total["periodsExpected"]) == (32, 48)
    assert "Of the 1 that have Elexon's totals, 1 agree" in invoke("volumes", elexon / "2015-05-13").stderr


@pytest.mark.parametrize("per", ["day", "all"])
def test_a_total_says_what_it_covers_and_names_a_period_that_it_lacks(tmp_path, per):
    def total(path):
        return table(
            lines("volumes", path, "--by", "fuel", "--per", per),
            "offerCashflow",
            "periods",
            "periodsExpected",
            "missing",
        )

    def without(*words):
        rows = (CASES / "stack-whole.jsonl").read_text().splitlines()
        (tmp_path / "less").write_text("\n".join(row for row in rows if not all(word in row for word in words)))
        return tmp_path / "less"

    # Each period has 50 MWh at £80 and 50 at £100.
    assert total(CASES / "stack-whole.jsonl") == [(27000, 3, 48, [])]
    assert total(CASES / "stack-no-period-2.jsonl") == [(18000, 2, 48, ["period:2026-02-03/02"])]
    assert total(without('"settlementPeriod": 2')) == [(18000, 2, 48, ["period:2026-02-03/02"])]
    assert total(without("ISPSTACK", '"settlementPeriod": 3')) == [(18000, 2, 48, ["period:2026-02-03/03"])]
    assert total(without("T_B", '"settlementPeriod": 3')) == [(22000, 3, 48, ["Elexon's totals:2026-02-03/03"])]


def test_an_absent_side_of_a_stack_marks_the_totals_of_units_that_it_would_have_held(tmp_path):
    rows = map(json.loads, (CASES / "stack-whole.jsonl").read_text().splitlines())
    kept = [
        row for row in rows if row["dataset"] != "DISEBSP" and (row.get("id"), row["settlementPeriod"]) != ("T_C", 2)
    ]
    found = lines("volumes", write_json(tmp_path / "stack", kept), "--unit", "T_C", "--by", "unit")
    assert table(found, "bidVolume", "missing") == [(-20, ["ISPSTACK:bid"])]


def test_all_days_are_expected_from_the_first_to_the_last(market):
    total, *_ = lines("volumes", market, "--by", "fuel", "--per", "all")
    assert table([total], "periods", "periodsExpected", "missing") == [
        (2, 96, ["period:2024-06-05/22 to 2024-06-06/20"])
    ]


def test_chosen_units_by_either_id(market, tmp_path):
    more = listed("T_WIND", "BIG", "WIND") | {"nationalGridBmUnit": "WIND-1"}, listed("T_IDLE", "BIG", "WIND")
    files = market, write_json(tmp_path / "units", *more)
    found = lines("volumes", *files, "--unit", "WIND-1", "--unit", "T_ODD", "--by", "unit", "--per", "all")
    assert table(found, "bmUnit", *FIGURES) == [("T_ODD", 12, 2400, 0, 0), ("T_WIND", 0, 0, -80, 3920)]
    idle, unknown = (invoke("volumes", *files, "--unit", unit) for unit in ("T_IDLE", "t_wind"))
    assert (idle.exit_code, idle.stdout, "no accepted volume" in idle.stderr) == (0, "", True)
    assert (unknown.exit_code, "Did you mean T_WIND?" in unknown.stderr) == (2, True)


def test_chosen_units_from_python(market):
    for units in ("T_WIND", ["T_WIND"]):
        assert cashout.data.volumes(market, by="unit", units=units)["bidVolume"].tolist() == [-40, -40]
