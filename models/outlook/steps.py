"""A period's price, publication by publication."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any, NamedTuple

from models.messages.quality import Quality, quality_of
from models.outlook.scoring import Outturn
from models.slots import Slot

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
    market_price: float | None
    """Its own, or the one that it assumes."""
    quality: Quality
    changed_by: Sequence[str] = ()

    @classmethod
    def of(cls, price: Mapping[str, Any], time: float) -> "Step":
        """Make a step from a price message and the market time at which it stood."""
        created = datetime.fromisoformat(price["createdDateTime"]).timestamp()
        market = price.get("assumedMarketPrice") if price["marketPrice"] is None else price["marketPrice"]
        return cls(
            sequence=price["sequence"],
            time=time,
            created=created,
            revision=price["revision"],
            price=price["systemBuyPrice"],
            net_imbalance_volume=price["netImbalanceVolume"],
            market_price=market,
            quality=quality_of(price),
            changed_by=tuple(price.get("changedBy", ())),
        )

    @property
    def is_final(self) -> bool:
        return self.revision is not None

    @property
    def is_a_price(self) -> bool:
        """Whether there was enough data for the number to count as a price."""
        return self.quality != "none"

    @property
    def outturn(self) -> Outturn:
        return Outturn(self.price, self.net_imbalance_volume, self.market_price)


Histories = Mapping[Slot, Sequence[Step]]
"""Each period's steps, in order."""


def step_at(steps: Sequence[Step], time: float) -> Step | None:
    """Return the latest step at or before a time, if there is one."""
    reached = bisect_right(steps, time, key=_by_time)
    return steps[reached - 1] if reached else None
