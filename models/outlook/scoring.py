"""What a forecast is, how it is scored, and the naive one that it must beat. None of this needs NumPy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from models.slots import Slot

DECILES = tuple(tenths / 10 for tenths in range(1, 10))
AHEAD = range(1, 5)
WEEK = 7 * 48
SCORES = ("loss", "coverage", "brierScore", "persistenceLoss", "persistenceCoverage", "persistenceBrierScore")
PRICE_LEVELS = {"upTo0": 0.0, "from0To150": 150.0, "from150To250": 250.0, "over250": float("inf")}
"""The bands of the last known price by which coverage is reported, each with its top in £/MWh."""


class Outturn(NamedTuple):
    """How a period ended, or how it stands."""

    price: float
    net_imbalance_volume: float
    market_price: float | None

    @property
    def short(self) -> bool:
        return self.net_imbalance_volume > 0


Outturns = Mapping[Slot, Outturn]


class Forecast(NamedTuple):
    """The nine deciles of a period's final price, and the chance that the system ends short."""

    deciles: Sequence[float]
    probability_short: float

    def holds(self, price: float) -> bool:
        """Return whether a price lies in the 80% range."""
        return self.deciles[0] <= price <= self.deciles[-1]

    def scores(self, final: Outturn) -> tuple[float, bool, float]:
        """Return the pinball loss, whether the 80% range held the price, and the Brier score."""
        held = self.holds(final.price)
        return pinball_loss(self.deciles, final.price), held, (self.probability_short - final.short) ** 2


def pinball_loss(quantiles: Sequence[float], final: float, levels: Sequence[float] = DECILES) -> float:
    """Return the mean pinball loss over the quantiles.

    It charges for width and for misses, and is least for the true quantiles.
    """
    misses = ((level, final - quantile) for level, quantile in zip(levels, quantiles, strict=True))
    return sum(max(level * above, (level - 1) * above) for level, above in misses) / len(levels)


class Persistence:
    """The naive forecast: the last price, plus the errors which that guess made in the week before `until`."""

    def __init__(self, finals: Outturns, until: Slot, ahead: int) -> None:
        week = (slot for slot in range(until - WEEK, until) if slot in finals and slot - ahead in finals)
        self._pairs = [(finals[slot - ahead], finals[slot]) for slot in week]
        errors = sorted(then.price - first.price for first, then in self._pairs) or [0.0]
        self._errors = [errors[int(level * len(errors))] for level in DECILES]
        self._short_after = {short: self._share_short(short) for short in (False, True)}

    def _share_short(self, after_short: bool) -> float:
        """Return how often the system ended short after a short or a long period, with Laplace smoothing."""
        sides = [then.short for first, then in self._pairs if first.short == after_short]
        return (sum(sides) + 1) / (len(sides) + 2)

    def after(self, last: Outturn) -> Forecast:
        """Return the forecast that follows from the last known outturn."""
        return Forecast([last.price + error for error in self._errors], self._short_after[last.short])


class Means:
    """A running mean for each name."""

    def __init__(self) -> None:
        self.totals = defaultdict[str, float](float)
        self.counts = defaultdict[str, int](int)

    def add(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self.totals[name] += value
            self.counts[name] += 1

    def of(self, names: Sequence[str]) -> dict[str, float | None]:
        """Return the mean for each name, or None where there are no values."""
        return {name: round(self.totals[name] / self.counts[name], 5) if self.counts[name] else None for name in names}


def scores(ours: Forecast, naive: Forecast, final: Outturn) -> dict[str, float]:
    """Return the scores of our forecast and of the naive one, under the names in SCORES."""
    return dict(zip(SCORES, (*ours.scores(final), *naive.scores(final)), strict=True))
