"""Small stacks, each worked from Annex T-1 and T4.4."""

from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cashout import (
    Action,
    DemandControlStage,
    Fate,
    Kind,
    Market,
    adjustment_action,
    demand_control_actions,
    market_price,
    price_against_niv,
    price_stack,
    replacement_reserve_actions,
    report,
    reserve_scarcity_price,
    rules_on,
)
from cashout.stack.market import final_loss_of_load_probability

TODAY, DUAL = rules_on(date(2026, 1, 1)), rules_on(date(2015, 1, 1))


def stack(*actions, rules=TODAY, market=None, **changes):
    return price_stack(actions, replace(rules, **changes), market)


def left(priced, stage):
    return {row.action.id: pytest.approx(getattr(row, stage)) for row in (*priced.buys, *priced.sells)}


def prices(priced):
    return priced.system_buy_price, priced.system_sell_price, priced.derivation_code


def test_de_minimis_judges_a_pairs_total_and_any_other_action_alone():
    priced = stack(
        Action("A", 0.06, 50, acceptance=1, pair=1),
        Action("A", 0.04, 50, acceptance=2, pair=1),
        Action("A", 0.09, 70, acceptance=2, pair=2),
        Action("A", -0.09, 45, acceptance=3, pair=1),
        adjustment_action("1", 5.4, 0.06, False, False),
        adjustment_action("2", 5.4, 0.06, False, False),
    )
    assert [row.after_de_minimis for row in (*priced.buys, *priced.sells)] == [0.06, 0.04, 0, 0, 0, 0]
    assert priced.system_buy_price == 50


def test_arbitrage_includes_equal_prices_and_shares_a_tie():
    priced = stack(
        Action("a", 4, 20), Action("b", 10, 30), Action("c", 30, 30), Action("s", -12, 30), Action("t", -5, 29)
    )
    assert left(priced, "after_arbitrage") == {"a": 0, "b": 8, "c": 24, "s": 0, "t": -5}


def test_prices_that_agree_to_five_decimals_are_equal():
    priced = stack(Action("a", 10, 30.000001), Action("b", 10, 30), Action("s", -4, 10))
    assert left(priced, "after_niv") == {"a": 8, "b": 8, "s": 0}


def test_an_unpriced_action_takes_no_part_in_arbitrage_and_is_always_repriced():
    priced = stack(adjustment_action("1", None, 10, False, False), Action("b", 5, 60), Action("s", -3, 500))
    assert left(priced, "after_arbitrage") == {"1": 10, "b": 2, "s": 0}
    assert (priced.buys[-1].price, priced.buys[-1].repriced) == (60, True)


def test_a_cost_of_zero_is_a_price_and_no_volume_is_no_action():
    priced = stack(adjustment_action("1", 0, 10, False, False), adjustment_action("2", 900, 0, False, False))
    assert [(row.action.id, row.price, row.repriced) for row in priced.buys] == [("1", 0, False)]


