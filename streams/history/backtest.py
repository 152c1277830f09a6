"""Replays saved days as they became public, and measures how far the price stood from its final at each minute."""

from collections import deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from math import ceil
from typing import Any, NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.messages.prices import Price
from models.outlook.minute_by_minute import MINUTES, summarise
from models.outlook.steps import Step
from models.period.state import PeriodState
from models.rows.datasets import Use, used_for
from models.slots import Slot
from streams.base.errors import BadInput
from streams.base.settings import Settings
from streams.history.day import Day
from streams.history.days import SavedDays
from streams.history.timings import ACCEPTANCE_DELAY, Timed, timelines


class Replayed(NamedTuple):
    """One period's prices as they would have been published."""

    slot: Slot
    prices: list[dict[str, Any]]
    """The message at each of the minutes."""
    steps: list[Step]
    """One for each of those, and then the final and its revisions."""


class Backtest:
    """Replays every period in the files.

    `each` and `summary` both work through the files, so call one of them.
    """

    def __init__(self, history: SavedDays, acceptance_delay: float = ACCEPTANCE_DELAY) -> None:
        self._history = history
        self._work = partial(replay_day, acceptance_delay=acceptance_delay)
        history.ignore_unused(used_for(Use.SETTLEMENT))
        self.left_out = 0
        """The periods so far that lack BOALF, PN or BOD."""

    def each(self) -> Iterator[dict[str, Any]]:
        """Yield the price message as it stood at each measured minute of each period."""
        return (price for period in self._periods() for price in period.prices)

    def summary(self) -> list[dict[str, Any]]:
        """Return the scores for each measured minute."""
        return summarise((period.slot, period.steps) for period in self._periods())

    def _periods(self) -> Iterator[Replayed]:
        found = False
        for periods, left_out in self._history.each_day(self._work, "Replaying"):
            found = found or bool(periods)
            self.left_out = self.left_out + left_out
            yield from periods
        if not found:
            raise BadInput("the files hold no period to replay: that takes its BOALF, PN and BOD")


def replay_day(day: Day, acceptance_delay: float) -> tuple[list[Replayed], int]:
    """Return the day's replayed periods, and how many more have data of their own but cannot be replayed."""
    periods = []
    left_out = 0
    for slot, timeline in timelines(day, acceptance_delay):
        state = day.empty_state(slot)
        replayed = replay(state, timeline)
        if state.has_raw_inputs:
            periods.append(replayed)
        elif state.has_own_data:
            left_out += 1
    return periods, left_out


def replay(state: PeriodState, timeline: Sequence[Timed]) -> Replayed:
    """Apply a period's updates in time order, and price it at each minute, at its close and at each revision."""
    opens = state.slot * PERIOD_SECONDS
    closes = Settings().closes_at(state.slot)
    waiting = deque(timeline)
    interval = 60 * MINUTES.step  # a revision need only be known by the next minute that is looked at
    revised = sorted({ceil(time / interval) * interval for time, _ in timeline if time > closes})
    times = [*(opens + minute * 60 for minute in MINUTES), closes, *revised]
    prices = []
    for sequence, time in enumerate(times, 1):
        while waiting and waiting[0].time <= time:
            state.apply(waiting.popleft().update)
        result = state.price(final=time >= closes)
        revision = sequence - len(MINUTES) if time >= closes else None
        created = datetime.fromtimestamp(time, UTC)
        prices.append(Price.of(result, created=created, sequence=sequence, revision=revision).as_json())
    messages = [{"minute": minute, **price} for minute, price in zip(MINUTES, prices, strict=False)]
    return Replayed(state.slot, messages, list(map(Step.of, prices, times)))
