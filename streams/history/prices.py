"""The final price of each period in saved files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from datetime import UTC, datetime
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
from streams.history.days import History

RULES = {each.name: each.type for each in fields(Rules)}
_STAGES = ("dmatAdjustedVolume", "arbitrageAdjustedVolume", "nivAdjustedVolume", "parAdjustedVolume", "finalPrice")
UNUSED_BY_A_PRICE = {
    *used_for(Use.SETTLEMENT, Use.COMPARISON),
    *(f"ispstack.{name}" for name in (*_STAGES, "repricedIndicator", "tlmAdjustedVolume", "tlmAdjustedCost")),
}


class Priced(NamedTuple):
    price: dict[str, Any]
    rows: Sequence[dict[str, Any]] = ()
    points: Sequence[dict[str, Any]] = ()
    stack: PricedStack | None = None


def cadl_seconds(what_if: Mapping[str, Any]) -> float:
    """How far beyond a period the files must be searched for its acceptances' neighbours."""
    return float(max(LONGEST_CADL, what_if.get("cadl", 0) * 60))


class Pricing:
    """Iterate it for the prices, in time order or in the order of `periods`. `what_if` overrides rules by name."""

    def __init__(
        self,
        history: History,
        what_if: Mapping[str, Any] | None = None,
        periods: Sequence[Period] = (),
        *,
        with_stacks: bool = False,
    ) -> None:
        self._history, self._periods = history, periods
        history.do_without(UNUSED_BY_A_PRICE)
        self._work = partial(price_day, what_if=what_if or {}, periods=frozenset(periods), with_stacks=with_stacks)
        self.left_out = 0
        """The periods so far that have acceptances, but nothing else to price them with."""

    def __iter__(self) -> Iterator[Priced]:
        no_price = 0
        for priced in self._chosen() if self._periods else self._all():
            no_price += priced.price["quality"] == "none"
            yield priced
        if no_price:
            say(f"No price, because the files lack BOALF, PN, BOD or a MID that is needed: {_periods(no_price)}.")
        if self.left_out:
            say(f"Left out, because the files have acceptances and nothing else for them: {_periods(self.left_out)}.")

    def _all(self) -> Iterator[Priced]:
        found = False
        for prices, left_out in self._history.each_day(self._work):
            found, self.left_out = found or bool(prices), self.left_out + left_out
            yield from prices.values()
        if not found:
            raise NothingToPrice

    def _chosen(self) -> Iterator[Priced]:
        days = self._history.each_day(self._work, only={period.day for period in self._periods})
        found = {period: priced for prices, _ in days for period, priced in prices.items()}
        if absent := [str(period) for period in self._periods if period not in found]:
            raise BadInput(f"the files hold nothing to price for {', '.join(absent)}")
        yield from (found[period] for period in self._periods)


def _periods(count: int) -> str:
    return "1 period" if count == 1 else f"{count:,} periods"


def price_day(
    day: Day, what_if: Mapping[str, Any], periods: frozenset[Period], with_stacks: bool
) -> tuple[dict[Period, Priced], int]:
    """The day's prices, or those among `periods`, and the number of periods that only acceptances reach."""
    prices, left_out = {}, 0
    for state in day.states(replace(rules_on(day.day), **what_if)):
        if (state.period in periods and state.has_begun) if periods else state.has_own_data:
            prices[state.period] = _priced(state, with_stacks)
        elif not periods:
            left_out += state.has_begun
    return prices, left_out


def _priced(state: PeriodState, with_stack: bool) -> Priced:
    result = state.price(final=True)
    closed = datetime.fromtimestamp(Settings().closes_at(state.slot), UTC)
    final = Price.of(result, created=closed, sequence=1, revision=1)
    priced = Priced(final.as_json())
    if not with_stack:
        return priced
    points = [point.as_json() for point in price_points(result.stack)]
    return priced._replace(rows=stack_rows(result, final), points=points, stack=result.stack)
