"""Scores the indicative price and the outlook at every fifth minute, each with only what had been published by then."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from cashout.calendar import PERIOD_SECONDS
from models.outlook.forecast import FURTHEST, forecasts
from models.outlook.inputs import Features
from models.outlook.outlooks import Outlooks
from models.outlook.scoring import WEEK, Forecast, Means, pinball_loss
from models.outlook.steps import Step
from models.period.market import LOOK_BACK
from models.slots import Slot

MINUTES = range(0, 31, 5)
_MEANS = (
    *("meanAbsoluteError", "withinOnePound", "sideRight", "persistenceError"),
    *("outlookCoverage", "outlookLoss", "fixedBandLoss"),
)
_MORE_MEANS = ("forecastLoss", "nextCoverage", "nextLoss", "nextForecastLoss")

Steps = Sequence[Step]
"""One for each of the minutes, and then the final and its revisions."""


def summarise(periods: Iterable[tuple[Slot, Steps]]) -> list[dict[str, Any]]:
    """Return a line of mean scores for each minute. The periods must come in order."""
    replay = _Replay()
    means = {minute: Means() for minute in MINUTES}
    end: tuple[Slot, Steps] = (0, ())  # so that the last period has one to be paired with
    for (slot, steps), (next_slot, next_steps) in pairwise(chain(periods, [end])):
        next_final = next_steps[-1] if next_slot == slot + 1 else None
        for minute, measures in replay.measure(slot, steps, next_final):
            means[minute].add(measures)
    return [
        {
            "minute": minute,
            "periods": each.counts["meanAbsoluteError"],
            **each.of(_MEANS),
            "outlookPeriods": each.counts["outlookCoverage"],
            "noPriceYet": round(each.totals["noPriceYet"]),
            **each.of(_MORE_MEANS),
        }
        for minute, each in means.items()
    ]


class _Pending(NamedTuple):
    """A price that the outlook has not been given yet. These sort by time."""

    time: float
    slot: Slot
    step: Step


class _Replay:
    """Gives past prices to an outlook in order of publication, and scores what it says."""

    def __init__(self) -> None:
        self._outlooks = Outlooks()
        self._unpublished: list[_Pending] = []
        self._moves = deque[float](maxlen=WEEK * len(MINUTES))
        """How far each price of the last week stood from its first final."""

    def measure(self, slot: Slot, steps: Steps, next_final: Step | None) -> Iterator[tuple[int, dict[str, float]]]:
        """Yield each minute of a period, with its scores."""
        for step in steps:
            heapq.heappush(self._unpublished, _Pending(step.time, slot, step))
        # One baseline is a band that is as wide at every minute, and that held four in five of those moves.
        band = float(np.quantile(self._moves or [0], 0.8))
        for minute, step in zip(MINUTES, steps, strict=False):
            self._publish_until(step.time)
            measures = self._of_price(slot, step, steps[-1])
            if step.is_a_price and steps[-1].is_a_price:
                measures |= self._of_outlook(slot, step, steps[-1].price, band)
            if next_final and next_final.is_a_price and step.time < (slot + 1) * PERIOD_SECONDS:
                measures |= self._of_next(slot + 1, step.time, next_final.price)
            yield minute, measures
        *indicative, first_final = steps[: len(MINUTES) + 1]
        self._moves.extend(abs(step.price - first_final.price) for step in indicative if step.is_a_price)

    def _publish_until(self, time: float) -> None:
        """Give the outlook every price that had been published by a time."""
        while self._unpublished and self._unpublished[0].time <= time:
            pending = heapq.heappop(self._unpublished)
            self._outlooks.take(pending.slot, pending.step)

    def _of_price(self, slot: Slot, step: Step, final: Step) -> dict[str, float]:
        """Score an indicative price against the final."""
        error = round(abs(step.price - final.price), 5)
        last = self._last_final(slot, LOOK_BACK)
        return {
            "meanAbsoluteError": error,
            "withinOnePound": error <= 1,
            "sideRight": bool(np.sign(step.net_imbalance_volume) == np.sign(final.net_imbalance_volume)),
            "noPriceYet": not step.is_a_price,
            **({} if last is None else {"persistenceError": abs(self._outlooks.finals[last].price - final.price)}),
        }

    def _of_outlook(self, slot: Slot, step: Step, final: float, band: float) -> dict[str, float]:
        """Score the outlook for the running period, and its two baselines."""
        prospect = self._outlooks.of(slot, step.time)
        alone = self._forecast_alone(slot, step.time)
        assert prospect
        return {
            "outlookCoverage": prospect.forecast.holds(final),
            "outlookLoss": _range_loss(prospect.forecast.deciles, final),
            "fixedBandLoss": _range_loss((step.price - band, step.price + band), final),
            **({"forecastLoss": _range_loss(alone.deciles, final)} if alone else {}),
        }

    def _of_next(self, slot: Slot, now: float, final: float) -> dict[str, float]:
        """Score the outlook for the next period, and the forecast from the finals alone."""
        prospect = self._outlooks.of(slot, now)
        alone = self._forecast_alone(slot, now)
        if not (prospect and alone):
            return {}
        return {
            "nextCoverage": prospect.forecast.holds(final),
            "nextLoss": _range_loss(prospect.forecast.deciles, final),
            "nextForecastLoss": _range_loss(alone.deciles, final),
        }

    def _forecast_alone(self, slot: Slot, now: float) -> Forecast | None:
        """Return the forecast from the finals alone, which is the other baseline."""
        last = self._last_final(slot, FURTHEST)
        if last is None:
            return None
        finals = self._outlooks.finals
        model = self._outlooks.fit(now).forecaster.model(slot - last)
        return forecasts(model, Features(finals, [last], [finals[last]]), slot - last)[0]

    def _last_final(self, slot: Slot, furthest: int) -> Slot | None:
        """Return the latest earlier period that has a final, looking back at most `furthest` periods."""
        return next((each for each in range(slot - 1, slot - furthest - 1, -1) if each in self._outlooks.finals), None)


def _range_loss(quantiles: Sequence[float], final: float) -> float:
    """Return the pinball loss at the two ends of the 80% range, since a band has no other deciles."""
    return pinball_loss((quantiles[0], quantiles[-1]), final, (0.1, 0.9))
