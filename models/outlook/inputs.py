"""What a forecast is made from: the latest period's price, NIV and Market Price, set against the week before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.outlook.mixture import Floats
from models.outlook.scoring import WEEK, Outturn, Outturns
from models.slots import Slot

INPUTS = 11
_DAY = 48
_SAME_TIME = np.arange(_DAY, WEEK + 1, _DAY)
"""How many periods ago it was the same time of day."""
_FADING = 0.5 ** (np.arange(_DAY) / 8)
_USUAL_NIV, _USUAL_MOVE, _LARGEST_MOVE = 225, 20, 500
"""In MWh and £/MWh. The usual figures are 2024's, and stand in until there is data."""
_LARGEST_INPUT = 4
_ABSENT = (None, None, None)


class Inputs(NamedTuple):
    """A row for each period. Prices are measured from `level` in units of `scale`, so one fit suits calm and storm."""

    values: Floats
    level: Floats
    scale: Floats

    def measured(self, prices: Floats) -> Floats:
        return (prices - self.level) / self.scale

    def in_pounds(self, deciles: Floats) -> Floats:
        return self.level[:, None] + self.scale[:, None] * deciles


def table(outturns: Sequence[Outturn | None]) -> Floats:
    """A row each for price, NIV and Market Price. Whatever is absent is NaN."""
    return np.array([figure for each in outturns for figure in each or _ABSENT], dtype=float).reshape(-1, 3).T


def bounded(values: Floats) -> Floats:
    """An input that the data cannot give is zero, which says that nothing is unusual. A spike counts only so far."""
    return np.where(np.isnan(values), 0, values).clip(-_LARGEST_INPUT, _LARGEST_INPUT)


class Situations:
    """How things stood at each of some periods: its own `latest` figures, and those `known` of the periods before."""

    def __init__(self, known: Outturns, slots: Sequence[Slot], latest: Sequence[Outturn | None]) -> None:
        first = min(slots) - WEEK
        known_table = table([known.get(slot) for slot in range(first, max(slots))])
        self._markets, self._places = known_table[2], np.array(slots) - first
        before = known_table[:, self._places[:, None] - np.arange(1, _DAY)]
        # Each has a column for every period of the last day, from the latest back.
        price, niv, market = np.concatenate([table(latest)[..., None], before], axis=2)
        self.level = level = _first(np.column_stack([market, _mean(price)]))
        move = _usual_move(known_table[0], self._places)
        premium = abs(price - np.where(np.isnan(market), level[:, None], market))
        self.scale = 2 * move + _mean(np.minimum(premium, 8 * move[:, None]), _FADING, _USUAL_MOVE)
        self.usual_niv = _mean(abs(niv), start=_USUAL_NIV)
        self._sizes = np.arcsinh(niv[:, :2] / self.usual_niv[:, None])
        self._moves = [
            price[:, 0] - level,
            _first(np.where(niv > 0, price, np.nan)) - level,
            _first(np.where(niv <= 0, price, np.nan)) - level,
            market[:, 0] - market[:, 1],
            market[:, 1] - market[:, 2],
            _mean(market) - level,
        ]

    def inputs(self, ahead: int) -> Inputs:
        days_ago = self._places[:, None] - _SAME_TIME
        now, then = self._markets[days_ago], self._markets[days_ago + ahead]
        moves = np.column_stack([*self._moves, _median(then - now), _median(then) - self.level]) / self.scale[:, None]
        values = np.column_stack([np.ones(len(moves)), self._sizes, moves])
        return Inputs(bounded(values), self.level, self.scale)


def _usual_move(prices: Floats, places: NDArray[np.intp]) -> Floats:
    """The price's mean move from one period to the next, over the week before each place."""
    moves = np.minimum(abs(np.diff(prices, prepend=np.nan)), _LARGEST_MOVE)
    totals, counts = (np.append(0, np.nancumsum(each)) for each in (moves, ~np.isnan(moves)))
    total, count = (each[places] - each[places - WEEK + 1] for each in (totals, counts))
    return np.asarray((total + 6 * _USUAL_MOVE) / (count + 6))


# These three give a figure for each row, and pass over what is absent.


def _first(rows: Floats) -> Floats:
    return _pick(rows, np.isnan(rows).argmin(axis=1))


def _median(rows: Floats) -> Floats:
    ordered, count = np.sort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    return (_pick(ordered, (count - 1) // 2) + _pick(ordered, count // 2)) / 2


def _mean(rows: Floats, weights: Floats | float = 1, start: float | None = None) -> Floats:
    """`start` counts as one more value."""
    total, count = np.nansum(rows * weights, axis=1), (~np.isnan(rows) * weights).sum(axis=1)
    return np.asarray(total / np.where(count, count, np.nan) if start is None else (total + start) / (count + 1))


def _pick(rows: Floats, columns: NDArray[np.intp]) -> Floats:
    return rows[np.arange(len(rows)), columns]
