"""BSC Section T as a library: no I/O, no clock, and nothing but the standard library.

A price takes three steps. `accepted_volumes` turns a unit's levels into volumes, `unit_actions` turns those into
`Action`s, and `price_stack` turns all of a period's actions into a `PricedStack`, under the `Rules` that `rules_on`
gives for the day. Start reading at `stack/price.py`. `cashout.charges` goes on from prices to money.

The names below are the public interface. Everything else may change between releases.
"""

from cashout.calendar import Period, periods_of
from cashout.rules import Rules, rules_on
from cashout.stack.actions import (
    Action,
    DemandControlStage,
    Kind,
    adjustment_action,
    demand_control_actions,
    replacement_reserve_actions,
    unit_actions,
)
from cashout.stack.market import market_price, reserve_scarcity_price
from cashout.stack.price import Market, PricedStack, price_stack
from cashout.stack.ranking import Fate, RankedAction
from cashout.stack.report import report
from cashout.stack.sensitivity import exact_niv_range, price_against_niv
from cashout.volumes.accepted import Acceptance, Pair, accepted_volumes
from cashout.volumes.profile import Segment

__all__ = [
    "Acceptance",
    "Action",
    "DemandControlStage",
    "Fate",
    "Kind",
    "Market",
    "Pair",
    "Period",
    "PricedStack",
    "RankedAction",
    "Rules",
    "Segment",
    "accepted_volumes",
    "adjustment_action",
    "demand_control_actions",
    "exact_niv_range",
    "market_price",
    "periods_of",
    "price_against_niv",
    "price_stack",
    "replacement_reserve_actions",
    "report",
    "reserve_scarcity_price",
    "rules_on",
    "unit_actions",
]
