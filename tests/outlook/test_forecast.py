import csv
import json
import math
from datetime import date
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cashout import data
from models.outlook.day_by_day import day_by_day, summarise
from models.outlook.forecast import built_in
from models.outlook.scoring import Forecast, Outturn, Persistence, pinball_loss
from models.slots import period_fields, slot_of
from scripts.fit_outlook import fit
from streams.history.days import SavedDays
from streams.history.forecast import Forecasts
from tests.support.invoke import invoke, lines, write_json

pytestmark = pytest.mark.slow

FIRST = slot_of(date(2025, 10, 24), 1)
"""The third day from here has 50 periods."""


def made_up(periods, first=FIRST, seed=1):
    random, niv, finals = Random(seed), 0, {}
    for slot in range(first, first + periods):
        niv, market = 0.8 * niv + random.gauss(0, 170), 70 + 25 * math.sin(slot / 7.64) + random.gauss(0, 4)
        finals[slot] = Outturn(round(market + math.copysign(25, niv) + random.gauss(0, 6), 2), niv, market)
    return finals


def save(path, finals):
    rows = []
    for slot, (price, niv, market) in finals.items():
        figures = {"systemBuyPrice": price, "systemSellPrice": price, "netImbalanceVolume": niv}
        rows.append({"dataset": "DISEBSP", **period_fields(slot), **figures})
        if market is not None:
            rows.append(
                {"dataset": "MID", **period_fields(slot), "dataProvider": "APXMIDP", "price": market, "volume": 900}
            )
    return write_json(path, rows)


@pytest.fixture(scope="module")
def year(elexon):
    return Forecasts(SavedDays([elexon / "2024"])).finals


def test_on_the_second_half_of_2024_it_beats_the_published_method_and_its_range_holds(year):
    """The limits are the losses of Browell and Gilbert's mixture, and persistence's were measured by other code."""
    summary = summarise(year, slot_of(date(2024, 7, 1), 1))
    assert [line["persistenceLoss"] for line in summary] == pytest.approx([7.78, 10.05, 11.71, 12.74], abs=0.01)
    for line, limit in zip(summary, (7.10, 8.79, 9.74, 10.22), strict=True):
        assert line["loss"] < limit
        assert 0.77 <= line["coverage"] <= 0.83
        assert line["brierScore"] < line["persistenceBrierScore"]
    assert summary[0]["from150To250Coverage"] >= 0.74
    assert summary[0]["over250Coverage"] >= 0.60


def test_the_built_in_parameters_are_what_the_script_makes_of_the_first_half_alone(year):
    fitted = fit({slot: final for slot, final in year.items() if slot < slot_of(date(2024, 7, 1), 1)}, [2])["ahead"][
        "2"
    ]
    for name, values in built_in(2)._asdict().items():
        assert values == pytest.approx(np.array(fitted[name]), abs=0.003)


@settings(max_examples=12)
@given(st.integers(0, 140), st.integers(0, 1000))
def test_later_data_changes_no_forecast(cut, seed):
    def known_at_the_cut(finals):
        return [each for each in day_by_day(finals) if each.slot - each.ahead <= FIRST + cut]

    finals, random = made_up(150), Random(seed)
    later = {
        slot: Outturn(3 * price, -niv, market + 50) for slot, (price, niv, market) in made_up(200, seed=seed).items()
    }
    so_far = {slot: final for slot, final in finals.items() if slot <= FIRST + cut}
    changed = {slot: final for slot, final in later.items() if random.random() < 0.8} | so_far
    assert known_at_the_cut(finals) == known_at_the_cut(changed) == list(day_by_day(so_far))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("first", "longest"), [(FIRST, 50), (slot_of(date(2026, 3, 27), 1), 46)])
def test_gaps_clock_changes_negative_prices_and_spikes(tmp_path, first, longest):
    finals = {slot: Outturn(price - 90, niv, market - 90) for slot, (price, niv, market) in made_up(240, first).items()}
    finals[first + 60] = Outturn(9999, 1500, 150)
    finals |= {slot: finals[slot]._replace(market_price=None) for slot in range(first + 70, first + 80)}
    finals = {slot: final for slot, final in finals.items() if not 20 <= slot - first < 30}
    path = save(tmp_path / "prices.json", finals | made_up(2, first + 5000))
    each = lines("forecast", path, "--each")
    assert len(each) == 4 * 232
    assert all(line["deciles"] == sorted(line["deciles"]) and 0 < line["probabilityShort"] < 1 for line in each)
    third_day = period_fields(first + 100)["settlementDate"]
    assert max(line["settlementPeriod"] for line in each if line["settlementDate"] == third_day) == longest
    # A few hours on, the spike has been forgotten and the forecast is back among the negative prices.
    assert all(-150 < line["deciles"][4] < 60 for line in each[4 * 70 : 4 * 230])
    assert (each[0]["basis"], each[4 * 200]["basis"]) == ("built-in", "refitted")
    result = invoke("forecast", path, "--each", "--format", "csv")
    assert [json.loads(row["deciles"]) for row in csv.DictReader(result.stdout.splitlines())] == [
        line["deciles"] for line in each
    ]
    assert "from which nothing is forecast: 4,770" in result.stderr
    assert "stands in: 10" in result.stderr


def test_refitting_learns_a_market_unlike_the_built_in_one():
    """Here the side changes every period, so a coin, whose Brier score is 0.25, beats the real market's habits."""
    finals = {slot: Outturn(70 + 25 * (-1) ** slot, 200 * (-1) ** slot, 70) for slot in range(FIRST, FIRST + 21 * 48)}
    first_day = {slot: finals[slot] for slot in range(FIRST, FIRST + 48)}
    assert summarise(first_day)[0]["brierScore"] > 0.25 > summarise(finals, FIRST + 20 * 48)[0]["brierScore"]


def test_python_gives_what_the_command_gives(tmp_path):
    path = save(tmp_path / "prices.json", made_up(100))
    assert json.loads(data.forecast(path, since="2025-10-25").to_json(orient="records")) == lines(
        "forecast", path, "--since", "2025-10-25"
    )
    frame = data.forecast(path, each=True, since="2025-10-25")
    assert (len(frame), frame["systemBuyPrice"].isna().sum()) == (4 * 52 + 10, 10)  # ten lie beyond the last price


def test_files_without_prices_are_refused(tmp_path):
    path = save(tmp_path / "prices.json", {FIRST: Outturn(50, None, 40)})
    refused = invoke("forecast", path)
    assert (refused.exit_code, "no published price with its NIV" in refused.stderr) == (2, True)


def test_the_scores():
    assert (pinball_loss([10, 30], 25, (0.1, 0.9)), pinball_loss([10, 30], 40, (0.1, 0.9))) == pytest.approx((1, 6))
    assert Forecast([50] * 9, 0.75).scores(Outturn(60, 1, None)) == pytest.approx((5, False, 0.0625))
    rising = {slot: Outturn(2 * slot, 1, None) for slot in range(10)}
    assert Persistence(rising, 10, 2).after(Outturn(100, 1, None)) == ([104] * 9, 0.9)
