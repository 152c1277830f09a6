"""Runs the outlook's forecast over published prices and MID, refitted each day on the days before."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from cashout import rules_on
from models.facts.store import Facts
from models.outlook.day_by_day import day_by_day, summarise
from models.outlook.forecast import seen_by_built_in
from models.outlook.scoring import Outturn
from models.period.market import market_of
from models.rows.datasets import DATASETS
from models.rows.published import DISEBSP
from models.slots import Slot, slots_of_day
from streams.base.errors import BadInput
from streams.base.progress import say
from streams.history.day import Day
from streams.history.days import SavedDays


def published(day: Day) -> dict[Slot, Outturn | None]:
    """Return each period's published price, NIV and Market Price, or None for a price without its NIV."""
    found: dict[Slot, Outturn | None] = {}
    for slot in day.slots():
        facts = Facts()
        for update in day.updates(slot):
            if update.dataset in ("disebsp", "mid"):
                facts.apply(update)
        if row := facts.only(DISEBSP):
            niv = row.fields["netImbalanceVolume"]
            market = market_of(facts, rules_on(day.day)).market_price
            found[slot] = None if niv is None else Outturn(row.fields["systemBuyPrice"], niv, market)
    return found


class Forecasts:
    """The forecasts that would have been made over the files' published prices, from the day `since` on."""

    def __init__(self, history: SavedDays, since: date | None = None) -> None:
        history.ignore_unused(DATASETS.keys() - {"disebsp", "mid"})
        read = {slot: each for day in history.each_day(published, "Reading") for slot, each in day.items()}
        self.finals = {slot: each for slot, each in read.items() if each}
        self._first = slots_of_day(since).start if since else 0
        if max(self.finals, default=-1) < self._first:
            raise BadInput(f"the files hold no published price with its NIV{f' from {since} on' if since else ''}")
        self.left_out = max(read) - min(read) + 1 - len(self.finals)
        if self.left_out:
            say(f"Periods that lack a price or its NIV, from which nothing is forecast: {self.left_out:,}.")
        lacking = sum(each.market_price is None for each in self.finals.values())
        if lacking:
            say(f"Periods that lack a Market Price, for which an earlier one or the mean price stands in: {lacking:,}.")
        first, last = seen_by_built_in()
        seen = range(slots_of_day(first).start, slots_of_day(last).stop)
        if any(slot >= self._first and slot in self.finals for slot in seen):
            say(f"The built-in parameters were fitted on {first} to {last}, so those days are no fair test.")

    def each(self) -> Iterator[dict[str, Any]]:
        """Yield each forecast, beside the price that came about."""
        return (made.as_json(self.finals.get(made.slot)) for made in day_by_day(self.finals, self._first))

    def summary(self) -> list[dict[str, Any]]:
        """Return the scores for each number of periods ahead."""
        return summarise(self.finals, self._first)
