from bisect import bisect_left

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cashout import Action, Market, exact_niv_range, price_against_niv
from cashout.stack.sensitivity import price_corners
from tests.library.test_stack import stack


def test_the_corners_are_where_one_action_gives_way_to_the_next():
    priced = stack(Action("A", 10, 50), Action("B", 20, 90), Action("C", -5, 20), market=Market(40))
    assert [(corner.net_imbalance_volume, corner.system_buy_price) for corner in price_corners(priced, 100)] == [
        *[(niv, 20) for niv in (-75, -6, -5, -1, -0.001)],
        (0, 40),
        *[(niv, 50) for niv in (0.001, 1, 10)],
        *[(niv, 90) for niv in (11, 30, 31, 125)],
    ]


ACTIONS = st.builds(
    Action, st.sampled_from("AB"), st.integers(-90, 90), st.none() | st.integers(-5, 30), so_flag=st.booleans()
)


@given(st.lists(ACTIONS, max_size=12), st.sampled_from([1, 50]), st.integers(-1999, 1999))
def test_the_line_between_the_corners_is_the_price_of_the_larger_stack(actions, par, quarters):
    priced = stack(*actions, market=Market(12.5, 3, -2), par=par)
    [point] = price_against_niv(priced, [quarters / 4])
    corners = price_corners(priced)
    after = bisect_left([corner.net_imbalance_volume for corner in corners], point.net_imbalance_volume)
    (_, x0, y0, _), (_, x1, y1, _) = corners[after - 1 : after + 1]
    drawn = y0 + (y1 - y0) * (point.net_imbalance_volume - x0) / (x1 - x0)
    if abs(point.net_imbalance_volume) < par:  # an average over less than PAR bends between its corners
        assert min(y0, y1) - 1e-4 <= point.system_buy_price <= max(y0, y1) + 1e-4
    else:
        assert point.system_buy_price == pytest.approx(drawn, abs=1e-4)


def test_the_line_is_exact_as_far_as_the_unflagged_actions_or_the_present_niv_reach():
    buys = Action("A", 10, 50), Action("F", 20, 90, so_flag=True)
    assert exact_niv_range(stack(*buys, Action("C", -25, 20))) == (-25, 10)
    assert exact_niv_range(stack(*buys, Action("C", -5, 20))) == (-5, 25)
    assert exact_niv_range(stack(*buys, market=Market(contingency_price=70))) is None


@given(st.lists(ACTIONS, max_size=12), st.sampled_from([1, 50]), st.integers(-200, 200).filter(bool))
def test_a_point_is_exact_if_the_further_actions_cost_cannot_matter_and_is_otherwise_a_bound(actions, par, volume):
    market, sign = Market(12.5, 3, -2), 1 if volume > 0 else -1
    priced = stack(*actions, market=market, par=par)
    [point] = price_against_niv(priced, [volume])
    real = stack(*actions, Action("dear", volume, 1000 * sign), market=market, par=par)
    if exact_niv_range(priced).includes(point.net_imbalance_volume):
        assert real.system_buy_price == point.system_buy_price
    elif not _has_only_flagged_actions(priced.buys if volume > 0 else priced.sells):
        assert (real.system_buy_price - point.system_buy_price) * sign >= 0


def _has_only_flagged_actions(side):
    """Then the line uses the Market Price, which bounds nothing: a dearer action would restore their own prices."""
    left = [row for row in side if row.after_arbitrage]
    return bool(left) and all(row.second_stage_flag for row in left)
