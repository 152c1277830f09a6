"""Accepted Offer and Bid volumes and their cashflows (T3.8-3.11), by acceptance or in total."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import get_close_matches
from functools import partial
from typing import Any, Literal

from cashout.calendar import PERIOD_SECONDS
from cashout.charges.period import ARITHMETIC
from models.fields import iso
from models.period.left_out import BAD_ROW, has_unrepaired_row
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.settlement.accepted import AcceptedPeriod
from models.slots import Slot, period_of, slots_of_day
from streams.base.errors import BadInput
from streams.history.day import Day
from streams.history.days import SavedDays
from streams.history.prices import UNUSED_BY_A_PRICE

By = Literal["acceptance", "unit", "party", "fuel"]
Per = Literal["period", "day", "all"]

_PARTY = ("leadPartyId", "leadPartyName")
_UNIT = ("bmUnit", *_PARTY, "fuelType")
GROUPS: dict[By, tuple[str, ...]] = {
    "acceptance": (*_UNIT, "acceptanceNumber", "acceptanceTime", "soFlag", "cadlFlag", "emergencyFlag", "storFlag"),
    "unit": _UNIT,
    "party": _PARTY,
    "fuel": ("fuelType",),
}
SPANS: dict[Per, tuple[str, ...]] = {
    "period": ("settlementDate", "settlementPeriod", "startTime"),
    "day": ("settlementDate",),
    "all": (),
}
FIGURES = (
    *("offerVolume", "bidVolume", "offerCashflow", "bidCashflow"),
    *("flaggedOfferVolume", "flaggedBidVolume", "flaggedOfferCashflow", "flaggedBidCashflow"),
)
_UNUSED = {*UNUSED_BY_A_PRICE, "mid", "netbsad", "lolpdrm", "ispstack.transmissionLossMultiplier"} - {"disebsp"}


@dataclass
class _Total:
    """The sums for one group, and the data that they lack."""

    figures: defaultdict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    missing: set[str] = field(default_factory=set)

    def add(self, figures: dict[str, Decimal], missing: set[str]) -> None:
        for name, figure in figures.items():
            self.figures[name] = ARITHMETIC.add(self.figures[name], figure)
        self.missing |= missing


@dataclass
class _Span:
    """The totals by group for a period, a day or all the days."""

    totals: defaultdict[tuple[Any, ...], _Total] = field(default_factory=lambda: defaultdict(_Total))
    counted: set[Slot] = field(default_factory=set)
    left_out: set[Slot] = field(default_factory=set)
    missing: set[str] = field(default_factory=set)
    checks: Counter[bool | None] = field(default_factory=Counter)
    units: set[str] = field(default_factory=set)

    def add(self, other: "_Span") -> None:
        for key, each in other.totals.items():
            self.totals[key].add(each.figures, each.missing)
        self.counted |= other.counted
        self.left_out |= other.left_out
        self.missing |= other.missing

    def expected(self) -> range:
        """Return every period from the first day's start to the last day's end."""
        first, last = (slots_of_day(period_of(slot).day) for slot in (min(self.counted), max(self.counted)))
        return range(first[0], last[-1] + 1)

    def gaps(self) -> Iterator[str]:
        """Name each run of periods that the files show to have passed, and do not have the volumes of."""
        between = range(min(self.counted), max(self.counted))
        runs: list[list[Slot]] = []
        for slot in self.expected():
            if slot in self.left_out or (slot in between and slot not in self.counted):
                if runs and runs[-1][-1] == slot - 1:
                    runs[-1].append(slot)
                else:
                    runs.append([slot])
        for run in runs:
            first = period_of(run[0])
            last = period_of(run[-1])
            yield f"period:{first}" if len(run) == 1 else f"period:{first} to {last}"


class Volumes:
    """Iterate it for the rows, in time order. Acceptances are by period, and totals by day, unless `per` is given."""

    def __init__(
        self, history: SavedDays, by: By = "acceptance", per: Per | None = None, units: Collection[str] = ()
    ) -> None:
        if by not in list(GROUPS) or per not in [None, *SPANS]:  # a caller may give a list, which has no hash
            raise BadInput(f"volumes are by {', '.join(GROUPS)}, and per {', '.join(SPANS)}")
        self.per: Per = per or ("period" if by == "acceptance" else "day")
        self._history = history
        self._units = frozenset(units)
        self._work = partial(total_day, names=GROUPS[by], per=self.per, units=self._units)
        history.ignore_unused(_UNUSED)
        self.columns = (*SPANS[self.per], *GROUPS[by], *FIGURES, "missing", "periods", "periodsExpected")
        self.left_out = 0
        """The periods so far that have acceptances or a published price, but neither raw inputs nor a stack."""
        self.checks = Counter[bool | None]()
        """The periods counted so far, by whether they agree with Elexon's totals. None is where there are none."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        whole = _Span()
        known = set[str]()
        for span in (span for spans in self._history.each_day(self._work, "Adding up") for span in spans):
            self.left_out += len(span.left_out)
            self.checks += span.checks
            known |= span.units
            if self.per == "all":
                whole.add(span)
            else:
                yield from self._rows(span)
        if not self.checks:
            raise BadInput("the files hold no accepted volumes: that takes BOALF, PN and BOD, or published stack rows")
        for unit in sorted(self._units - known):
            hint = "".join(f" Did you mean {like}?" for like in get_close_matches(unit.upper(), known, 1))
            raise BadInput(f"{unit} has no accepted volume in the files, and is in no unit list.{hint}")
        yield from self._rows(whole)

    def _rows(self, span: _Span) -> Iterator[dict[str, Any]]:
        """Yield an output row for each of a span's groups."""
        if not span.totals:
            return
        slot = min(span.counted)
        period = period_of(slot)
        missing = span.missing.union(span.gaps())
        when = (period.day.isoformat(), period.number, iso(slot * PERIOD_SECONDS))[: len(SPANS[self.per])]
        covers = len(span.counted), 1 if self.per == "period" else len(span.expected())
        for key in sorted(span.totals, key=_nulls_last):
            each = span.totals[key]
            figures = (round(float(each.figures[name]), 6) + 0.0 for name in FIGURES)
            yield dict(zip(self.columns, (*when, *key, *figures, sorted(each.missing | missing), *covers), strict=True))