@pytest.mark.parametrize("flag", ["so_flag", "cadl_flag", "emergency_flag"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_flag_survives_only_beyond_the_dearest_unflagged_action(flag, sign):
    priced = stack(
        *(
            Action(str(price), 5 * sign, price * sign, **{flag: price != 70.0000001})
            for price in (60, 70, 70.0000001, 200)
        )
    )
    assert [row.second_stage_flag for row in (*priced.buys, *priced.sells)] == [False, False, False, True]
    assert priced.system_buy_price == 70 * sign


def test_an_unflagged_action_that_arbitrage_removed_lifts_no_flag():
    priced = stack(Action("u", 5, 10), Action("f", 5, 40, so_flag=True), Action("s", -5, 20), market=Market(33))
    assert priced.replacement == (33, 0)


def test_niv_tagging_takes_the_dearest_and_flagged_actions_tie():
    priced = stack(
        Action("u", 10, 50), Action("f", 30, 90, so_flag=True), Action("g", 10, 900, so_flag=True), Action("s", -20, 10)
    )
    assert priced.net_imbalance_volume == 30
    assert left(priced, "after_niv") == {"u": 10, "f": 15, "g": 5, "s": 0}


def test_the_replacement_price_averages_rpar_without_losses_and_the_actions_are_ranked_again():
    priced = stack(
        Action("a", 20, 40, loss_multiplier=0.9),
        Action("b", 4, 100),
        Action("f", 50, 999, so_flag=True),
        rpar=10,
        par=6,
    )
    assert priced.replacement == (pytest.approx((4 * 100 + 6 * 40) / 10), 10)
    assert left(priced, "after_par") == {"a": 0, "b": 4, "f": 2}
    assert priced.system_buy_price == (4 * 100 + 2 * 64) / 6


@pytest.mark.parametrize(("market", "expected"), [(41.5, 41.5), (None, 0)])
def test_with_nothing_unflagged_the_replacement_price_is_the_market_price_or_zero(market, expected):
    priced = stack(Action("f", -50, -70, so_flag=True), market=Market(market))
    assert (priced.replacement, prices(priced)) == ((expected, 0), (expected, expected, "N"))


def test_losses_weight_the_final_average_and_the_adjustment_is_added_after_it():
    buys = [
        Action("a", 60, 50),
        Action("b", 20, 80, loss_multiplier=0.98),
        adjustment_action("1", 1000, 10, False, False),
    ]
    market = Market(buy_price_adjustment=3, sell_price_adjustment=-7)
    expected = (20 * 50 + 19.6 * 80 + 10 * 100) / (20 + 19.6 + 10) + 3
    assert stack(*buys, par=50, market=market).system_buy_price == pytest.approx(expected, abs=1e-5)
    assert prices(stack(Action("s", -5, 20), market=market)) == (13, 13, "N")


def test_dust_decides_nothing():
    assert prices(stack(Action("a", 0.1 + 0.2, 90), Action("s", -0.3, 10), market=Market(44))) == (44, 44, "K")
    priced = stack(Action("a", 0.3, 50), Action("b", 0.3, 9000), Action("s", -(0.3 - 1e-12), 10))
    assert (priced.system_buy_price, priced.buys[1].after_niv) == (50, 0)


def test_a_stor_buy_takes_the_scarcity_price_where_that_is_higher():
    market = Market(reserve_scarcity_price=reserve_scarcity_price(0.05, TODAY))
    assert stack(Action("a", 5, 120, stor_flag=True), market=market).system_buy_price == 300
    assert stack(Action("a", 5, 450, stor_flag=True), market=market).system_buy_price == 450
    assert stack(Action("a", -5, 20, stor_flag=True), market=market).system_buy_price == 20
    assert stack(Action("a", 5, 120, stor_flag=True), market=market, rules=DUAL).system_buy_price == 120


def test_the_final_lolp_is_the_last_one_by_about_gate_closure():
    assert final_loss_of_load_probability([(-7200, 0.1), (-2850, 0.2), (-1200, 0.9)]) == 0.2
    assert final_loss_of_load_probability([(-7200, 0.1), (-14400, 0.3)]) == 0.1
    assert reserve_scarcity_price(final_loss_of_load_probability([]), TODAY) == 0


def test_the_market_price_counts_each_provider_with_25_mwh_or_more():
    assert market_price([(40, 75), (80, 25), (999, 24.9)], TODAY) == 50
    assert market_price([(999, 24.9), (0, 0)], TODAY) is None


@pytest.mark.parametrize(
    ("rules", "volume", "market", "expected"),
    [
        (TODAY, 5, 40, (60, 60, "P")),
        (TODAY, -5, 40, (60, 60, "N")),
        (TODAY, 0, 40, (40, 40, "K")),
        (TODAY, 0, None, (0, 0, "L")),
        (DUAL, 0, 40, (40, 40, "K")),
        (DUAL, 5, 40, (60, 40, "A")),
        (DUAL, 5, 70, (60, 60, "B")),
        (DUAL, 5, None, (60, 60, "C")),
        (DUAL, -5, 70, (70, 60, "F")),
        (DUAL, -5, 40, (60, 60, "G")),
        (DUAL, -5, None, (60, 60, "H")),
    ],
)
def test_derivation_codes(rules, volume, market, expected):
    assert prices(stack(Action("a", volume, 60), rules=rules, market=Market(market))) == expected


def test_demand_control_is_priced_at_voll_and_flagged_when_short_or_for_the_system():
    stages = [
        DemandControlStage("long", -600, 600, 60, False),
        DemandControlStage("long", 600, 3000, 120, False),
        DemandControlStage("long", 0, 900, 40, True),
        DemandControlStage("brief", 0, 540, 100, False),
    ]
    found = {(a.id, a.so_flag): (a.volume, a.price, a.cadl_flag) for a in demand_control_actions(stages, TODAY)}
    assert found == {
        ("long", False): (50, 6000, False),
        ("long", True): (10, 6000, False),
        ("brief", False): (15, 6000, True),
    }
    assert demand_control_actions(stages, DUAL) == []


def test_replacement_reserve_actions():
    found = replacement_reserve_actions({1: (30, 75), 2: (-10, 20)}, scheduled=45, interconnectors=-25)
    # Unpriced buys are 45 + 0 - 20, and unpriced sells 0 - 25 - 0.
    assert [(each.volume, each.price) for each in found] == [(30, 75), (-10, 20), (25, 0), (-25, 0)]


MIXED = (
    Action("A", 10, 50, acceptance=1, pair=1),
    Action("A", 10, 70, acceptance=1, pair=2),
    Action("A", -2, 55, acceptance=2, pair=1),
    Action("B", 0.05, 60, acceptance=3, pair=1),
    Action("C", -4, 10, acceptance=4, pair=-1),
    Action("1", 14, 300, Kind.ADJUSTMENT, so_flag=True),
)


def test_fates_and_reporting_terms():
    # 2 MWh are arbitraged and 4 of the adjustment netted. Its other 10 are repriced to 70 and share PAR with pair 2.
    priced = stack(*MIXED, par=4)
    assert [row.fate for row in priced.buys] == [Fate.PAR, Fate.DE_MINIMIS, Fate.SETS_PRICE, Fate.SETS_PRICE]
    assert [row.fate for row in priced.sells] == [Fate.ARBITRAGE, Fate.NIV]
    terms = report(priced)
    assert terms.by_pair["A", 1] == ((10, 10, 0, 0), (-2, -2, 0, 0))
    assert terms.by_pair["A", 2].buy == (10, 8, 0, 2)
    assert terms.by_adjustment["1"].buy == terms.adjustments.buy == (14, 12, 2, 0)
    assert terms.accepted.buy == pytest.approx((20.05, 18.05, 0, 2))
    assert terms.system.buy == pytest.approx((34.05, 30.05, 2, 2))
    assert terms.system.sell == (-6, -6, 0, 0)


def test_price_against_niv_shows_the_cliffs():
    points = price_against_niv(stack(*MIXED), [-50, -30, -22, 100])
    assert [(point.net_imbalance_volume, point.system_buy_price) for point in points] == [
        (-22, 10),
        (-2, 10),
        (6, 50),
        (128, 70),
    ]


actions = st.lists(
    st.builds(
        Action,
        st.sampled_from("ABC"),
        st.integers(-9000, 9000).map(lambda volume: volume / 70),
        st.none() | st.integers(-3, 8).map(lambda price: price * 10.1),
        pair=st.integers(1, 2),
        so_flag=st.booleans(),
        loss_multiplier=st.sampled_from([0.98, 1.0, 1.01]),
    ),
    max_size=14,
)
any_rules = st.sampled_from([TODAY, DUAL, replace(TODAY, par=50, rpar=20)])


@given(actions, any_rules, st.randoms())
def test_the_order_of_actions_changes_nothing(given_actions, rules, random):
    first, second = (
        price_stack(order, rules, Market(40))
        for order in (given_actions, random.sample(given_actions, len(given_actions)))
    )
    assert (prices(first), first.net_imbalance_volume) == (prices(second), second.net_imbalance_volume)
    assert sorted(map(repr, [*first.buys, *first.sells])) == sorted(map(repr, [*second.buys, *second.sells]))


@given(actions, any_rules)
def test_each_stage_only_removes_volume_and_leaves_what_the_code_says(given_actions, rules):
    priced = price_stack(given_actions, rules)
    rows = [*priced.buys, *priced.sells]
    for row in rows:
        sizes = [
            abs(v) for v in (row.action.volume, row.after_de_minimis, row.after_arbitrage, row.after_niv, row.after_par)
        ]
        assert sizes == sorted(sizes, reverse=True)
    net = sum(row.after_de_minimis for row in rows)
    assert sum(row.after_niv for row in rows) == pytest.approx(net, abs=1e-7)
    assert abs(sum(row.after_par for row in rows)) == pytest.approx(min(abs(net), rules.par), abs=1e-7)
    buys, sells = (
        [r.action.price for r in side if r.after_arbitrage and r.action.price is not None]
        for side in (priced.buys, priced.sells)
    )
    assert min(buys, default=999) > max(sells, default=-999)


@given(actions, any_rules)
def test_price_against_niv_equals_pricing_the_larger_stack(given_actions, rules):
    for point in price_against_niv(price_stack(given_actions, rules, Market(40))):
        whole = price_stack(
            [*given_actions, Action("x", point.further_volume, None, Kind.ADJUSTMENT)], rules, Market(40)
        )
        assert point[1:] == (whole.net_imbalance_volume, whole.system_buy_price, whole.system_sell_price)
