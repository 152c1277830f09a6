"""T3.10-3.25 and T4.3-4.10: from each unit's volumes to money. These steps serve a whole market or one party."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from cashout.charges.balancing import cashflow, non_delivery_charge, total
from cashout.charges.energy import UnitDelivery, credited_energy
from cashout.charges.entries import Charge, Entry
from cashout.charges.inputs import SYSTEM_OPERATOR, ZERO, Account, UnitInputs, UnitType
from cashout.charges.modifications import Modification

INFORMATION_IMBALANCE_PRICE = ZERO
"""IIP (T4.3.5)."""


class Prices(NamedTuple):
    """The System Buy Price and the System Sell Price."""

    buy: Decimal
    sell: Decimal


class Position(NamedTuple):
    """What one unit adds to an account's imbalance. Where `unit` is None, it is what the contracts add."""

    account: Account
    unit: str | None
    imbalance: Decimal
    residual_weight: Decimal = ZERO


def unit_entries(party: str, unit: str, delivery: UnitDelivery, multiplier: Decimal, prices: Prices) -> Iterator[Entry]:
    """Yield the charges that fall on a unit's Lead Party for its instructions and its delivery."""
    instructed = delivery.instructed
    undelivered = delivery.undelivered
    if instructed.accepted:  # T3.10-3.11
        yield Entry(party, Charge.BM_UNIT, unit, total(instructed.accepted), cashflow(instructed.accepted) * multiplier)
    if instructed.activated:  # T3.11A
        yield Entry(party, Charge.RR, unit, total(instructed.activated), cashflow(instructed.activated))
    if instructed.standard or instructed.scheduled:  # T3.23-3.24
        yield Entry(party, Charge.RR_DEVIATION, unit, total(instructed.deviations), cashflow(instructed.deviations))
    if undelivered:  # T4.8.11-4.8.13
        charge = non_delivery_charge(instructed, undelivered, prices.buy if undelivered > 0 else prices.sell)
        yield Entry(party, Charge.NON_DELIVERY, unit, undelivered, charge * multiplier)
    size = abs(delivery.shortfall)
    if size:  # T4.3.4-4.3.6
        yield Entry(party, Charge.INFORMATION_IMBALANCE, unit, size, size * INFORMATION_IMBALANCE_PRICE)


def unit_positions(
    name: str,
    unit: UnitInputs,
    metered: Decimal,
    delivery: UnitDelivery,
    multiplier: Decimal,
    *,
    delivering: bool,
    day: date | None,
) -> Iterator[Position]:
    """Yield what a unit adds to each account (T4.6.1-4.6.3).

    The Transmission Company's own accounts are left out (T4.7.1, 4.10.2).
    """
    registration = unit.registration
    if registration.type is UnitType.SECONDARY:  # its energy is in its suppliers' meters, so it has no weight
        traded = (delivery.deviation or ZERO) * delivery.wholesale_share  # T4.6.2A
        yield Position(registration.account, name, (traded - delivery.secondary_non_delivered) * multiplier)
        return
    weight = 1 if delivering else -1
    if registration.is_interconnector and Modification.P285.applies_on(day):
        weight = 0
    services = delivery.services * multiplier
    for account, credited in credited_energy(unit, metered, delivery.services, multiplier):
        if account.party != SYSTEM_OPERATOR or registration.type is UnitType.INTERCONNECTOR_ERROR:
            yield Position(account, name, credited - services, credited * weight)
        services = ZERO  # they belong to the Lead Party alone


def contract_positions(contracts: Mapping[Account, Decimal]) -> list[Position]:
    """Return what the contracts add to each account, other than the Transmission Company's."""
    return [Position(account, None, -sold) for account, sold in contracts.items() if account.party != SYSTEM_OPERATOR]


def imbalance_entries(positions: Sequence[Position], prices: Prices) -> list[Entry]:
    """Return the Energy Imbalance Cashflows: a long account sells at SSP, and a short one buys at SBP (T4.7.1)."""
    imbalances: defaultdict[Account, Decimal] = defaultdict(Decimal)
    for position in positions:
        imbalances[position.account] += position.imbalance
    price = {account: prices.sell if volume > 0 else prices.buy for account, volume in imbalances.items()}
    return [
        Entry(account.party, Charge.ENERGY_IMBALANCE, unit, volume, -volume * price[account])
        for account, unit, volume, _ in positions
    ]


def totals_by_charge(entries: Iterable[Entry]) -> dict[Charge, Decimal]:
    totals = dict.fromkeys(Charge, ZERO)
    for entry in entries:
        totals[entry.charge] += entry.amount
    return totals


def system_cashflows(totals: Mapping[Charge, Decimal]) -> tuple[Decimal, Decimal]:
    """Return CSO and TRC (T4.9.1, T4.10.1). The compensation enters neither."""
    balancing = totals[Charge.BM_UNIT]
    non_delivery = totals[Charge.NON_DELIVERY]
    reserve = totals.get(Charge.RR, ZERO) + totals.get(Charge.RR_DEVIATION, ZERO)
    system_operator = balancing + reserve - non_delivery
    imbalances = totals.get(Charge.INFORMATION_IMBALANCE, ZERO) + totals[Charge.ENERGY_IMBALANCE]
    # The last four terms cancel. They are kept so that the line reads as T4.10.1 does.
    return system_operator, imbalances + system_operator + non_delivery - balancing - reserve


def residual_entries(positions: Iterable[Position], residual: Decimal, whole: Decimal) -> list[Entry]:
    """Share the residual in proportion to credited energy, of which the market has `whole` (T4.10.2-4.10.3)."""
    return [
        Entry(account.party, Charge.RESIDUAL, unit, weight, weight / whole * residual)
        for account, unit, _, weight in positions
        if weight
    ]
