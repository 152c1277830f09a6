"""What other figures do to a party's charges in one period, and which figure does it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Generic, Literal, NamedTuple, TypeVar

from cashout.charges import Account, Charge, Entry
from cashout.charges.inputs import ZERO
from models.settlement.report.difference import ChargeDifference
from models.settlement.report.figures import SCC, SCV, SDC, PartyPeriod, SystemFigures
from models.settlement.report.recompute import recompute
from models.settlement.report.rounding import HALF_KWH, HALF_PENNY
from models.settlement.report.units import ReportedUnit

T = TypeVar("T")
_Moved = dict[tuple[Charge, str | None], tuple[Decimal, Decimal]]
"""The change in volume and in money, by charge and unit."""


class Wording(NamedTuple):
    """How to describe a figure that differs, and where its other value came from."""

    source: Literal["own", "run"]
    template: str
    """With places for the figure's `name`, and its value `before` and `after`."""


class _Figure(NamedTuple, Generic[T]):
    """A figure that can differ: its name, how to read it, and the charges that it can move."""

    name: str
    value: Callable[[T], object]
    moves: Collection[Charge]
    follows: bool = False
    """It follows from other figures, so it is named only where none of them explains a change."""


class _Cause(NamedTuple):
    """A figure that does differ, in words, and the charges that it can move."""

    text: str
    moves: Collection[Charge]
    follows: bool = False


def _accepted_volumes(unit: ReportedUnit) -> str | None:
    return (
        ", ".join(f"{_format_value(volume)} at {_format_value(price)}" for volume, price in unit.accepted if volume)
        or None
    )


def _reallocations(unit: ReportedUnit) -> str | None:
    shares = (each for each in unit.reallocations if each.fixed or each.percentage)
    return (
        ", ".join(f"{_format_value(share)}% + {_format_value(fixed)} to {party}" for party, fixed, share in shares)
        or None
    )


def _direction(unit: ReportedUnit) -> str:
    return "delivering" if unit.trading_unit_volume > 0 else "offtaking"


_ENERGY = (Charge.ENERGY_IMBALANCE, Charge.RESIDUAL)
_DELIVERY = (Charge.ENERGY_IMBALANCE, Charge.NON_DELIVERY)
_OF_A_UNIT: Sequence[_Figure[ReportedUnit]] = (
    _Figure("the metered volume", lambda unit: unit.metered, (*_ENERGY, Charge.NON_DELIVERY, SDC)),
    _Figure("the reallocation", _reallocations, _ENERGY),
    _Figure("the accepted volume", _accepted_volumes, (Charge.BM_UNIT, *_DELIVERY, SDC)),
    _Figure("QBS", lambda unit: unit.services, (*_ENERGY, Charge.NON_DELIVERY, SDC)),
    _Figure("FPN", lambda unit: unit.notified, (*_DELIVERY, SDC)),
    _Figure("SEV", lambda unit: unit.baseline, (*_DELIVERY, SDC)),
    _Figure("its trading", lambda unit: "active" if unit.deviates else None, (Charge.ENERGY_IMBALANCE, SDC)),
    _Figure("WM", lambda unit: unit.wholesale_share, (Charge.ENERGY_IMBALANCE, SDC), follows=True),
    _Figure("QSV", lambda unit: unit.supplied, [SCC]),
    _Figure("QDV", lambda unit: round(unit.direct(), 3), [SDC], follows=True),
    _Figure("Final Demand", lambda unit: unit.final_demand, [SCV]),
    _Figure("TLM", lambda unit: unit.multiplier, (*_ENERGY, Charge.BM_UNIT, Charge.NON_DELIVERY)),
    _Figure("the Trading Unit", _direction, [Charge.RESIDUAL], follows=True),
    _Figure("the Lead Party", lambda unit: unit.lead_party, list(Charge)),
)
_OF_THE_CONTRACTS: Sequence[_Figure[PartyPeriod]] = (
    _Figure(
        "the production contract volume", lambda each: each.contracts.get(Account(each.party, True), ZERO), _ENERGY
    ),
    _Figure(
        "the consumption contract volume", lambda each: each.contracts.get(Account(each.party, False), ZERO), _ENERGY
    ),
)
_OF_THE_SYSTEM: Sequence[_Figure[SystemFigures]] = (
    _Figure("SBP", lambda system: system.prices.buy, _DELIVERY),
    _Figure("SSP", lambda system: system.prices.sell, _DELIVERY),
    _Figure("the total residual", lambda system: system.residual, [Charge.RESIDUAL]),
    _Figure("the market's credited energy", lambda system: system.credited, [Charge.RESIDUAL]),
    _Figure("SCRP", lambda system: system.pot.price, (SCV, SCC, SDC)),
    _Figure("the market's QCV", lambda system: system.pot.volume, [SCV]),
    _Figure("the market's Final Demand", lambda system: system.pot.final_demand, [SCV]),
)
_OTHERWISE = {Charge.ENERGY_IMBALANCE: "the account has changed sides, and so has its price"}
"""Under dual pricing, one unit can take its whole account from one price to the other."""


