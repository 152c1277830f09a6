"""The forecast over a run of past finals, as it would have been made: each day's is fitted on the days before."""

from collections.abc import Iterator
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple

from models.fields import iso
from models.outlook.forecast import Forecaster, forecasts
from models.outlook.inputs import Features
from models.outlook.scoring import AHEAD, PRICE_LEVELS, SCORES, Forecast, Means, Outturn, Outturns, Persistence, scores
from models.slots import Slot, period_fields, period_of, slots_of_day


class PastForecast(NamedTuple):
    """A forecast of one period, beside the naive forecast of the same period."""

    slot: Slot
    ahead: int
    ours: Forecast
    naive: Forecast
    basis: str

    def as_json(self, final: Outturn | None) -> dict[str, Any]:
        return {
            **period_fields(self.slot),
            "startTime": iso(period_of(self.slot).start),
            "ahead": self.ahead,
            "deciles": self.ours.deciles,
            "probabilityShort": self.ours.probability_short,
            "basis": self.basis,
            "systemBuyPrice": final and final.price,
        }


def day_by_day(finals: Outturns, first: Slot = 0) -> Iterator[PastForecast]:
    """Yield the forecasts of the four periods after each final, for the periods from `first` on."""
    days = {period_of(slot).day for slot in finals if slot + AHEAD[-1] >= first}
    for day in map(slots_of_day, sorted(days)):
        slots = [slot for slot in day if slot in finals]
        forecaster = Forecaster(finals, day.start)
        features = Features(finals, slots, [finals[slot] for slot in slots])
        ours = {ahead: forecasts(forecaster.model(ahead), features, ahead) for ahead in AHEAD}
        naive = {ahead: Persistence(finals, day.start, ahead) for ahead in AHEAD}
        for (index, slot), ahead in product(enumerate(slots), AHEAD):
            if slot + ahead >= first:
                guess = naive[ahead].after(finals[slot])
                yield PastForecast(slot + ahead, ahead, ours[ahead][index], guess, forecaster.basis)


def summarise(finals: Outturns, first: Slot = 0) -> list[dict[str, Any]]:
    """Score the forecasts for each number of periods ahead, overall and by the last price that was known."""
    means = {ahead: Means() for ahead in AHEAD}
    held: dict[tuple[int, str], list[bool]] = {(ahead, level): [] for ahead in AHEAD for level in PRICE_LEVELS}
    for made in day_by_day(finals, first):
        if made.slot in finals:
            means[made.ahead].add(scores(made.ours, made.naive, finals[made.slot]))
            last_price = finals[made.slot - made.ahead].price
            level = next(name for name, top in PRICE_LEVELS.items() if last_price <= top)
            held[made.ahead, level].append(made.ours.holds(finals[made.slot].price))
    lines = []
    for ahead, each in means.items():
        line = {"ahead": ahead, "periods": each.counts["loss"], **each.of(SCORES)}
        for level in PRICE_LEVELS:
            outcomes = held[ahead, level]
            line[f"{level}Periods"] = len(outcomes)
            line[f"{level}Coverage"] = round(fmean(outcomes), 4) if outcomes else None
        lines.append(line)
    return lines
