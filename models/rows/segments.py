"""PN, BOD and BOALF: the rows that give a BM Unit's level in MW, as a straight line between two times.

In their facts, times are seconds from the start of the period that the fact goes to.
"""

from datetime import date
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Nothing, Shape
from models.fields import Flag, Level, Number, Seconds, Whole, iso
from models.rows.row import Delivery, PeriodRow, Routed, UnitRow, check_span
from models.slots import DAY, HOUR, Slot, period_of, slot_of, slots_between


class SegmentRow(UnitRow):
    time_from: Seconds
    time_to: Seconds
    level_from: Level
    level_to: Level


@lru_cache(maxsize=4096)
def _pieces(start: float, end: float, day: date, number: int) -> list[tuple[Slot, float, float]]:
    """Each period that a segment overlaps, and its times from the start of that period."""
    check_span(start, end)
    named = slot_of(day, number)
    opens = named * PERIOD_SECONDS
    within = opens <= start and end <= opens + PERIOD_SECONDS
    slots = [named] if within else slots_between(start, end)
    if named not in slots:
        raise ValueError(f"its times lie outside period {period_of(named)}, which starts at {iso(opens)}")
    return [(slot, start - slot * PERIOD_SECONDS, end - slot * PERIOD_SECONDS) for slot in slots]


class NotifiedKey(NamedTuple):
    unit: str
    start: float
    end: float


class NotifiedLevels(NamedTuple):
    level_from: float
    level_to: float
    national_grid_id: str | None


PN = Shape("pn", NotifiedKey, NotifiedLevels)


class PhysicalNotification(SegmentRow, PeriodRow):
    """One segment of a Final Physical Notification, in MW."""

    def facts(self, delivery: Delivery) -> Routed:
        unit, value = self.unit, NotifiedLevels(self.level_from, self.level_to, self.national_grid_bm_unit)
        pieces = _pieces(self.time_from, self.time_to, self.settlement_date, self.settlement_period)
        return [(slot, NotifiedKey(unit, start, end), value) for slot, start, end in pieces]


class PairKey(NamedTuple):
    unit: str
    start: float
    end: float
    pair: int


class PairTerms(NamedTuple):
    level_from: float
    level_to: float
    national_grid_id: str | None
    offer: float
    bid: float


class PairWithdrawal(NamedTuple):
    """Withdraws the segments of a pair that were published before it."""

    unit: str
    pair: int


BOD = Shape("bod", PairKey, PairTerms)
BOD_WITHDRAWAL = Shape("bod", PairWithdrawal, Nothing)


class BidOffer(SegmentRow, PeriodRow):
    """One segment of a Bid-Offer Pair. The level is the pair's own width."""

    pair_id: Annotated[int, Field(strict=True, ge=-99, le=99)]
    offer: Number
    bid: Number
    withdrawn_flag: Flag | None = Field(None, description="The pair is withdrawn. Not one of Elexon's fields")

    def facts(self, delivery: Delivery) -> Routed:
        unit, pair = self.unit, self.pair_id
        if pair == 0:
            raise ValueError("pairId is 0, but pairs count from 1 and from -1")
        if self.level_from * pair < 0 or self.level_to * pair < 0:
            raise ValueError(f"the levels of pair {pair} must have the same sign as its number")
        value = PairTerms(self.level_from, self.level_to, self.national_grid_bm_unit, self.offer, self.bid)
        pieces = _pieces(self.time_from, self.time_to, self.settlement_date, self.settlement_period)
        if self.withdrawn_flag:
            return [(slot, PairWithdrawal(unit, pair), Nothing()) for slot, _, _ in pieces]
        return [(slot, PairKey(unit, start, end, pair), value) for slot, start, end in pieces]


class AcceptedKey(NamedTuple):
    unit: str
    start: float
    end: float
    number: int
    amended: bool


class AcceptedLevels(NamedTuple):
    level_from: float
    level_to: float
    national_grid_id: str | None
    issued: float
    so_flag: bool
    stor_flag: bool
    rr_instruction: bool
    rr_schedule: bool


class Withdrawal(NamedTuple):
    """Withdraws the segments of an acceptance that were published before it: all of them, or the unamended ones."""

    unit: str
    number: int
    segments: Literal["all", "original"]


BOALF = Shape("boalf", AcceptedKey, AcceptedLevels)
BOALF_WITHDRAWAL = Shape("boalf", Withdrawal, Nothing)


def slots_of_acceptance(issued: float) -> range:
    """Every period that an ordinary acceptance can reach, for rows that do not give its whole profile."""
    return slots_between(issued - HOUR, issued + 3 * HOUR)


class AcceptanceLevel(SegmentRow):
    """One segment of an acceptance, in absolute MW."""

    acceptance_number: Whole
    acceptance_time: Seconds
    so_flag: Flag
    stor_flag: Flag
    rr_flag: Flag | None = Field(None, description="An RR Instruction")
    rr_schedule_flag: Flag | None = Field(None, description="An RR Schedule. Not one of Elexon's fields")
    amendment_flag: Literal["ORI", "INS", "UPD", "DEL"] | None = None

    def facts(self, delivery: Delivery) -> Routed:
        unit, number, amended = self.unit, self.acceptance_number, self.amendment_flag not in (None, "ORI")
        start, end, issued = self.time_from, self.time_to, self.acceptance_time
        check_span(start, end)
        if abs(issued - start) > 2 * DAY:
            raise ValueError(f"acceptanceTime {iso(issued)} is more than 2 days from timeFrom {iso(start)}")
        # Whether an acceptance is short depends on its neighbours, up to CADL beyond the period (T-1 12).
        reach = delivery.cadl_seconds + 1
        slots, deleted = slots_between(start - reach, end + reach), self.amendment_flag == "DEL"
        if amended:
            # An array holds the whole of the amended acceptance. A lone row may be one of several still to come.
            withdrawal = Withdrawal(unit, number, "all" if deleted or delivery.in_array else "original")
            yield from ((slot, withdrawal, Nothing()) for slot in {*slots, *slots_of_acceptance(issued)})
        levels = self.level_from, self.level_to, self.national_grid_bm_unit
        flags = self.so_flag, self.stor_flag, bool(self.rr_flag), bool(self.rr_schedule_flag)
        for slot in () if deleted else slots:
            opens = slot * PERIOD_SECONDS
            key = AcceptedKey(unit, start - opens, end - opens, number, amended)
            yield slot, key, AcceptedLevels(*levels, issued - opens, *flags)