def changes(before: PartyPeriod, after: PartyPeriod, wording: Wording) -> Iterator[ChargeDifference]:
    """Yield each charge that differs between two versions of a period, with the figures that cause it.

    First the party's figures change, unit by unit, and then the system's, for the party as a whole.

    Otherwise a new price would show as a large gain on its units and a like loss on its contracts.
    """

    def difference(
        unit: str | None, charge: Charge | None, moved: tuple[Decimal, Decimal], why: str
    ) -> ChargeDifference:
        return ChargeDifference(after.party, after.number, unit, charge, *moved, why, wording.source)

    between = recompute(after._replace(system=before.system))
    moved = _moved(recompute(before), between)
    causes: dict[str | None, list[_Cause]] = {None: _causes(_OF_THE_CONTRACTS, before, after, wording)}
    for name in sorted(before.units.keys() | after.units.keys()):
        was, now = before.units.get(name), after.units.get(name)
        if was != now:
            causes[name] = _causes(_OF_A_UNIT, was, now, wording)
    for (charge, unit), change in moved.items():
        why = _why(causes.get(unit, []), charge) or _OTHERWISE.get(charge, "the rounding of its figures differs")
        yield difference(unit, charge, change, why)
    if wording.source == "own":
        for unit in causes.keys() - {unit for _, unit in moved}:
            if why := "; ".join(cause.text for cause in causes[unit] if not cause.follows):
                yield difference(unit, None, (ZERO, ZERO), why)
    if of_the_system := _causes(_OF_THE_SYSTEM, before.system, after.system, wording):
        whole = _moved(_without_units(between), _without_units(recompute(after)))
        for (charge, _), change in whole.items():
            yield difference(None, charge, change, _why(of_the_system, charge))


def _without_units(entries: Iterable[Entry]) -> list[Entry]:
    return [entry._replace(unit=None) for entry in entries]


def _causes(figures: Iterable[_Figure[T]], before: T | None, after: T | None, wording: Wording) -> list[_Cause]:
    """Describe each of the figures that differs."""
    describe = wording.template.format
    if before is None or after is None:
        was, now = ("absent", "present") if before is None else ("present", "absent")
        return [_Cause(describe(name="the unit", before=was, after=now), list(Charge))]
    return [
        _Cause(
            describe(name=name, before=_format_value(value(before)), after=_format_value(value(after))), moves, follows
        )
        for name, value, moves, follows in figures
        if value(before) != value(after)
    ]


def _why(causes: Iterable[_Cause], charge: Charge) -> str:
    """Join the causes that can move a charge. Those that follow from others count only if there are no others."""
    fitting = [cause for cause in causes if charge in cause.moves]
    primary = [cause for cause in fitting if not cause.follows]
    return "; ".join(cause.text for cause in primary or fitting)


def _format_value(value: object) -> str:
    return f"{value.normalize():zf}" if isinstance(value, Decimal) else str(value or "none")


def _moved(before: Iterable[Entry], after: Iterable[Entry]) -> _Moved:
    """Return the change in each charge of each unit, where it matters.

    It matters if it is a penny, or if it puts the party a kWh further in or out of balance.
    """
    found: _Moved = defaultdict(lambda: (ZERO, ZERO))
    for sign, entries in ((-1, before), (1, after)):
        for _, charge, unit, volume, amount in entries:
            volume_so_far, amount_so_far = found[charge, unit]
            found[charge, unit] = volume_so_far + sign * volume, amount_so_far + sign * amount
    return {
        (charge, unit): (volume, amount)
        for (charge, unit), (volume, amount) in found.items()
        if abs(amount) >= HALF_PENNY or (charge is Charge.ENERGY_IMBALANCE and abs(volume) > HALF_KWH)
    }
