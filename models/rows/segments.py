"""PN, BOD and BOALF: the rows that give a BM Unit's level in MW, as a straight line between two times.

In their facts, times are seconds from the start of the period that the fact goes to. These are nearly all of a day's
rows, so they are checked by the column, and their facts are written as plain tuples in the order of the named ones.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import starmap
from operator import mul
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Nothing, Shape
from models.fields import Flag, Level, Number, Seconds, Whole, iso
from models.rows.columns import Columns, columns_of
from models.rows.row import PeriodRow, Routed, RowContext, UnitRow, check_span, subject_of
from models.slots import DAY, HOUR, Slot, period_of, slot_of, slots_between


class SegmentRow(UnitRow):
    """A unit's level in MW, as a straight line between two times."""

    time_from: Seconds
    time_to: Seconds
    level_from: Level
    level_to: Level


def _rows(columns: Columns, *names: str) -> Iterator[tuple[Any, ...]]:
    """Return the values of the named columns, a row at a time."""
    return zip(*(columns[name] for name in names), strict=True)


def _subjects(columns: Columns) -> Sequence[str]:
    """Return the subject of each row."""
    units = columns["bm_unit"]
    return units if all(units) else list(map(subject_of, units, columns["national_grid_bm_unit"]))


_LEVELS = "level_from", "level_to", "national_grid_bm_unit"
_SPAN = "time_from", "time_to", "settlement_date", "settlement_period"


@lru_cache(maxsize=4096)
def _pieces(start: float, end: float, day: date, number: int) -> list[tuple[Slot, float, float]]:
    """Return each period that a segment overlaps, and its times from the start of that period."""
    check_span(start, end)
    named = slot_of(day, number)
    opens = named * PERIOD_SECONDS
    within = opens <= start and end <= opens + PERIOD_SECONDS
    slots = [named] if within else slots_between(start, end)
    if named not in slots:
        raise ValueError(f"its times lie outside period {period_of(named)}, which starts at {iso(opens)}")
    return [(slot, start - slot * PERIOD_SECONDS, end - slot * PERIOD_SECONDS) for slot in slots]


class NotifiedKey(NamedTuple):
    """The key of a PN fact."""

    unit: str
    start: float
    end: float


class NotifiedLevels(NamedTuple):
    """The value of a PN fact."""

    level_from: float
    level_to: float
    national_grid_id: str | None


PN = Shape("pn", NotifiedKey, NotifiedLevels)


class PhysicalNotification(SegmentRow, PeriodRow):
    """One segment of a Final Physical Notification, in MW."""

    @classmethod
    def facts_of(cls, rows: Sequence[object], context: RowContext) -> Routed:
        columns = columns_of(cls, rows)
        spans = starmap(_pieces, _rows(columns, *_SPAN))
        return [
            (slot, (unit, start, end), levels)
            for unit, pieces, levels in zip(_subjects(columns), spans, _rows(columns, *_LEVELS), strict=True)
            for slot, start, end in pieces
        ]


class PairKey(NamedTuple):
    """The key of a BOD fact."""

    unit: str
    start: float
    end: float
    pair: int


class PairTerms(NamedTuple):
    """The value of a BOD fact: the pair's width in MW, and its prices in £/MWh."""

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

    @classmethod
    def facts_of(cls, rows: Sequence[object], context: RowContext) -> Routed:
        columns = columns_of(cls, rows)
        units = _subjects(columns)
        pairs = columns["pair_id"]
        if 0 in pairs:
            raise ValueError("pairId is 0, but pairs count from 1 and from -1")
        if min(*map(mul, pairs, columns["level_from"]), *map(mul, pairs, columns["level_to"])) < 0:
            raise ValueError("the levels of a pair must have the same sign as its number")
        spans = starmap(_pieces, _rows(columns, *_SPAN))
        terms = _rows(columns, *_LEVELS, "offer", "bid")
        return [
            (slot, PairWithdrawal(unit, pair), Nothing()) if withdrawn else (slot, (unit, start, end, pair), offered)
            for unit, pair, pieces, offered, withdrawn in zip(
                units, pairs, spans, terms, columns["withdrawn_flag"], strict=True
            )
            for slot, start, end in pieces
        ]


class AcceptedKey(NamedTuple):
    """The key of a BOALF fact."""

    unit: str
    start: float
    end: float
    number: int
    amended: bool


class AcceptedLevels(NamedTuple):
    """The value of a BOALF fact."""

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
    """Return every period that an ordinary acceptance can reach, for rows that do not give its whole profile."""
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

    @classmethod
    def facts_of(cls, rows: Sequence[object], context: RowContext) -> Routed:
        columns = columns_of(cls, rows)
        # Whether an acceptance is short depends on its neighbours, up to CADL beyond the period (T-1 12).
        reach = context.cadl_seconds + 1
        for unit, (number, amendment, issued, start, end), levels, (so, stor, instruction, schedule) in zip(
            _subjects(columns),
            _rows(columns, "acceptance_number", "amendment_flag", "acceptance_time", "time_from", "time_to"),
            _rows(columns, *_LEVELS),
            _rows(columns, "so_flag", "stor_flag", "rr_flag", "rr_schedule_flag"),
            strict=True,
        ):
            check_span(start, end)
            if abs(issued - start) > 2 * DAY:
                raise ValueError(f"acceptanceTime {iso(issued)} is more than 2 days from timeFrom {iso(start)}")
            slots = slots_between(start - reach, end + reach)
            amended = amendment not in (None, "ORI")
            deleted = amendment == "DEL"
            if amended:
                # An array holds the whole of the amended acceptance. A lone row may be one of several still to come.
                withdrawal = Withdrawal(unit, number, "all" if deleted or context.in_array else "original")
                yield from ((slot, withdrawal, Nothing()) for slot in {*slots, *slots_of_acceptance(issued)})
            if deleted:
                continue
            for slot in slots:
                opens = slot * PERIOD_SECONDS
                key = unit, start - opens, end - opens, number, amended
                yield slot, key, (*levels, issued - opens, so, stor, bool(instruction), bool(schedule))
