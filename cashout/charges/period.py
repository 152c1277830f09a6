"""The Trading Charges of one Settlement Period."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from enum import StrEnum
from typing import NamedTuple

from cashout.charges.balancing import cashflow, non_delivery_charge, total
from cashout.charges.energy import Delivery, credited_energy, deliveries
from cashout.charges.inputs import SYSTEM_OPERATOR, ZERO, Account, InvalidData, PeriodInputs, UnitType, exact
from cashout.charges.metering import Losses, metered_volumes, transmission_losses
from cashout.charges.validation import faults
from cashout.stack.actions import Kind
from cashout.stack.price import PricedStack, price_stack

INFORMATION_IMBALANCE_PRICE = ZERO
"""IIP (T4.3.5)."""
ARITHMETIC = Context(prec=34)


class Charge(StrEnum):
    """The seven of T1.2.2(a)."""

    BM_UNIT = "bmUnitCashflow"
    NON_DELIVERY = "nonDeliveryCharge"
    ENERGY_IMBALANCE = "energyImbalanceCashflow"
    INFORMATION_IMBALANCE = "informationImbalanceCharge"
    RESIDUAL = "residualCashflow"
    RR = "rrCashflow"
    RR_DEVIATION = "rrInstructionDeviationCashflow"

    @property
    def credit_sign(self) -> int:
        """T1.2.3-1.2.4: 1 where a positive amount is paid to the party, and -1 where the party pays it."""
        return -1 if self in (Charge.NON_DELIVERY, Charge.ENERGY_IMBALANCE, Charge.INFORMATION_IMBALANCE) else 1


class Entry(NamedTuple):
    """One unit's part in one of a party's charges, with the Code's sign and no rounding."""

    party: str
    charge: Charge
    unit: str | None
    """None for the part that the party's contracts play in its imbalance."""
    volume: Decimal
    amount: Decimal


class PeriodCharges(NamedTuple):
    stack: PricedStack
    """Repriced with the settled loss multipliers."""
    metered: Mapping[str, Decimal]
    loss_multipliers: Mapping[str, Decimal]
    entries: Sequence[Entry]
    residual_shares: Mapping[Account, Decimal]
    """RCRP."""
    system_operator_cashflow: Decimal
    """CSO: positive where the System Operator pays."""


class _Position(NamedTuple):
    """What one unit, or with none the contracts, adds to an account."""

    account: Account
    unit: str | None
    imbalance: Decimal
    residual_weight: Decimal = ZERO


def settle_period(inputs: PeriodInputs) -> PeriodCharges:
    """Raises InvalidData, naming everything that is missing or invalid."""
    with localcontext(ARITHMETIC):
        if found := list(faults(inputs)):
            raise InvalidData(found)
        metered = metered_volumes(inputs)
        registrations = {name: unit.registration for name, unit in inputs.units.items()}
        losses = transmission_losses(registrations, metered, inputs.rules)
        stack = _reprice(inputs, losses)
        prices = exact(stack.system_buy_price), exact(stack.system_sell_price)
        delivered = deliveries(inputs.units, metered)
        entries = [
            entry
            for name, delivery in delivered.items()
            for entry in _unit_entries(
                registrations[name].account.party, name, delivery, losses.multipliers[name], prices
            )
        ]
        positions = list(_positions(inputs, metered, delivered, losses))
        entries += _imbalance_entries(positions, prices)
        system_operator, residual = _system_cashflows(entries)
        residual_entries, shares = _share_residual(positions, residual)
    return PeriodCharges(stack, metered, losses.multipliers, entries + residual_entries, shares, system_operator)


def _reprice(inputs: PeriodInputs, losses: Losses) -> PricedStack:
    actions = [
        replace(action, loss_multiplier=float(losses.multipliers[action.id]))
        if action.kind is Kind.ACCEPTANCE
        else action
        for action in inputs.actions
    ]
    return price_stack(actions, inputs.rules, inputs.market)


