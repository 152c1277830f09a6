"""Which actions a price comes from."""

from dataclasses import replace
from math import fsum

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cashout import Action, Market, price_stack
from tests.library.test_stack import actions, any_rules, left, stack


def test_shares_are_the_loss_adjusted_weights_of_the_final_average():
    priced = stack(Action("a", 60, 50), Action("b", 20, 80, loss_multiplier=0.5), Action("c", 5, 10), par=50)
    assert left(priced, "price_share") == {"a": 30 / 40, "b": 10 / 40, "c": 0}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_repriced_action_passes_its_share_to_the_actions_that_set_the_replacement_price(sign):
    # The Replacement Price averages 4 MWh of b and 6 of a, without losses. PAR keeps b's 4 MWh and 2 of f.
    priced = stack(
        Action("a", 20 * sign, 40 * sign, loss_multiplier=0.9),
        Action("b", 4 * sign, 100 * sign),
        Action("f", 50 * sign, 999 * sign, so_flag=True),
        rpar=10,
        par=6,
    )
    assert left(priced, "price_share") == {"a": 2 / 6 * 0.6, "b": 4 / 6 + 2 / 6 * 0.4, "f": 0}


def test_no_action_has_a_share_in_the_market_price_or_in_a_contingency_price():
    assert left(stack(Action("f", -50, -70, so_flag=True), market=Market(41.5)), "price_share") == {"f": 0}
    assert left(stack(Action("a", 50, 70), market=Market(contingency_price=60)), "price_share") == {"a": 0}


@given(actions, any_rules, st.sampled_from([None, 41.5]), st.randoms())
def test_shares_times_prices_plus_the_adjustment_equal_the_price(given_actions, rules, market_price, random):
    with_stor = [replace(action, stor_flag=random.random() < 0.2) for action in given_actions]
    priced = price_stack(with_stor, rules, Market(market_price, 3, -2, reserve_scarcity_price=55))
    rows = [row for row in (*priced.buys, *priced.sells) if row.price_share]
    assert all(row.price_share > 0 and not row.repriced for row in rows)

    market_share = 1 - fsum(row.price_share for row in rows)
    assert market_share == pytest.approx(0 if rows else 1)
    niv = priced.net_imbalance_volume
    adjustment = 3 if niv > 0 else -2 if niv < 0 else 0
    explained = fsum(row.price_share * row.price for row in rows) + market_share * (market_price or 0) + adjustment
    main_price = priced.system_buy_price if niv > 0 else priced.system_sell_price
    assert explained == pytest.approx(main_price, abs=1e-5)
