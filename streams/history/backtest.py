"""Replays saved days as they became public, and measures how far the price stood from its final at each minute."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from math import ceil
from typing import Any, NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.messages.prices import Price
from models.outlook import LEARNS_FROM, TAIL, Histories, Step, outlook, past_moves, step_at
from models.period.market import LOOK_BACK
from models.period.state import PeriodState
from models.rows.datasets import Use, used_for
from models.slots import Slot
from streams.base.errors import BadInput
from streams.base.settings import Settings
from streams.history.day import Day
from streams.history.days import History
from streams.history.prices import BAD_ROW
from streams.history.timings import ACCEPTANCE_DELAY, Timed, timelines

MINUTES = range(0, 31, 5)
_MEANS = (
    *("meanAbsoluteError", "withinOnePound", "sideRight", "persistenceError"),
    *("outlookCoverage", "outlookLoss", "fixedBandLoss"),
)


class Replayed(NamedTuple):
    slot: Slot
    prices: list[dict[str, Any]]
    """The message at each of the minutes."""
    steps: list[Step]
    """One for each of those, and then the final and its revisions."""


class Backtest:
    """`each` and `summary` both work through the files, so call one of them."""

    def __init__(self, history: History, acceptance_delay: float = ACCEPTANCE_DELAY) -> None:
        self._history, self._work = history, partial(replay_day, acceptance_delay=acceptance_delay)
        history.do_without(used_for(Use.SETTLEMENT))
        self.left_out = 0
        """The periods so far that lack BOALF, PN or BOD."""

    def each(self) -> Iterator[dict[str, Any]]:
        """The price message as it stood at each period's each `minute`."""
        return (price for period in self._periods() for price in period.prices)

    def summary(self) -> list[dict[str, Any]]:
        return summarise(self._periods())

    def _periods(self) -> Iterator[Replayed]:
        found = False
        for periods, left_out in self._history.each_day(self._work, "Replaying"):
            found, self.left_out = found or bool(periods), self.left_out + left_out
            yield from periods
        if not found:
            raise BadInput("the files hold no period to replay: that takes its BOALF, PN and BOD")


def replay_day(day: Day, acceptance_delay: float) -> tuple[list[Replayed], int]:
    """The day's periods, and how many more have data of their own but cannot be replayed."""
    periods, left_out = [], 0
    for slot, timeline in timelines(day, acceptance_delay):
        state = PeriodState(slot, day.standing)
        replayed = replay(state, timeline, [BAD_ROW] * (slot in day.bad_rows))
        if state.has_raw_inputs:
            periods.append(replayed)
        else:
            left_out += state.has_own_data
    return periods, left_out


def replay(state: PeriodState, timeline: Sequence[Timed], also_missing: Sequence[str] = ()) -> Replayed:
    opens, closes, waiting = state.slot * PERIOD_SECONDS, Settings().closes_at(state.slot), deque(timeline)
    looks = 60 * MINUTES.step  # a revision need only be known by the next minute that is looked at
    revised = sorted({ceil(time / looks) * looks for time, _ in timeline if time > closes})
    times = [*(opens + minute * 60 for minute in MINUTES), closes, *revised]
    prices = []
    for sequence, time in enumerate(times, 1):
        while waiting and waiting[0].time <= time:
            state.apply(waiting.popleft().update)
        result = state.price(final=time >= closes)
        result.missing[:0] = also_missing
        revision = sequence - len(MINUTES) if time >= closes else None
        created = datetime.fromtimestamp(time, UTC)
        prices.append(Price.of(result, created=created, sequence=sequence, revision=revision).as_json())
    messages = [{"minute": minute, **price} for minute, price in zip(MINUTES, prices, strict=False)]
    return Replayed(state.slot, messages, list(map(Step.of, prices, times)))


def summarise(periods: Iterable[Replayed]) -> list[dict[str, Any]]:
    """A line for each minute. The periods come in order, and only the last week of them is kept."""
    histories: dict[Slot, Sequence[Step]] = {}
    totals, counts = defaultdict[tuple[int, str], float](float), defaultdict[tuple[int, str], int](int)
    for slot, _, steps in periods:
        for minute, name, value in _measures(histories, slot, steps):
            totals[minute, name] += value
            counts[minute, name] += 1
        histories = {past: each for past, each in histories.items() if past > slot - LEARNS_FROM} | {slot: steps}

    def mean(minute: int, name: str) -> float | None:
        return round(totals[minute, name] / counts[minute, name], 5) if counts[minute, name] else None

    return [
        {
            "minute": minute,
            "periods": counts[minute, "meanAbsoluteError"],
            **{name: mean(minute, name) for name in _MEANS},
            "outlookPeriods": counts[minute, "outlookCoverage"],
            "noPriceYet": round(totals[minute, "noPriceYet"]),
        }
        for minute in MINUTES
    ]


def _measures(histories: Histories, slot: Slot, steps: Sequence[Step]) -> Iterator[tuple[int, str, float]]:
    final, opens = steps[-1], slot * PERIOD_SECONDS
    # The outlook's rival is as wide at every minute, and held as large a share of the same week's moves.
    sizes = sorted(abs(move.price) for each in MINUTES for move in past_moves(histories, slot, each, opens))
    for minute, step in zip(MINUTES, steps, strict=False):
        error = round(abs(step.price - final.price), 5)
        yield minute, "meanAbsoluteError", error
        yield minute, "withinOnePound", error <= 1
        yield minute, "sideRight", _side(step) == _side(final)
        yield minute, "noPriceYet", not step.is_a_price
        if last := _last_final(histories, slot, step.time):
            yield minute, "persistenceError", abs(last.price - final.price)
        if ahead := outlook(step, past_moves(histories, slot, minute, step.time)):
            band = sizes[int((1 - 2 * TAIL) * len(sizes))]
            yield minute, "outlookCoverage", ahead.low <= final.price <= ahead.high
            yield minute, "outlookLoss", pinball_loss(ahead.low, ahead.high, final.price)
            yield minute, "fixedBandLoss", pinball_loss(step.price - band, step.price + band, final.price)


def _side(step: Step) -> int:
    return (step.net_imbalance_volume > 0) - (step.net_imbalance_volume < 0)


def _last_final(histories: Histories, slot: Slot, now: float) -> Step | None:
    latest = (step_at(histories.get(slot - distance, ()), now) for distance in range(1, LOOK_BACK + 1))
    return next((step for step in latest if step and step.is_final), None)


def pinball_loss(low: float, high: float, final: float) -> float:
    """The mean over the two ends of a range, each taken as a quantile. It charges for width and for misses."""
    ends = (TAIL, final - low), (1 - TAIL, final - high)
    return sum(max(share * above, (share - 1) * above) for share, above in ends) / 2
