"""T4.3-4.3C and 4.5: where each unit's energy is counted."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

from cashout.charges.balancing import Instructed, instructed_volumes, non_delivered_volumes
from cashout.charges.inputs import KWH, ONE, ZERO, Account, UnitInputs, UnitType

UNINSTRUCTED = Instructed()


class UnitDelivery(NamedTuple):
    """What a unit was instructed to do in a period, and how its meter compares."""

    instructed: Instructed
    services: Decimal
    """QBS (T4.3.2)."""
    shortfall: Decimal
    """QME - QM (T4.3.3). Its size is the Information Imbalance Volume."""
    undelivered: Decimal
    """QNDO where positive, and QNDB where negative."""
    deviation: Decimal | None
    """QDE (T4.3AA.1), which only a Trading Secondary BM Unit has."""
    wholesale_share: Decimal = ZERO
    """WM (T4.3C.1): the part of the deviation that was not a balancing service."""

    @property
    def secondary_non_delivered(self) -> Decimal:
        """T4.3B.1: QSND."""
        return max(min(self.services, max(self.undelivered, ZERO)), min(self.undelivered, ZERO))

    @property
    def secondary_delivered(self) -> Decimal:
        """T4.3B.2: QSD."""
        return self.services - self.secondary_non_delivered

    @property
    def moved(self) -> Decimal:
        """T4.3B.4: what a Secondary BM Unit has moved in the meters that it is made of."""
        return self.secondary_delivered if self.deviation is None else self.deviation


def deliveries(units: Mapping[str, UnitInputs], metered: Mapping[str, Decimal]) -> dict[str, UnitDelivery]:
    """Work out every unit's delivery.

    Secondary BM Units go first: what they delivered is a balancing service of their customers' suppliers.
    """
    secondary = {name: unit for name, unit in units.items() if unit.registration.type is UnitType.SECONDARY}
    found = {name: _delivery(unit, metered[name], ZERO) for name, unit in secondary.items()}
    through_supplier: defaultdict[str, Decimal] = defaultdict(Decimal)
    for name, unit in secondary.items():
        for supplier, volume in supplier_volumes(unit, found[name]).items():
            through_supplier[supplier] += volume  # T4.3B.5
    return {
        name: found.get(name) or _delivery(unit, metered[name], through_supplier.get(name, ZERO))
        for name, unit in units.items()
    }


def supplier_volumes(unit: UnitInputs, delivery: UnitDelivery) -> dict[str, Decimal]:
    """Share a Secondary BM Unit's volume among Supplier BM Units (T4.3B.3-4.3B.4).

    The share of its own asset meters goes to none.
    """
    whole = unit.all_delivered
    return {supplier: delivery.moved * part / whole for supplier, part in unit.supplier_delivered.items() if whole}


def _delivery(unit: UnitInputs, metered: Decimal, secondary_delivered: Decimal) -> UnitDelivery:
    """Add up a unit's balancing services (T4.3.2), and return its delivery."""
    services = unit.applicable_services + unit.allocated_disconnection - unit.disconnection
    services += unit.non_bm_services + secondary_delivered
    if not (unit.accepted or unit.activations):
        return delivery_of(unit, metered, UNINSTRUCTED, services)
    instructed = instructed_volumes(unit)
    return delivery_of(unit, metered, instructed, services + instructed.side(1) + instructed.side(-1))


def delivery_of(unit: UnitInputs, metered: Decimal, instructed: Instructed, services: Decimal) -> UnitDelivery:
    """Compare a unit's meter with what was expected of it (T4.3.3, 4.3.3A, 4.3AA.1 and 4.3C.1)."""
    planned = unit.notified if unit.baseline is None else unit.baseline
    shortfall = planned + services - metered
    undelivered = ZERO if instructed is UNINSTRUCTED else sum(non_delivered_volumes(instructed, shortfall), ZERO)
    deviation = None
    if unit.registration.trades:
        deviation = metered - planned if unit.deviates else ZERO
    delivery = UnitDelivery(instructed, services, shortfall, undelivered, deviation)
    if not deviation:
        return delivery
    return delivery._replace(wholesale_share=min(max(1 - delivery.secondary_delivered / deviation, ZERO), ONE))


def credited_energy(
    unit: UnitInputs, metered: Decimal, services: Decimal, multiplier: Decimal
) -> list[tuple[Account, Decimal]]:
    """Return each account's QCE, the Lead Party's first (T4.5.1).

    A subsidiary's is rounded towards zero to the kWh.
    """
    lead = unit.registration.account
    subsidiaries = []
    for party, fixed, percentage in unit.reallocations:
        reallocated = ((metered - services) * percentage / 100 + fixed) * multiplier
        subsidiaries.append((Account(party, lead.production), reallocated.quantize(KWH, ROUND_DOWN)))
    remainder = metered * multiplier - sum(volume for _, volume in subsidiaries)
    return [(lead, remainder), *subsidiaries]
