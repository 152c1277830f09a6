"""What the report says about one BM Unit in one period, and what the unit delivered by those figures."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from types import MappingProxyType
from typing import NamedTuple

from cashout.charges import Account, Charge, Reallocation, Registration, UnitInputs, UnitType
from cashout.charges.balancing import DEVIATION_PRICE, Instructed, Lot
from cashout.charges.energy import UNINSTRUCTED, UnitDelivery, delivery_of
from cashout.charges.inputs import KWH, ONE, ZERO
from cashout.charges.modifications import Modification
from models.settlement.report.records import ReportRecord

_LOWEST_MULTIPLIER = 0.5
_HIGHEST_MULTIPLIER = 1.5
_SUPPLIER_PREFIXES = ("2__", "C__")
_TYPES = {"I_": UnitType.INTERCONNECTOR, "V_": UnitType.SECONDARY}
_NO_DEVIATIONS = [Lot(ZERO, DEVIATION_PRICE)] * 2


class ReportedUnit(NamedTuple):
    """One BM Unit's figures and printed charges for one period."""

    lead_party: str
    """Empty where the unit is known only by the energy that it reallocates."""
    type: UnitType
    """From the id, as far as the charges depend on it."""
    metered: Decimal
    multiplier: Decimal
    trading_unit: str
    trading_unit_volume: Decimal
    production: bool
    """The report says so only of a reallocated unit. Otherwise it is judged from the id."""
    notified: Decimal = ZERO
    services: Decimal = ZERO
    baseline: Decimal | None = None
    supplied: Decimal = ZERO
    """QSV."""
    final_demand: Decimal = ZERO
    accepted: Sequence[Lot] = ()
    reallocations: Sequence[Reallocation] = ()
    amounts: Mapping[Charge, Decimal] = MappingProxyType({})
    steps: Mapping[str, Decimal] = MappingProxyType({})
    """Of a Secondary BM Unit: those of QME, QDE, WM, QCV and QDV that are printed."""
    deviates: bool = False
    wholesale_share: Decimal | None = None
    """WM, where it is taken from the report and not from T4.3C.1."""
    supplier_share: Decimal = ZERO
    """The part of a balancing service for which the Lead Party compensates suppliers."""

    def inputs(self) -> UnitInputs:
        """Return the unit's figures in the form that `cashout.charges` takes."""
        account = Account(self.lead_party, self.production)
        return UnitInputs(
            Registration(account, self.type, self.trading_unit, trades=self.deviates),
            notified=self.notified,
            reallocations=self.reallocations,
            baseline=self.baseline,
            wholesale_notified=self.deviates,
        )

    def delivery(self) -> UnitDelivery:
        """Work out what the unit delivered against what was expected of it."""
        instructed = Instructed(self.accepted, deviations=_NO_DEVIATIONS) if self.accepted else UNINSTRUCTED
        delivery = delivery_of(self.inputs(), self.metered, instructed, self.services)
        return delivery if self.wholesale_share is None else delivery._replace(wholesale_share=self.wholesale_share)

    def direct(self) -> Decimal:
        """Return the volume for direct compensation, QDV (T4.3C.3)."""
        return self.supplier_share and self.supplier_share * _split(self.delivery())["QDV"]


