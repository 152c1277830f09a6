import tempfile
from datetime import date, datetime
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cashout import Period
from models.outlook.minute_by_minute import summarise
from models.outlook.steps import Step
from models.slots import slot_of
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import R, Rows

pytestmark = pytest.mark.slow

FIRST = slot_of(date(2026, 2, 3), 47)


def column(rows, name):
    return [row[name] for row in rows]


def save(folder, datasets):
    for name, rows in datasets.items():
        write_json(folder / f"{name}.json", rows)
    return folder


@pytest.fixture
def two_periods(tmp_path):
    """The first ends at £40. The second goes from £45 through £20, £80 and £120, and ends at £300."""
    before = Rows(R.period.shift(-1))
    return write_json(
        tmp_path / "market.json",
        *(*before.generator("T_C", 40), before.boalf("T_C", 1, [(0, 160), (14, 160)]), before.mid(45)),
        *(*R.generator("T_A", 80), *R.generator("T_B", 120), R.mid(47)),
        R.boalf("T_A", 1, [(10, 160), (30, 160)], issued=8),
        R.boalf("T_B", 1, [(15, 160), (30, 160)], issued=14),
        R.disbsad(1, -100, -5, service="Energy"),
        R.disbsad(2, 3000, 10, service="Non-BM FR"),
    )


def test_each_minute_has_what_was_public_by_then(two_periods):
    each = lines("backtest", two_periods, "--each")[7:]
    assert column(each, "minute") == [0, 5, 10, 15, 20, 25, 30]
    assert column(each, "systemBuyPrice") == [20, 20, 80, 80, 120, 120, 120]
    assert column(each, "netImbalanceVolume") == [-5, -5, 15, 15, 30, 30, 30]
    assert column(each, "assumedMarketPrice") == [*[45] * 6, None]
    assert column(each, "marketPrice") == [*[None] * 6, 47]
    assert all("DISBSAD after the period" in price["missing"] and price["status"] == "indicative" for price in each)
    assert lines("backtest", two_periods, "--each", "--acceptance-delay", 60)[10]["systemBuyPrice"] == 120


def test_the_summary_compares_each_minute_with_the_final_and_with_the_last_final_then_known(two_periods):
    summary = lines("backtest", two_periods)
    assert column(summary, "periods") == [2] * 7
    assert column(summary, "meanAbsoluteError") == [140, 140, 110, 110, 90, 90, 90]
    assert column(summary, "withinOnePound") == [0.5] * 7
    assert column(summary, "sideRight") == [0.5, 0.5, 1, 1, 1, 1, 1]
    assert column(summary, "persistenceError") == [None, None, None, 260, 260, 260, 260]  # it closes at minute 14
    assert "modelled" in invoke("backtest", two_periods).stderr


def test_an_archive_is_replayed_by_its_own_times(tmp_path):
    def message(minute, subject, fields):
        return f"{tibco_time(minute)}: subject=BMRA.{subject}, message={{{fields}}}\n"

    def tibco_time(minute):
        return f"{datetime.fromisoformat(R.at(minute)):%Y:%m:%d:%H:%M:%S}:GMT"

    def adjustment(minute, cost):
        fields = f"SD=2024:06:05:00:00:00:GMT,SP=21,AI=1,SO=F,PF=F,JC={cost},JV=10.0"
        return message(minute, "SYSTEM.DISBSAD", fields)

    levels = f"NP=2,TS={tibco_time(0)},VA=160.0,TS={tibco_time(30)},VA=160.0"
    acceptance = message(12, "BM.T_A.BOALF", f"NK=1,SO=F,PF=F,TA={tibco_time(-2)},AD=F,{levels}")
    (tmp_path / "archive.txt").write_text(adjustment(3, 500) + acceptance + adjustment(22, 900) + adjustment(53, 990))
    write_json(tmp_path / "market.json", *R.generator("T_A", 80))
    assert column(lines("backtest", tmp_path, "--each"), "systemBuyPrice") == [0, 50, 50, 80, 80, 90, 90]
    summary = lines("backtest", tmp_path)
    assert (summary[0]["noPriceYet"], summary[-1]["meanAbsoluteError"]) == (1, 9)


def test_elexons_own_stack_does_not_leak_in_and_cannot_be_replayed(tmp_path, two_periods):
    flags = {"cadlFlag": False, "soFlag": False, "storProviderFlag": False, "transmissionLossMultiplier": 1}
    row = R.row(
        "ISPSTACK", id="T_X", sequenceNumber=1, acceptanceId=1, bidOfferPairId=1, originalPrice=7, volume=9, **flags
    )
    stack = write_json(tmp_path / "stack.json", row)
    assert lines("backtest", two_periods, stack, "--each") == lines("backtest", two_periods, "--each")
    refused = invoke("backtest", stack)
    assert (refused.exit_code, "takes its BOALF, PN and BOD" in refused.stderr) == (2, True)


