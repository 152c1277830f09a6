from collections import Counter
from datetime import date, datetime
from statistics import correlation, fmean

import pytest

from cashout.calendar import PERIOD_SECONDS
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.grouping import group_by_period
from models.rows.row import RowContext
from models.slots import NANOSECONDS, slot_of
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from tests.support.invoke import invoke, lines, write_json

pytestmark = pytest.mark.slow

FIRST = slot_of(date(2026, 2, 3), 1)


def test_a_day_has_the_size_of_2026():
    day = latest_state(SimulatedMarket().play(FIRST, 48))
    acceptances = {(row["bmUnit"], row["acceptanceNumber"]) for row in day["boalf"]}
    assert len({row["bmUnit"] for row in day["pn"]}) == 2500
    assert sum(map(len, day.values())) == pytest.approx(330_000, rel=0.05)
    assert len(acceptances) == pytest.approx(11_000, rel=0.2)
    assert {row["bmUnit"][:6] for row in day["boalf"] if row["soFlag"]} >= {"T_SIMW", "T_SIMG"}
    assert {unit["fuelType"] for unit in day["bmunits"]} == {"CCGT", "WIND", "OTHER", None}
    assert len({(unit["leadPartyId"], unit["leadPartyName"]) for unit in day["bmunits"]}) == 2500 // 6


def test_each_dataset_comes_at_its_real_time():
    publications = list(SimulatedMarket(scale=0.02).play(FIRST, 4))
    assert [each.published_at for each in publications] == sorted(each.published_at for each in publications)
    minutes = {}
    for dataset, rows, stamp, _ in publications:
        if rows[0].get("settlementPeriod") == 2:
            minutes.setdefault(dataset, []).append((stamp / NANOSECONDS - (FIRST + 1) * PERIOD_SECONDS) / 60)
    assert (minutes["pn"], minutes["mid"], minutes["disbsad"][0]) == ([-58], [30], -50)
    assert 38 <= minutes["disbsad"][1] <= 55


@pytest.mark.parametrize(("day", "periods"), [("2026-03-29", 46), ("2025-10-26", 50)])
def test_a_seed_fixes_the_files_and_they_price_believably(tmp_path, day, periods):
    for name, seed in (("a", 7), ("b", 7), ("c", 8)):
        assert (
            invoke("simulate", "--out", tmp_path / name, "--date", day, "--seed", seed, "--scale", 0.05).exit_code == 0
        )
    a, b, c = ((tmp_path / name / "boalf.json").read_bytes() for name in "abc")
    assert a == b != c
    prices = lines("price", tmp_path / "a")
    assert [price["settlementPeriod"] for price in prices] == list(range(1, periods + 1))
    assert all(-100 < price["systemBuyPrice"] < 400 and not price["missing"] for price in prices)
    assert min(Counter(price["priceDerivationCode"] for price in prices)[code] for code in "PN") > 5
    assert "simulated" in invoke("price", tmp_path / "a").stderr


def test_about_one_period_in_ten_falls_back_on_the_market_price(tmp_path):
    """In 2024 it was 9.7%. A small market has a few more, since a side can be empty by chance."""
    weather = SimulatedMarket().weather
    assert sum(map(weather.system_led, range(FIRST, FIRST + 17_520))) / 17_520 == pytest.approx(0.097, abs=0.015)
    first = next(filter(weather.system_led, range(FIRST, FIRST + 480)))
    for name, rows in latest_state(SimulatedMarket(scale=0.3).play(first - 2, 4)).items():
        write_json(tmp_path / f"{name}.json", rows)
    at_market = [price["systemBuyPrice"] == price["marketPrice"] for price in lines("price", tmp_path)]
    assert at_market == [False, False, True, True]


def test_niv_adjustments_and_acceptances_run_on_as_they_do_in_the_market():
    """The expected figures are the real market's. The margins are wide, because five days are few."""
    store, periods = PeriodStore(), 5 * 48
    published = latest_state(SimulatedMarket(3, 0.15).play(FIRST, periods))
    for name in ("pn", "bod", "boalf", "disbsad"):
        store.apply(group_by_period(DATASETS[name], published[name], RowContext(0, in_array=True)).updates)
    begins = {}
    for row in published["boalf"]:
        begins.setdefault((row["bmUnit"], row["acceptanceNumber"]), datetime.fromisoformat(row["timeFrom"]).timestamp())
    nivs, adjustments, accepted, carried = [], [], 0, 0
    for slot in range(FIRST, FIRST + periods):
        stack = store.state(slot).price(final=True).stack
        actions = [row.action for row in (*stack.buys, *stack.sells)]
        nivs.append(stack.net_imbalance_volume)
        adjustments.append(sum(action.volume for action in actions if action.acceptance is None))
        for action in (action for action in actions if action.acceptance is not None):
            accepted += abs(action.volume)
            carried += abs(action.volume) * (begins[action.id, action.acceptance] < slot * PERIOD_SECONDS)
    assert correlation(nivs[1:], nivs[:-1]) == pytest.approx(0.8, abs=0.07)
    assert sum(map(abs, adjustments)) / sum(map(abs, nivs)) == pytest.approx(186 / 225, abs=0.2)
    turned = (niv * (niv - adjustment) < 0 for niv, adjustment in zip(nivs, adjustments, strict=True))
    assert fmean(turned) == pytest.approx(0.19, abs=0.07)
    assert carried / accepted == pytest.approx(0.6, abs=0.05)
