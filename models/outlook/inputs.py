"""What a forecast is made from: the latest period's price, NIV and Market Price, set against the week before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.outlook.mixture import Floats
from models.outlook.scoring import WEEK, Outturn, Outturns
from models.slots import Slot

_DAY = 48
_SAME_TIME = np.arange(_DAY, WEEK + 1, _DAY)
"""How many periods ago it was the same time of day."""
_HALF_LIFE_PERIODS = 8
_FADING = 0.5 ** (np.arange(_DAY) / _HALF_LIFE_PERIODS)
"""The weight of each of the last day's periods, from the latest back."""
_USUAL_NIV = 225
"""MWh. The usual size of NIV in 2024, which stands in until there is data."""
_USUAL_MOVE = 20
"""£/MWh. The same, for the price's move from one period to the next."""
_LARGEST_MOVE = 500
"""£/MWh. A larger move counts as this much."""
_USUAL_MOVE_WEIGHT = 6
"""How many observed moves the usual one counts as."""
_LARGEST_PREMIUM = 8
"""In usual moves: the most that a price's distance from the Market Price counts for in the scale."""
_LARGEST_INPUT = 4
"""Each input is clipped to this, on either side of zero."""
_ABSENT = (None, None, None)


class Inputs(NamedTuple):
    """A model's inputs, with a row for each period.

    Prices are measured from `level` in units of `scale`, so that one fit suits calm and volatile markets.
    """

    values: Floats
    level: Floats
    scale: Floats

    def measured(self, prices: Floats) -> Floats:
        """Convert prices from £/MWh to the model's units."""
        return (prices - self.level) / self.scale

    def in_pounds(self, deciles: Floats) -> Floats:
        """Convert deciles from the model's units to £/MWh."""
        return self.level[:, None] + self.scale[:, None] * deciles


def table(outturns: Sequence[Outturn | None]) -> Floats:
    """Return an array with a row each for price, NIV and Market Price. Whatever is absent is NaN."""
    return np.array([figure for each in outturns for figure in each or _ABSENT], dtype=float).reshape(-1, 3).T


def bounded(values: Floats) -> Floats:
    """Replace each absent input with zero, and clip the rest.

    Zero says that nothing is unusual, and a spike counts only so far.
    """
    return np.where(np.isnan(values), 0, values).clip(-_LARGEST_INPUT, _LARGEST_INPUT)


class Terms(NamedTuple):
    """The model's inputs, in the order of its coefficients. Each has a value for every period.

    NIV is measured against its usual size. Prices are measured from the level, in units of the scale.
    """

    constant: Floats
    niv: Floats
    previous_niv: Floats
    price: Floats
    last_price_when_short: Floats
    last_price_when_long: Floats
    market_price_change: Floats
    previous_market_price_change: Floats
    market_price_over_the_day: Floats
    usual_change_at_this_time: Floats
    """How the Market Price moved between the same two times of day, as the median over the last week."""
    usual_market_price_then: Floats
    """The Market Price at the forecast's time of day, as the median over the last week."""


INPUTS = len(Terms._fields)


class Features:
    """Makes the model's inputs for some periods, from each one's `latest` figures and those `known` before it."""

    def __init__(self, known: Outturns, slots: Sequence[Slot], latest: Sequence[Outturn | None]) -> None:
        first = min(slots) - WEEK
        known_table = table([known.get(slot) for slot in range(first, max(slots))])
        self._known_prices, _, self._known_markets = known_table
        self._places = np.array(slots) - first
        before = known_table[:, self._places[:, None] - np.arange(1, _DAY)]
        # Each has a column for every period of the last day, from the latest back.
        self._price, self._niv, self._market = np.concatenate([table(latest)[..., None], before], axis=2)

        self.level = _first(np.column_stack([self._market, _mean(self._price)]))
        move = _usual_move(self._known_prices, self._places)
        premium = abs(self._price - np.where(np.isnan(self._market), self.level[:, None], self._market))
        self.scale = 2 * move + _mean(np.minimum(premium, _LARGEST_PREMIUM * move[:, None]), _FADING, _USUAL_MOVE)
        self.usual_niv = _mean(abs(self._niv), start=_USUAL_NIV)

    def inputs(self, ahead: int) -> Inputs:
        """Return the inputs for a forecast of the period that is `ahead` periods after each."""
        price = self._price
        niv = self._niv
        market = self._market
        days_ago = self._places[:, None] - _SAME_TIME
        market_at_this_time = self._known_markets[days_ago]
        market_then = self._known_markets[days_ago + ahead]

        def measured(prices: Floats) -> Floats:
            return (prices - self.level) / self.scale

        terms = Terms(
            constant=np.ones(len(price)),
            niv=np.arcsinh(niv[:, 0] / self.usual_niv),
            previous_niv=np.arcsinh(niv[:, 1] / self.usual_niv),
            price=measured(price[:, 0]),
            last_price_when_short=measured(_first(np.where(niv > 0, price, np.nan))),
            last_price_when_long=measured(_first(np.where(niv <= 0, price, np.nan))),
            market_price_change=(market[:, 0] - market[:, 1]) / self.scale,
            previous_market_price_change=(market[:, 1] - market[:, 2]) / self.scale,
            market_price_over_the_day=measured(_mean(market)),
            usual_change_at_this_time=_median(market_then - market_at_this_time) / self.scale,
            usual_market_price_then=measured(_median(market_then)),
        )
        return Inputs(bounded(np.column_stack(terms)), self.level, self.scale)

    def spike(self) -> Floats:
        """Return how far each latest price is above nine tenths of the week before, in £/MWh, or zero."""
        week = np.sort(self._known_prices[self._places[:, None] - np.arange(1, WEEK + 1)], axis=1)
        known = (~np.isnan(week)).sum(axis=1)
        usual_top = _pick(week, known * 9 // 10)
        return np.asarray(np.nan_to_num(self._price[:, 0] - usual_top).clip(min=0))


def _usual_move(prices: Floats, places: NDArray[np.intp]) -> Floats:
    """Return the price's mean move from one period to the next, over the week before each place."""
    moves = np.minimum(abs(np.diff(prices, prepend=np.nan)), _LARGEST_MOVE)
    totals, counts = (np.append(0, np.nancumsum(each)) for each in (moves, ~np.isnan(moves)))
    total, count = (each[places] - each[places - WEEK + 1] for each in (totals, counts))
    return np.asarray((total + _USUAL_MOVE_WEIGHT * _USUAL_MOVE) / (count + _USUAL_MOVE_WEIGHT))


# These three give a figure for each row, and pass over what is absent.


def _first(rows: Floats) -> Floats:
    return _pick(rows, np.isnan(rows).argmin(axis=1))


def _median(rows: Floats) -> Floats:
    ordered = np.sort(rows, axis=1)
    count = (~np.isnan(rows)).sum(axis=1)
    return (_pick(ordered, (count - 1) // 2) + _pick(ordered, count // 2)) / 2


def _mean(rows: Floats, weights: Floats | float = 1, start: float | None = None) -> Floats:
    """Return each row's weighted mean. `start` counts as one more value."""
    total = np.nansum(rows * weights, axis=1)
    count = (~np.isnan(rows) * weights).sum(axis=1)
    if start is None:
        return np.asarray(total / np.where(count, count, np.nan))
    return np.asarray((total + start) / (count + 1))


def _pick(rows: Floats, columns: NDArray[np.intp]) -> Floats:
    """Return one value from each row, at that row's column."""
    return rows[np.arange(len(rows)), columns]
