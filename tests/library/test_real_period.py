"""One real period, 2021-04-01/15, so that a clone with no sample files still checks the calculation against Elexon.

Contains BMRS data © Elexon Limited copyright and database right 2021.
"""

from datetime import date

import pytest

from cashout import Action, Kind, Market, price_stack, rules_on

# Each action, and the volume that Elexon's stack has left of it after NIV tagging.
ACTIONS = [
    (Action("T_SHBA-1", 8.8333, 35.0, acceptance=184896, pair=-1, so_flag=True), 0),
    (Action("T_SCCL-2", 20.8333, 55.0, acceptance=95889, pair=-1, so_flag=True), 0),
    (Action("T_CDCL-1", 6.2333, 65.0, acceptance=115880, pair=1), 0),
    (Action("T_CDCL-1", 41.3917, 65.0, acceptance=115881, pair=1), 0),
    (Action("T_HUMR-1", 0.2163, 75.0, acceptance=166229, pair=1), 0),
    (Action("T_HUMR-1", 15.2087, 75.0, acceptance=166229, pair=2), 0),
    (Action("T_SEAB-2", 83.3333, 78.0, acceptance=102089, pair=1), 0),
    (Action("T_DRAXX-2", 126.6667, 80.0, acceptance=158086, pair=1), 0),
    (Action("T_DRAXX-2", 23.3333, 80.0, acceptance=158087, pair=1), 0),
    (Action("T_DRAXX-2", 12.0, 80.0, acceptance=158089, pair=1), 0),
    (Action("T_CRUA-2", 5.0, 80.0, acceptance=139179, pair=1, cadl_flag=True), 0),
    (Action("E_SHOS-1", 75.0, 82.0, acceptance=112376, pair=1), 0),
    (Action("E_SHOS-1", 25.0, 82.0, acceptance=112377, pair=1), 0),
    (Action("T_PEMB-11", 74.9455, 93.0, acceptance=87759, pair=1), 0),
    (Action("T_CARR-1", -2.3333, 24.0, acceptance=65754, pair=-1), -2.3333),
    (Action("T_GRAI-8", -10.869, 21.15, acceptance=94411, pair=-1), -10.869),
    (Action("T_GRAI-8", -14.375, 21.15, acceptance=94410, pair=-1), -14.375),
    (Action("T_GRAI-7", -19.375, 21.15, acceptance=98339, pair=-1), -19.375),
    (Action("T_GRAI-6", -12.7333, 21.15, acceptance=97634, pair=-1), -12.7333),
    (Action("T_MRWD-1", -5.8333, 21.1, acceptance=126561, pair=-1, cadl_flag=True), -5.8333),
    (Action("T_CARR-2", -2.3333, 21.0, acceptance=63648, pair=-1), -2.3333),
    (Action("T_WBURB-2", -11.3333, 7.55, acceptance=104291, pair=-1), -11.3333),
    (Action("1", -157.5, 6.0, kind=Kind.ADJUSTMENT, so_flag=True), -17.9204),
    (Action("T_STAY-4", -5.6458, 7.5, acceptance=89526, pair=-1, loss_multiplier=0.9942568), -5.6458),
    (Action("T_STAY-2", -6.5, 7.5, acceptance=96874, pair=-1, loss_multiplier=0.9942568), -6.5),
    (Action("T_STAY-1", -1.7483, 7.5, acceptance=92522, pair=-1, cadl_flag=True, loss_multiplier=0.9942568), -1.7483),
    (
        Action("T_SCCL-3", -101.3333, 0.0, acceptance=101061, pair=-1, so_flag=True, loss_multiplier=0.9804196),
        -11.52974,
    ),
    (Action("T_SCCL-3", -12.6667, 0.0, acceptance=101060, pair=-1, so_flag=True, loss_multiplier=0.9804196), -1.44122),
    (
        Action("T_SCCL-2", -110.8333, 7.05, acceptance=95888, pair=-1, so_flag=True, loss_multiplier=0.9804196),
        -12.61065,
    ),
    (Action("T_SCCL-2", -3.1667, 7.05, acceptance=95887, pair=-1, so_flag=True, loss_multiplier=0.9804196), -0.36031),
    (Action("T_SHBA-2", -4.9, 0.0, acceptance=166650, pair=-1, so_flag=True, loss_multiplier=0.9804196), -0.55752),
    (Action("T_SHBA-2", -44.1, 0.0, acceptance=166649, pair=-1, so_flag=True, loss_multiplier=0.9804196), -5.01771),
    (Action("T_SHBA-1", -25.0, 0.0, acceptance=184895, pair=-1, so_flag=True, loss_multiplier=0.9804196), -2.84451),
    (Action("T_SHBA-1", -125.0, 0.0, acceptance=184894, pair=-1, so_flag=True, loss_multiplier=0.9804196), -14.22254),
]


def test_the_price_the_niv_and_each_tagged_volume_are_elexons():
    market = Market(market_price=46.0)
    stack = price_stack([action for action, _ in ACTIONS], rules_on(date(2021, 4, 1)), market)
    assert (round(stack.system_buy_price, 2), round(stack.system_sell_price, 2)) == (7.5, 7.5)
    assert stack.net_imbalance_volume == pytest.approx(-159.5842, abs=0.005)
    left = {row.action: row.after_niv for row in (*stack.buys, *stack.sells)}
    assert [left[action] for action, _ in ACTIONS] == pytest.approx([volume for _, volume in ACTIONS], abs=0.005)
