"""The Trading Charges of one Settlement Period, for the whole market."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from typing import NamedTuple

from cashout.charges.cashflows import (
    Position,
    Prices,
    contract_positions,
    imbalance_entries,
    residual_entries,
    system_cashflows,
    totals_by_charge,
    unit_entries,
    unit_positions,
)
from cashout.charges.compensation import compensate
from cashout.charges.energy import deliveries
from cashout.charges.entries import Entry
from cashout.charges.inputs import ZERO, Account, InvalidData, PeriodInputs, exact
from cashout.charges.metering import Losses, metered_volumes, settled_losses
from cashout.charges.modifications import in_force
from cashout.charges.validation import doubts, faults, gaps
from cashout.stack.actions import Kind
from cashout.stack.price import PricedStack, price_stack

ARITHMETIC = Context(prec=34)


class PeriodCharges(NamedTuple):
    """One period's settled prices, volumes and charges."""

    stack: PricedStack
    """Repriced with the settled loss multipliers."""
    metered: Mapping[str, Decimal]
    loss_multipliers: Mapping[str, Decimal]
    entries: Sequence[Entry]
    residual_shares: Mapping[Account, Decimal]
    """RCRP."""
    system_operator_cashflow: Decimal
    """CSO: positive where the System Operator pays."""
    total_imbalance: Decimal = ZERO
    """TQEI (T4.6.4)."""
    total_applicable_services: Decimal = ZERO
    """TQAS (T4.6.5)."""
    incomplete: Sequence[str] = ()
    """Why the entries do not add up to what the parties would really pay, if they do not."""
    warnings: Sequence[str] = ()
    """Inputs that were not used, and defaults that stood in."""


def settle_period(inputs: PeriodInputs) -> PeriodCharges:
    """Work out every party's Trading Charges for one period.

    Raises InvalidData, naming everything that is missing or invalid.
    """
    with localcontext(ARITHMETIC):
        inputs, unused = in_force(inputs)
        found = list(faults(inputs))
        if found:
            raise InvalidData(found)
        metered = metered_volumes(inputs)
        losses, partial, about_losses = settled_losses(inputs, metered)
        stack = _reprice(inputs, losses)
        prices = Prices(exact(stack.system_buy_price), exact(stack.system_sell_price))
        delivered = deliveries(inputs.units, metered)
        entries: list[Entry] = []
        positions: list[Position] = []
        for name, unit in inputs.units.items():
            delivery = delivered[name]
            multiplier = losses.multipliers[name]
            delivering = unit.registration.trading_unit in losses.delivering
            entries += unit_entries(unit.registration.account.party, name, delivery, multiplier, prices)
            positions += unit_positions(
                name, unit, metered[name], delivery, multiplier, delivering=delivering, day=inputs.day
            )
        positions += contract_positions(inputs.contracts)
        entries += imbalance_entries(positions, prices)
        system_operator, residual = system_cashflows(totals_by_charge(entries))
        whole, shares = _residual_shares(positions)
        compensation, left_out = compensate(inputs, delivered)
        return PeriodCharges(
            stack,
            metered,
            losses.multipliers,
            entries + residual_entries(positions, residual, whole) + compensation,
            shares,
            system_operator,
            total_imbalance=sum((position.imbalance for position in positions), ZERO),
            total_applicable_services=sum((unit.applicable_services for unit in inputs.units.values()), ZERO),
            incomplete=[*partial, *gaps(inputs, delivered), *left_out],
            warnings=[*unused, *about_losses, *doubts(inputs, delivered)],
        )


def _reprice(inputs: PeriodInputs, losses: Losses) -> PricedStack:
    """Price the stack again with the settled loss multipliers."""
    actions = [
        replace(action, loss_multiplier=float(losses.multipliers[action.id]))
        if action.kind is Kind.ACCEPTANCE
        else action
        for action in inputs.actions
    ]
    return price_stack(actions, inputs.rules, inputs.market)


def _residual_shares(positions: Sequence[Position]) -> tuple[Decimal, dict[Account, Decimal]]:
    """Return the market's credited energy, and each account's share of it (T4.10.2)."""
    weights: defaultdict[Account, Decimal] = defaultdict(Decimal)
    for position in positions:
        if position.residual_weight:
            weights[position.account] += position.residual_weight
    whole = sum(weights.values(), ZERO)
    if not whole:
        raise InvalidData(["no account has credited energy, so the residual cashflow cannot be shared"])
    return whole, {account: weight / whole for account, weight in weights.items()}