def _nulls_last(key: tuple[Any, ...]) -> list[tuple[bool, Any]]:
    return [(part is None, part) for part in key]


def total_day(day: Day, names: tuple[str, ...], per: Per, units: frozenset[str]) -> list[_Span]:
    """Add up the volumes for each value of the named fields: for the day, or for each of its periods."""
    spans = defaultdict[Slot | None, _Span](_Span)
    spans[None].units = {
        name.removeprefix(NATIONAL_GRID_ID_PREFIX) for name in day.standing.subjects("bmunits") if units
    }
    for state in day.states():
        span = spans[state.slot if per == "period" else None]
        if has_unrepaired_row(state.facts):
            span.missing.add(BAD_ROW)
        if not (state.has_raw_inputs or state.facts.has("ispstack")):
            if state.facts.has("disebsp") or any(unit.accepted.instructed for unit in state.units().values()):
                span.left_out.add(state.slot)
            continue
        accepted = AcceptedPeriod(state)
        span.counted.add(state.slot)
        span.checks[accepted.agrees] += 1
        span.missing.update(accepted.lacks())
        for volume in accepted.volumes:
            ids = accepted.unit_ids(volume) if units else set()
            span.units |= ids
            if not units or units & ids:
                fields = accepted.describe(volume)
                group = tuple(fields[name] for name in names)
                figures, missing = accepted.figures(volume)
                span.totals[group].add(figures, missing)
    return list(spans.values())
