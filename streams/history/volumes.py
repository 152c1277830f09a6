"""Accepted Offer and Bid volumes and their cashflows (T3.8-3.11), by acceptance or in total."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from functools import partial
from typing import Any, Literal, NamedTuple

from cashout import Action, Kind
from cashout.calendar import PERIOD_SECONDS
from cashout.charges.balancing import Lot, cashflow, total
from cashout.charges.inputs import exact
from cashout.charges.period import ARITHMETIC
from models.fields import iso
from models.period.actions import losses_of
from models.period.published import published_actions
from models.period.state import PeriodState
from models.rows.row import UNNAMED
from streams.base.errors import BadInput
from streams.history.day import Day
from streams.history.days import History
from streams.history.prices import BAD_ROW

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


class _Accepted(NamedTuple):
    """One acceptance's volume from one pair, at the price that its unit is paid."""

    unit: str
    action: Action
    issued: str | None
    lacks: list[str]


@dataclass
class _Total:
    figures: defaultdict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    missing: set[str] = field(default_factory=set)

    def add(self, figures: dict[str, Decimal], missing: set[str]) -> None:
        for name, figure in figures.items():
            self.figures[name] = ARITHMETIC.add(self.figures[name], figure)
        self.missing |= missing


_Totals = dict[tuple[Any, ...], _Total]


class Volumes:
    """Iterate it for the rows, in time order. Acceptances are by period, and totals by day, unless `per` is given."""

    def __init__(self, history: History, by: By = "acceptance", per: Per | None = None) -> None:
        if by not in list(GROUPS) or per not in [None, *SPANS]:  # a caller may give a list, which has no hash
            raise BadInput(f"volumes are by {', '.join(GROUPS)}, and per {', '.join(SPANS)}")
        self.per: Per = per or ("period" if by == "acceptance" else "day")
        self._history, self._names = history, (*SPANS[self.per], *GROUPS[by])
        self.columns = (*self._names, *FIGURES, "missing")
        self.left_out = 0
        """The periods so far that have acceptances, but lack PN or BOD and have no stack."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        totals, found = defaultdict[tuple[Any, ...], _Total](_Total), False
        for of_day, usable, left_out in self._history.each_day(partial(total_day, names=self._names), "Adding up"):
            found, self.left_out = found or usable, self.left_out + left_out
            for key, each in of_day.items():
                totals[key].add(each.figures, each.missing)
            if self.per != "all":
                yield from self._rows(totals)
                totals.clear()
        if not found:
            raise BadInput("the files hold no accepted volumes: that takes BOALF, PN and BOD, or published stack rows")
        yield from self._rows(totals)

    def _rows(self, totals: _Totals) -> Iterator[dict[str, Any]]:
        for key in sorted(totals, key=lambda key: [(part is None, part) for part in key]):
            figures = (round(float(totals[key].figures[name]), 6) + 0.0 for name in FIGURES)
            yield dict(zip(self.columns, (*key, *figures, sorted(totals[key].missing)), strict=True))


def total_day(day: Day, names: tuple[str, ...]) -> tuple[_Totals, bool, int]:
    """The totals for each value of the named fields, whether any period had the data, and how many were left out."""
    totals, usable, left_out = defaultdict[tuple[Any, ...], _Total](_Total), False, 0
    for state in day.states():
        if not (state.has_raw_inputs or state.facts.has("ispstack")):
            left_out += any(unit.accepted.instructed for unit in state.units().values())
            continue
        usable = True
        for accepted in _from_inputs(state) if state.has_raw_inputs else _from_stack(state):
            losses = losses_of(state.ids.subjects_of(accepted.unit), state.facts, state.standing, state.rules)
            missing = {*accepted.lacks, *["TLM"] * (not losses.known), *[BAD_ROW] * (state.slot in day.bad_rows)}
            about = _about(state, accepted)
            totals[tuple(about[name] for name in names)].add(_figures(accepted.action, losses.multiplier), missing)
    return dict(totals), usable, left_out


def _from_inputs(state: PeriodState) -> Iterator[_Accepted]:
    """The stack's own actions will not do: it prices a few Offers otherwise, and leaves a few Bids out."""
    for name, unit in state.units().items():
        short = {action.acceptance for action in unit.actions if action.cadl_flag}
        lacks = [f"{dataset}:{name.removeprefix(UNNAMED)}" for dataset in unit.accepted.lacks]
        for acceptance, pair, volume, price in unit.accepted.volumes:
            if not acceptance.rr_schedule:  # T3.9.1-3.9.2
                flags = acceptance.number in short, acceptance.so_flag, acceptance.emergency_flag, acceptance.stor_flag
                action = Action(name, volume, price, Kind.ACCEPTANCE, acceptance.number, pair, *flags)
                yield _Accepted(name, action, iso(state.slot * PERIOD_SECONDS + acceptance.time), lacks)


def _from_stack(state: PeriodState) -> Iterator[_Accepted]:
    actions = [row.action() for row in published_actions(state.facts)]
    sides = {"offer" if action.volume > 0 else "bid" for action in actions}
    absent = [f"ISPSTACK:{side}" for side in ("offer", "bid") if side not in sides]
    for action in actions:
        if action.kind is Kind.ACCEPTANCE:
            yield _Accepted(action.id, action, None, absent + ["originalPrice"] * (action.price is None))


def _about(state: PeriodState, accepted: _Accepted) -> dict[str, Any]:
    listed, action = state.standing.unit(accepted.unit), accepted.action
    return {
        "settlementDate": state.period.day.isoformat(),
        "settlementPeriod": state.period.number,
        "startTime": iso(state.slot * PERIOD_SECONDS),
        "bmUnit": accepted.unit.removeprefix(UNNAMED),
        "leadPartyId": listed and listed.lead_party,
        "leadPartyName": listed and listed.lead_party_name,
        "fuelType": listed and listed.fuel,
        "acceptanceNumber": action.acceptance,
        "acceptanceTime": accepted.issued,
        "soFlag": action.so_flag,
        "cadlFlag": action.cadl_flag,
        "emergencyFlag": action.emergency_flag,
        "storFlag": action.stor_flag,
    }


def _figures(action: Action, loss_multiplier: float) -> dict[str, Decimal]:
    """T3.10: a cashflow is positive where the unit is paid."""
    lots, side = [Lot(exact(action.volume), exact(action.price or 0))], "Offer" if action.volume > 0 else "Bid"
    with localcontext(ARITHMETIC):
        own = {"Volume": total(lots), "Cashflow": cashflow(lots) * exact(loss_multiplier)}
    flagged = action.so_flag or action.cadl_flag or action.emergency_flag  # T-1 3-5
    return {start + name: own[name] for start in (side.lower(), *[f"flagged{side}"] * flagged) for name in own}
