"""What set a price, what it would have been without a unit, and where the price against NIV is only a bound."""

from math import fsum

import numpy as np
import pytest

from cashout import Action, Market, data, price_stack, rules_on
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import R

HORNSEA = ["T_HOWAO-1", "T_HOWAO-2", "T_HOWAO-3"]


def simulated(folder, day, period, *options):
    assert invoke("simulate", "--out", folder, "--date", day, *options).exit_code == 0
    return folder, "--period", f"{day}/{period}", "--stack"


@pytest.mark.parametrize("folder", ["2021-04-01", "2015-05-13", "2026-01-07", "2022-03-19"])
def test_shares_times_prices_plus_the_adjustment_equal_the_price_on_real_stacks(elexon, folder):
    prices = [price for price in lines("price", elexon / folder, "--stack") if price["stack"]]
    assert prices
    for price in prices:
        is_short = price["netImbalanceVolume"] > 0
        shares = [(row["priceShare"], row["finalPrice"]) for row in price["stack"] if row["priceShare"]]
        shares.append((1 - fsum(share for share, _ in shares), price["marketPrice"] or 0))
        total = fsum(share * level for share, level in shares)
        total += price["buyPriceAdjustment" if is_short else "sellPriceAdjustment"]
        assert total == pytest.approx(price["systemBuyPrice" if is_short else "systemSellPrice"], abs=1e-4)


def test_an_action_that_sets_the_replacement_price_has_its_share(tmp_path):
    arguments = simulated(tmp_path, "2026-03-29", 45, "--seed", 1, "--scale", 0.1)
    [price] = lines("price", *arguments)
    assert sum(row["priceShare"] for row in price["stack"] if row["id"] == "E_SIMB-6") == pytest.approx(0.72, abs=0.01)


def test_the_price_against_niv_is_a_bound_beyond_the_accepted_stack(tmp_path):
    """30 MWh have been bought. Selling 10 or 25 more only undoes some of that, but nothing else has a known price."""
    [price] = lines("price", write_json(tmp_path / "a.json", *R.generator("T_A"), R.hold("T_A", 1, 160)), "--stack")
    for point in price["priceAgainstNiv"]:
        assert point["isBound"] == (not 0 <= point["netImbalanceVolume"] <= 30)


def test_a_real_period_without_hornsea_by_command_and_in_python(elexon):
    options = [word for unit in HORNSEA for word in ("--without", unit)]
    [price] = lines("price", elexon / "2022-03-19", "--period", "2022-03-19/27", *options)
    [row] = data.prices(elexon / "2022-03-19", periods="2022-03-19/27", without=HORNSEA).to_dict("records")
    for each in (price, row):
        assert (round(each["systemBuyPrice"], 2), round(each["netImbalanceVolume"], 4)) == (-83.77, -480.4544)


def test_without_takes_either_id_and_suggests_near_ones(tmp_path):
    dear = R.hold("T_DEAR-1", 2, 120, nationalGridBmUnit="DEAR-1")
    rows = *R.generator("T_A"), *R.generator("T_DEAR-1", 200), R.hold("T_A", 1, 160), dear, R.mid(50)
    market = write_json(tmp_path / "market.json", *rows)
    for unit in ("T_DEAR-1", "DEAR-1"):
        [price] = lines("price", market, "--without", unit)
        assert (price["systemBuyPrice"], price["netImbalanceVolume"]) == (80, 30)
    [price] = lines("price", market, "--without", "T_A", "--without", "T_DEAR-1")
    assert (price["systemBuyPrice"], price["quality"]) == (50, "partial")
    result = invoke("price", market, "--without", "t_dear1")
    assert (result.exit_code, result.stdout, "Did you mean T_DEAR-1" in result.stderr) == (2, "", True)


def test_a_ready_made_stack_can_lose_a_unit_and_bod_beside_it_is_said_to_have_no_effect(tmp_path):
    shared = {"soFlag": False, "cadlFlag": False, "storProviderFlag": False, "bidOfferPairId": 1, "volume": 10}
    shared["transmissionLossMultiplier"] = 1
    stack = [
        R.row("ISPSTACK", id=unit, acceptanceId=number, sequenceNumber=number, originalPrice=price, **shared)
        for number, (unit, price) in enumerate([("T_A", 80), ("T_B", 95)], 1)
    ]
    saved = write_json(tmp_path / "stack.json", stack)
    assert lines("price", saved, "--without", "T_B")[0]["systemBuyPrice"] == 80
    result = invoke("price", saved, write_json(tmp_path / "bod.json", R.bod("T_B", 1, 100, 500, 70)))
    assert ("95.00" in result.stdout, "The BOD rows had no effect in 1 period" in result.stderr) == (True, True)


@pytest.mark.parametrize("number", [np.float64, np.float32, np.int64])
def test_price_stack_takes_numpys_numbers(number):
    actions = [Action("A", number(30), number(80)), Action("B", number(5), number(200), so_flag=np.True_)]
    actions.append(Action("C", number(-10), number(20)))
    stack = price_stack(actions, rules_on(R.period.day), Market(number(50), buy_price_adjustment=number(2)))
    assert (stack.system_buy_price, stack.net_imbalance_volume) == (82, 25)
    assert type(stack.system_buy_price) is float
