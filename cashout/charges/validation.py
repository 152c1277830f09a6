"""T1.4: data that is missing or invalid, where the Code gives no default."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal

from cashout.charges.energy import UnitDelivery
from cashout.charges.inputs import KWH, SYSTEM_OPERATOR, ZERO, Account, PeriodInputs, UnitInputs, UnitType
from cashout.stack.actions import Kind


def faults(inputs: PeriodInputs) -> Iterator[str]:
    """Yield each reason why the period cannot be settled."""
    for name, unit in inputs.units.items():
        yield from _unit_faults(name, unit, inputs)
    accepted = {action.id for action in inputs.actions if action.kind is Kind.ACCEPTANCE}
    yield from (f"{name} has an acceptance but is not registered" for name in sorted(accepted - inputs.units.keys()))
    yield from _base_trading_unit_faults(inputs)
    yield from _interconnector_faults(inputs)
    yield from _contract_faults(inputs)


def doubts(inputs: PeriodInputs, delivered: Mapping[str, UnitDelivery]) -> Iterator[str]:
    """Yield a warning for each default of the Code's that was used and that moves money."""
    for name, unit in inputs.units.items():
        if unit.deviates and unit.baseline is None:
            yield f"{name} has no SEV, so its deviation is measured from its FPN"
        if unit.supplier_delivered and not unit.all_delivered and delivered[name].moved:
            yield f"the delivered volumes of {name} sum to zero, so what it moved passes to no supplier"


def gaps(inputs: PeriodInputs, delivered: Mapping[str, UnitDelivery]) -> Iterator[str]:
    """Yield a note wherever a supplier is owed something, and the data does not say which supplier."""
    for name, unit in inputs.units.items():
        secondary = unit.registration.type is UnitType.SECONDARY
        if secondary and not (unit.supplier_delivered or unit.asset_delivered) and delivered[name].moved:
            yield f"{name} gave a balancing service but has no delivered volumes, so its suppliers' part is left out"


def _unit_faults(name: str, unit: UnitInputs, inputs: PeriodInputs) -> Iterator[str]:
    kind = unit.registration.type
    if unit.metered is None and unit.registration.has_meters and kind is not UnitType.INTERCONNECTOR_ERROR:
        yield f"{name} has no metered volume"
    if unit.reallocations and sum(each.percentage for each in unit.reallocations) > 100:
        yield f"{name} has more than 100% reallocated"
    if unit.reallocations and kind is UnitType.SECONDARY:
        yield f"{name} is a Secondary BM Unit, and has no energy to reallocate"
    if unit.final_demand is not None and kind is not UnitType.SUPPLIER:
        yield f"{name} has Final Demand but is not a Supplier BM Unit"
    if unit.non_bm_services and kind is not UnitType.SUPPLIER:
        yield f"{name} has an ABSVD volume but is not a Supplier BM Unit"
    if unit.wholesale_notified and not unit.registration.trades:
        yield f"{name} has a wholesale notification but is not a Trading Secondary BM Unit"
    if kind is not UnitType.SECONDARY:
        if unit.supplier_delivered:
            yield f"{name} has supplier delivered volumes but is not a Secondary BM Unit"
        if unit.asset_metered or unit.asset_delivered or unit.registration.trades:
            yield f"{name} has asset meters or is marked as Trading, but is not a Secondary BM Unit"
    elif not (unit.supplier_delivered or unit.asset_delivered):
        if unit.accepted or unit.activations:
            yield f"{name} has an acceptance but no supplier delivered volumes"
        elif unit.wholesale_notified:
            yield f"{name} has a wholesale notification but no supplier delivered volumes"
    for supplier in unit.supplier_delivered:
        if supplier not in inputs.units or inputs.units[supplier].registration.type is UnitType.SECONDARY:
            yield f"{name} delivers through {supplier}, which is not a registered Primary BM Unit"


def _base_trading_unit_faults(inputs: PeriodInputs) -> Iterator[str]:
    """Check that each Secondary BM Unit's Base Trading Unit gives it exactly one loss factor."""
    factors: defaultdict[str, set[Decimal]] = defaultdict(set)
    for unit in inputs.units.values():
        if unit.registration.type in (UnitType.METERED, UnitType.SUPPLIER):
            factors[unit.registration.trading_unit].add(unit.registration.loss_factor)
    for name, unit in inputs.units.items():
        base = unit.registration.trading_unit
        if unit.registration.type is UnitType.SECONDARY and len(factors[base]) != 1:
            yield f"{name} needs Base Trading Unit {base} to have units, all with one loss factor"


def _interconnector_faults(inputs: PeriodInputs) -> Iterator[str]:
    linked = [unit.registration for unit in inputs.units.values() if unit.registration.is_interconnector]
    error_units = Counter(
        (unit.interconnector, unit.account.production) for unit in linked if unit.type is UnitType.INTERCONNECTOR_ERROR
    )
    for name in sorted({unit.interconnector or "" for unit in linked} | inputs.interconnectors.keys()):
        if name not in inputs.interconnectors:
            yield f"interconnector {name} has no metered volume"
        if (error_units[name, True], error_units[name, False]) != (1, 1):
            yield f"interconnector {name} needs one production and one consumption error unit"


def _contract_faults(inputs: PeriodInputs) -> Iterator[str]:
    """Check that every trading account has a contract volume, and that they sum to zero.

    An absent contract volume is not taken for zero: it would put the account's whole output out of balance.
    """
    trading: set[Account] = set()
    for unit in inputs.units.values():
        account = unit.registration.account
        if unit.registration.type not in (UnitType.SECONDARY, UnitType.INTERCONNECTOR_ERROR) or unit.deviates:
            trading.add(account)
        trading.update(Account(each.party, account.production) for each in unit.reallocations)
    absent = sorted(account for account in trading - inputs.contracts.keys() if account.party != SYSTEM_OPERATOR)
    for party, production in absent:
        yield f"the {'production' if production else 'consumption'} account of {party} has no contract volume"
    net = sum(inputs.contracts.values(), ZERO)
    if not absent and abs(net) > KWH:
        yield f"contract volumes sum to {net} MWh, but every sale is someone's purchase"
