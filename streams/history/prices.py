"""The final price of each period in saved files."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Any, NamedTuple

from cashout import Period, PricedStack, Rules, rules_on
from models.messages.prices import Price, price_points, stack_rows
from models.period.state import PeriodState
from models.rows.datasets import Use, used_for
from models.rows.row import LONGEST_CADL
from streams.base.errors import BadInput, NothingToPrice
from streams.base.progress import say
from streams.base.settings import Settings
from streams.history.day import Day
from streams.history.days import SavedDays
from streams.history.what_if import check_units

RULES = {each.name: each.type for each in fields(Rules)}
_STAGES = ("dmatAdjustedVolume", "arbitrageAdjustedVolume", "nivAdjustedVolume", "parAdjustedVolume", "finalPrice")
UNUSED_BY_A_PRICE = {
    *used_for(Use.SETTLEMENT, Use.COMPARISON),
    *(f"ispstack.{name}" for name in (*_STAGES, "repricedIndicator", "tlmAdjustedVolume", "tlmAdjustedCost")),
}


class Priced(NamedTuple):
    """One period's price message and, if they were asked for, its stack's rows and price points."""

    price: dict[str, Any]
    rows: Sequence[dict[str, Any]] = ()
    points: Sequence[dict[str, Any]] = ()
    stack: PricedStack | None = None


def cadl_seconds(what_if: Mapping[str, Any]) -> float:
    """Return how far beyond a period the files must be searched for its acceptances' neighbours."""
    return float(max(LONGEST_CADL, what_if.get("cadl", 0) * 60))


class PricedDay(NamedTuple):
    """One day's prices, and counts of what could not be used."""

    prices: dict[Period, Priced]
    left_out: int
    """How many periods have acceptances, and nothing else to price them with."""
    without_effect: Counter[str]
    """For each dataset, in how many periods its rows could not bear on the price."""


class Pricing:
    """Iterate it for the prices, in time order or in the order of `periods`.

    `what_if` overrides rules by name, and `without` names units whose acceptances are left out.
    """

    def __init__(
        self,
        history: SavedDays,
        what_if: Mapping[str, Any] | None = None,
        periods: Sequence[Period] = (),
        *,
        with_stacks: bool = False,
        without: Sequence[str] = (),
    ) -> None:
        self._history = history
        self._periods = periods
        self._without = without
        history.ignore_unused(UNUSED_BY_A_PRICE)
        self._work = partial(
            price_day,
            what_if=what_if or {},
            periods=frozenset(periods),
            with_stacks=with_stacks,
            without=frozenset(without),
        )
        self.left_out = 0
        """The periods so far that have acceptances, but nothing else to price them with."""
        self._without_effect: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Priced]:
        if self._without:
            check_units(self._history, self._without, self._periods)
            say(f"These prices leave out the acceptances of {', '.join(self._without)}. Nothing takes their place.")
        no_price = 0
        for priced in self._chosen() if self._periods else self._all():
            no_price += priced.price["quality"] == "none"
            yield priced
        if no_price:
            say(f"No price, because the files lack BOALF, PN, BOD or a MID that is needed: {_periods(no_price)}.")
        if self.left_out:
            say(f"Left out, because the files have acceptances and nothing else for them: {_periods(self.left_out)}.")
        for dataset, count in self._without_effect.items():
            say(f"The {dataset.upper()} rows had no effect in {_periods(count)}, {_why_no_effect(dataset)}.")

    def _days(self, only: set[date] | None = None) -> Iterator[PricedDay]:
        for day in self._history.each_day(self._work, only=only):
            self.left_out += day.left_out
            self._without_effect += day.without_effect
            yield day

    def _all(self) -> Iterator[Priced]:
        found = False
        for day in self._days():
            found = found or bool(day.prices)
            yield from day.prices.values()
        if not found:
            raise NothingToPrice

    def _chosen(self) -> Iterator[Priced]:
        """Yield the prices of the periods that were asked for, in that order. Each must have one."""
        found: dict[Period, Priced] = {}
        for day in self._days(only={period.day for period in self._periods}):
            found |= day.prices
        absent = [str(period) for period in self._periods if period not in found]
        if absent:
            raise BadInput(f"the files hold nothing to price for {', '.join(absent)}")
        yield from (found[period] for period in self._periods)


def _periods(count: int) -> str:
    return "1 period" if count == 1 else f"{count:,} periods"


def _why_no_effect(dataset: str) -> str:
    if dataset == "ispstack":
        return "whose actions were worked out from BOALF, PN and BOD"
    return "whose actions came from a ready-made stack. Change the stack's rows, or give all of BOALF, PN and BOD"


def price_day(
    day: Day, what_if: Mapping[str, Any], periods: frozenset[Period], with_stacks: bool, without: frozenset[str]
) -> PricedDay:
    """Price a day's periods, or only those among `periods` if there are any."""
    prices = {}
    left_out = 0
    without_effect: Counter[str] = Counter()
    for state in day.states(replace(rules_on(day.day), **what_if)):
        is_wanted = (state.period in periods and state.has_any_data) if periods else state.has_own_data
        if is_wanted:
            state.without = without
            prices[state.period] = _priced(state, with_stacks)
            unused = ("boalf", "pn", "bod", "disbsad") if state.uses_published_stack else ("ispstack",)
            without_effect.update(dataset for dataset in unused if state.facts.has(dataset))
        elif not periods:
            left_out += state.has_any_data
    return PricedDay(prices, left_out, without_effect)


def _priced(state: PeriodState, with_stack: bool) -> Priced:
    result = state.price(final=True)
    closed = datetime.fromtimestamp(Settings().closes_at(state.slot), UTC)
    final = Price.of(result, created=closed, sequence=1, revision=1)
    priced = Priced(final.as_json())
    if not with_stack:
        return priced
    points = [point.as_json() for point in price_points(result.stack)]
    return priced._replace(rows=stack_rows(result, final), points=points, stack=result.stack)