def _unit_entries(
    party: str, unit: str, delivery: Delivery, multiplier: Decimal, prices: tuple[Decimal, Decimal]
) -> Iterator[Entry]:
    instructed, undelivered = delivery.instructed, delivery.undelivered
    if instructed.accepted:  # T3.10-3.11
        yield Entry(party, Charge.BM_UNIT, unit, total(instructed.accepted), cashflow(instructed.accepted) * multiplier)
    if instructed.activated:  # T3.11A
        yield Entry(party, Charge.RR, unit, total(instructed.activated), cashflow(instructed.activated))
    if instructed.standard or instructed.scheduled:  # T3.23-3.24
        yield Entry(party, Charge.RR_DEVIATION, unit, total(instructed.deviations), cashflow(instructed.deviations))
    if undelivered:  # T4.8.11-4.8.13
        charge = non_delivery_charge(instructed, undelivered, prices[undelivered < 0])
        yield Entry(party, Charge.NON_DELIVERY, unit, undelivered, charge * multiplier)
    if size := abs(delivery.shortfall):  # T4.3.4-4.3.6
        yield Entry(party, Charge.INFORMATION_IMBALANCE, unit, size, size * INFORMATION_IMBALANCE_PRICE)


def _positions(
    inputs: PeriodInputs, metered: Mapping[str, Decimal], delivered: Mapping[str, Delivery], losses: Losses
) -> Iterator[_Position]:
    """T4.6.1-4.6.3, leaving out the Transmission Company's own accounts (T4.7.1, 4.10.2)."""
    for name, unit in inputs.units.items():
        registration, delivery, multiplier = unit.registration, delivered[name], losses.multipliers[name]
        if registration.type is UnitType.SECONDARY:  # its energy is already in its suppliers' meters
            yield _Position(registration.account, name, -delivery.secondary_non_delivered * multiplier)
            continue
        weight = 0 if registration.is_interconnector else 1 if registration.trading_unit in losses.delivering else -1
        services = delivery.services * multiplier
        for account, credited in credited_energy(unit, metered[name], delivery.services, multiplier):
            if account.party != SYSTEM_OPERATOR or registration.type is UnitType.INTERCONNECTOR_ERROR:
                yield _Position(account, name, credited - services, credited * weight)
            services = ZERO  # they belong to the Lead Party alone
    for account, sold in inputs.contracts.items():
        if account.party != SYSTEM_OPERATOR:
            yield _Position(account, None, -sold)


def _imbalance_entries(positions: Sequence[_Position], prices: tuple[Decimal, Decimal]) -> list[Entry]:
    """T4.7.1: a long account sells at SSP, and a short one buys at SBP."""
    imbalances: defaultdict[Account, Decimal] = defaultdict(Decimal)
    for position in positions:
        imbalances[position.account] += position.imbalance
    return [
        Entry(account.party, Charge.ENERGY_IMBALANCE, unit, volume, -volume * prices[imbalances[account] > 0])
        for account, unit, volume, _ in positions
    ]


def _system_cashflows(entries: Sequence[Entry]) -> tuple[Decimal, Decimal]:
    """T4.9.1 and T4.10.1: CSO and TRC."""
    totals: defaultdict[Charge, Decimal] = defaultdict(Decimal)
    for entry in entries:
        totals[entry.charge] += entry.amount
    balancing, non_delivery = totals[Charge.BM_UNIT], totals[Charge.NON_DELIVERY]
    reserve = totals[Charge.RR] + totals[Charge.RR_DEVIATION]
    system_operator = balancing + reserve - non_delivery
    imbalances = totals[Charge.INFORMATION_IMBALANCE] + totals[Charge.ENERGY_IMBALANCE]
    return system_operator, imbalances + system_operator + non_delivery - balancing - reserve


def _share_residual(positions: Sequence[_Position], residual: Decimal) -> tuple[list[Entry], dict[Account, Decimal]]:
    """T4.10.2-4.10.3: in proportion to credited energy."""
    whole = sum(position.residual_weight for position in positions)
    if not whole:
        raise InvalidData(["no account has credited energy, so the residual cashflow cannot be shared"])
    shares: defaultdict[Account, Decimal] = defaultdict(Decimal)
    entries = []
    for account, unit, _, weight in positions:
        if weight:
            shares[account] += (share := weight / whole)
            entries.append(Entry(account.party, Charge.RESIDUAL, unit, weight, share * residual))
    return entries, dict(shares)