MARKET = latest_state(SimulatedMarket(4, 0.01).play(FIRST, 4))


def public_at(row):
    """The modelled times, in seconds since 1970."""
    if row["dataset"] == "BOALF":
        return datetime.fromisoformat(row["acceptanceTime"]).timestamp() + 76
    if row["dataset"] == "LOLPDM":
        return datetime.fromisoformat(row["publishTime"]).timestamp()
    start = Period(date.fromisoformat(row["settlementDate"]), row["settlementPeriod"]).start.timestamp()
    known_early = row["dataset"] in ("PN", "BOD") or row.get("service") in ("Energy", "System")
    return start + 60 * (-58.5 if known_early else 30 if row["dataset"] == "MID" else 44)


@settings(max_examples=20)
@given(st.integers(0, 20), st.randoms(use_true_random=True))
def test_data_after_a_minute_cannot_change_that_minutes_line(step, random):
    now = FIRST * 1800 + step * 300
    figures = ("levelTo", "offer", "bid", "price", "cost", "volume", "buyPricePriceAdjustment")

    def altered(row):
        if row.get("dataset", "ETLMO") == "ETLMO" or public_at(row) <= now:
            return [row]
        changes = {name: row[name] * random.uniform(0, 3) + (name == figures[-1]) for name in figures if name in row}
        return [row | changes] * (random.random() < 0.8)

    def replayed(datasets):
        with tempfile.TemporaryDirectory() as folder:
            each = lines("backtest", save(Path(folder), datasets), "--each")
        return [price for price in each if datetime.fromisoformat(price["createdDateTime"]).timestamp() <= now], each

    changed = {name: kept for name, rows in MARKET.items() if (kept := [new for row in rows for new in altered(row)])}
    (until_now, whole), (changed_until_now, changed_whole) = replayed(MARKET), replayed(changed)
    assert until_now == changed_until_now != []
    assert whole != changed_whole


def test_a_later_revision_reaches_neither_the_naive_guess_nor_the_outlook():
    def period(slot, *finals):
        times = [(minute, None, 50) for minute in range(0, 31, 5)] + [(minute, 1, price) for minute, price in finals]
        return slot, [
            Step(minute, slot * 1800 + minute * 60, 0, revision, price, 1, 45, "complete")
            for minute, revision, price in times
        ]

    def summary(revised_to):
        # Each is revised long after the last period, whose own final is then the only one that differs in the scores.
        earlier = [period(FIRST + n, (44, 60), (9000, revised_to)) for n in range(52)]
        with_last, without = summarise([*earlier, period(FIRST + 53, (44, 60))])[0], summarise(earlier)[0]
        return with_last, 53 * with_last["outlookLoss"] - 52 * without["outlookLoss"]

    (line, loss_of_the_last), (_, otherwise) = summary(70), summary(700)
    assert loss_of_the_last == pytest.approx(otherwise, abs=0.002)
    assert line["persistenceError"] == pytest.approx(50 * 10 / 51, abs=1e-5)


def test_real_acceptances_lead_to_elexons_price_and_to_the_sum_of_their_volumes(elexon):
    each = lines("backtest", elexon / "2022-03-19", "--each")
    # The price is Elexon's, but not the NIV, which is the accepted volumes alone: 508.9031 - 1207.6908.
    assert (each[-1]["systemBuyPrice"], each[-1]["netImbalanceVolume"]) == pytest.approx((-90.32, -698.7877), abs=1e-4)
    assert abs(each[0]["netImbalanceVolume"]) < 600
    assert column(lines("backtest", elexon / "2022-01-01"), "periods") == [48] * 7


def test_on_a_simulated_market_the_range_holds_and_the_blend_beats_both_of_its_parts(tmp_path):
    """Five small days keep this quick. docs/outlook.md has the command for two weeks."""
    save(tmp_path, latest_state(SimulatedMarket(1, 0.05).play(FIRST, 5 * 48)))
    summary = lines("backtest", tmp_path)

    def total(name):
        return sum(line[name] for line in summary)

    assert min(column(summary, "outlookPeriods")) > 235
    # By minute 30 most prices have stopped moving, so even a range of no width holds more than its share.
    assert all(0.7 <= line["outlookCoverage"] <= 0.9 for line in summary[:-1])
    assert total("outlookLoss") < min(total("fixedBandLoss"), total("forecastLoss"))