def reported_unit(record: ReportRecord, lead_party: str, day: date) -> ReportedUnit:
    """Read a unit from its BP7 record."""
    name = record.name("unit")
    metered = record.number("QM")
    pairs = record.children("BO4")
    shares = record.children("MVR")
    multiplier = record.number("TLM")
    if not _LOWEST_MULTIPLIER <= multiplier <= _HIGHEST_MULTIPLIER:
        raise record.bad_field("TLM", f"is {multiplier}, which cannot be a loss multiplier")
    amounts = record.amounts()
    trading_unit_volume = record.optional("Trading Unit's QM")
    if pairs:
        amounts[Charge.BM_UNIT] = sum((pair.or_zero("CB") + pair.or_zero("CO") for pair in pairs), ZERO)
    unit = ReportedUnit(
        lead_party,
        _TYPES.get(name[:2], UnitType.METERED),
        metered,
        multiplier,
        trading_unit=record.text("Trading Unit") or name,
        trading_unit_volume=metered if trading_unit_volume is None else trading_unit_volume,
        production=shares[0].is_production() if shares else not name.startswith(_SUPPLIER_PREFIXES),
        notified=record.or_zero("FPN"),
        services=record.or_zero("QBS"),
        baseline=record.optional("SEV"),
        supplied=record.or_zero("QSV"),
        final_demand=abs(record.or_zero("FD")),
        accepted=[_accepted_side(pair, *side) for pair in pairs for side in (("QAB", "PB", "CB"), ("QAO", "PO", "CO"))],
        reallocations=sorted(Reallocation(to.name("party"), to.or_zero("QMFR"), to.or_zero("QMPR")) for to in shares),
        amounts=amounts,
    )
    if unit.type is not UnitType.SECONDARY:
        return unit
    return with_supplier_share(_with_trading(unit, record.printed(("QME", "QDE", "WM", "QCV", "QDV"))), day)


def _accepted_side(pair: ReportRecord, volume: str, price: str, cashflow: str) -> Lot:
    """Read the volume and price of one side of a Bid-Offer Pair, from the named fields.

    The price of a side that was not used enters no sum. A volume too small to print still has its cashflow.
    """
    accepted = pair.or_zero(volume)
    return Lot(accepted, pair.number(price) if accepted or pair.optional(cashflow) else ZERO)


def _with_trading(unit: ReportedUnit, steps: Mapping[str, Decimal]) -> ReportedUnit:
    """Return a Secondary BM Unit with its printed steps, and what they show of its wholesale trading.

    A QDE of zero may be how an idle unit's is printed. With no WM and no QCV, none of a QDE is wholesale.
    """
    planned = unit.notified if unit.baseline is None else unit.baseline
    has_deviation = "QDE" in steps and bool(steps["QDE"] or abs(unit.metered - planned) <= KWH)
    deviates = has_deviation and bool("WM" in steps or steps.get("QCV") or unit.services)
    wholesale_share = steps.get("WM", None if steps.get("QCV") else ZERO) if deviates else None
    return unit._replace(steps=steps, deviates=deviates, wholesale_share=wholesale_share)


def with_supplier_share(unit: ReportedUnit, day: date, evidence: Sequence[str] = ("QCV", "QDV")) -> ReportedUnit:
    """Return the unit with the share for which its Lead Party compensates suppliers (T4.3B.3).

    It is all, unless the printed figures named in `evidence` show that some went through the Lead Party's own asset
    meters.
    """
    if not Modification.P444.applies_on(day):
        return unit
    known = [symbol for symbol in evidence if symbol in unit.steps and Modification.P483.applies_on(day)]
    split = _split(unit.delivery())
    printed = sum((unit.steps[symbol] for symbol in known), ZERO)
    whole = sum((split[symbol] for symbol in known), ZERO)
    return unit._replace(supplier_share=min(max(printed / whole, ZERO), ONE) if abs(whole) > KWH else ONE)


def _split(delivery: UnitDelivery) -> dict[str, Decimal]:
    """Split what the unit moved into QCV and QDV, as if all of it were in suppliers' meters (T4.3C.2-4.3C.3)."""
    traded = delivery.moved * delivery.wholesale_share
    return {"QCV": traded, "QDV": delivery.moved - traded}


def known_only_by_its_credit(name: str, credited: Decimal, account: Account) -> ReportedUnit:
    """Return a stand-in unit that reallocates exactly the credited energy to the account.

    Where its Lead Party's records are not in the report, the credited energy is taken as given.
    """
    whole = [Reallocation(account.party, percentage=Decimal(100))]
    return ReportedUnit("", UnitType.METERED, credited, ONE, name, credited, account.production, reallocations=whole)
