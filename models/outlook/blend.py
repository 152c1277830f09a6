"""An open period's own price, blended with its forecast. The two cases are that NIV keeps its sign, or turns."""

from typing import NamedTuple

import numpy as np

from models.outlook.forecast import rounded
from models.outlook.inputs import Features, Inputs, bounded, table
from models.outlook.mixture import LEVELS, Mixture
from models.outlook.scoring import Forecast, Outturns
from models.slots import Slot

PULL = 20
"""Far weaker than the forecast's, since the start is only a guess."""
_FIT_ITERATIONS = 25
_STARTING_SPREAD = 0.11
"""The scale of the logistic distribution from which the starting quantiles are taken."""


class _Terms(NamedTuple):
    """The inputs, in order. As coefficients, those that are not named are zero."""

    constant: float = 0
    side: float = 0
    size_of_niv: float = 0
    forecast_of_this_side: float = 0
    """The log-odds that the forecast gives it."""
    rise_if_kept: float = 0
    fall_if_kept: float = 0
    move_if_turned: float = 0
    """From the price to the forecast's median for each case. A rise or a fall can each widen the range."""


def share_unknown(minute: int) -> float:
    """Return a first guess at how much of the forecast's doubt is left, which past periods then correct."""
    return max(0.1, 0.7 - minute / 50)


def starting_blend(minute: int) -> Mixture:
    """Return the blend for a minute of the period, before any fitting."""
    unknown = share_unknown(minute)
    spread = _STARTING_SPREAD * np.log(LEVELS / (1 - LEVELS))
    drawn = unknown * np.maximum(0, 1.5 * LEVELS - 0.5)  # a third of prices are not drawn to the forecast at all
    kept = [
        _Terms(constant=unknown * each, rise_if_kept=up, fall_if_kept=down)
        for each, up, down in zip(spread, drawn, drawn[::-1], strict=True)
    ]
    turned = [_Terms(constant=each, move_if_turned=1) for each in spread]
    chance = _Terms(size_of_niv=2 / unknown, forecast_of_this_side=unknown)
    return Mixture(np.array(chance), np.array([kept, turned]))


def refitted_blend(minute: int, forecast: Mixture, finals: Outturns, at_that_minute: Outturns) -> Mixture:
    """Return the blend for a minute, fitted on how past periods stood at that minute and how they ended."""
    if not at_that_minute:
        return starting_blend(minute)
    inputs = _inputs(forecast, finals, at_that_minute)
    prices, _, _ = table([finals[slot] for slot in at_that_minute])
    kept = np.array([finals[slot].short == then.short for slot, then in at_that_minute.items()])
    return starting_blend(minute).refitted(inputs.values, kept, inputs.measured(prices), PULL, _FIT_ITERATIONS)


def blended(blend: Mixture, forecast: Mixture, known: Outturns, slot: Slot) -> Forecast:
    """Return the forecast of an open period's final price, given how it stands in `known`."""
    inputs = _inputs(forecast, known, {slot: known[slot]})
    deciles, kept = blend.predict(inputs.values)
    return rounded(inputs.in_pounds(deciles), kept if known[slot].short else 1 - kept)[0]


def _inputs(forecast: Mixture, known: Outturns, open_periods: Outturns) -> Inputs:
    """Return the blend's inputs for each open period, in the order of `_Terms`.

    `forecast` is the model for one period ahead. It is run from the period before each open one.
    """
    price, niv, market = table(list(open_periods.values()))
    features = Features(known, [slot - 1 for slot in open_periods], [known.get(slot - 1) for slot in open_periods])
    before = features.inputs(1)
    # The first period of all has nothing before it to give a level.
    level = np.where(np.isnan(before.level), np.where(np.isnan(market), price, market), before.level)
    if_short, if_long = forecast.medians(before.values) + (level - price) / before.scale
    side = np.where(niv > 0, 1, -1)
    if_kept = np.where(niv > 0, if_short, if_long)
    terms = [
        np.ones(len(side)),
        side,
        np.arcsinh(abs(niv) / features.usual_niv),
        side * (before.values @ forecast.chance),
        np.maximum(if_kept, 0),
        np.minimum(if_kept, 0),
        np.where(niv > 0, if_long, if_short),
    ]
    return Inputs(bounded(np.column_stack(terms)), price, before.scale)
