"""Where an open period's price may end, learnt from how earlier ones moved after the same minute."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any, NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.messages.quality import quality_of
from models.slots import Slot

LEARNS_FROM = 7 * 48
FEWEST_PERIODS = 48
TAIL = 0.1
"""The share of finals that should fall beyond each end of the range."""

_by_time = attrgetter("time")


class Step(NamedTuple):
    """One publication of a period's price. Times are seconds since 1970."""

    sequence: int
    time: float
    """The market's, which in a replay is not the time of day."""
    created: float
    revision: int | None
    price: float
    net_imbalance_volume: float
    is_a_price: bool

    @classmethod
    def of(cls, price: Mapping[str, Any], time: float) -> "Step":
        created = datetime.fromisoformat(price["createdDateTime"]).timestamp()
        figures = price["revision"], price["systemBuyPrice"], price["netImbalanceVolume"]
        return cls(price["sequence"], time, created, *figures, quality_of(price) != "none")

    @property
    def is_final(self) -> bool:
        return self.revision is not None


Histories = Mapping[Slot, Sequence[Step]]
"""Each period's steps, in order."""


def step_at(steps: Sequence[Step], time: float) -> Step | None:
    reached = bisect_right(steps, time, key=_by_time)
    return steps[reached - 1] if reached else None


class Move(NamedTuple):
    """From an indicative price to its final."""

    price: float
    net_imbalance_volume: float


def past_moves(histories: Histories, slot: Slot, minute: int, now: float) -> list[Move]:
    """How each period of the week before `slot` moved after its own `minute`, as far as was known by `now`."""
    moves = []
    for past in range(slot - LEARNS_FROM, slot):
        steps = histories.get(past, ())
        then, final = step_at(steps, past * PERIOD_SECONDS + minute * 60), step_at(steps, now)
        if then and final and then.is_a_price and final.is_final and not then.is_final:
            moves.append(Move(final.price - then.price, final.net_imbalance_volume - then.net_imbalance_volume))
    return moves


class Outlook(NamedTuple):
    low: float
    high: float
    probability_short: float
    periods: int


def outlook(step: Step, moves: Sequence[Move]) -> Outlook | None:
    """Each past move, added to the price as it stands, is one way in which the period could end."""
    if len(moves) < FEWEST_PERIODS or not step.is_a_price:
        return None
    prices = sorted(step.price + move.price for move in moves)
    beyond = int(TAIL * (len(moves) + 1)) - 1  # a new value is as likely to fall in any one gap between the old
    short = sum(step.net_imbalance_volume + move.net_imbalance_volume > 0 for move in moves)
    probability = (short + 1) / (len(moves) + 2)  # so that a week's evidence never gives certainty
    return Outlook(round(prices[beyond], 5), round(prices[-1 - beyond], 5), round(probability, 4), len(moves))
