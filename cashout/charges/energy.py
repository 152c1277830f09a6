"""T4.3, 4.3B and 4.5: where each unit's energy is counted."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

from cashout.charges.balancing import Instructed, instructed_volumes, non_delivered_volumes
from cashout.charges.inputs import ZERO, Account, UnitInputs, UnitType

_KWH = Decimal("0.001")
_UNINSTRUCTED = Instructed()


class Delivery(NamedTuple):
    instructed: Instructed
    services: Decimal
    """QBS (T4.3.2)."""
    shortfall: Decimal
    """QME - QM (T4.3.3). Its size is the Information Imbalance Volume."""
    undelivered: Decimal
    """QNDO where positive, and QNDB where negative."""

    @property
    def secondary_non_delivered(self) -> Decimal:
        """T4.3B.1: QSND."""
        return max(min(self.services, max(self.undelivered, ZERO)), min(self.undelivered, ZERO))


def deliveries(units: Mapping[str, UnitInputs], metered: Mapping[str, Decimal]) -> dict[str, Delivery]:
    """Secondary BM Units go first: what they delivered is a balancing service of their customers' suppliers."""
    secondary = {name: unit for name, unit in units.items() if unit.registration.type is UnitType.SECONDARY}
    found = {name: _delivery(unit, metered[name], ZERO) for name, unit in secondary.items()}
    through_supplier: defaultdict[str, Decimal] = defaultdict(Decimal)
    for name, unit in secondary.items():
        delivered = found[name].services - found[name].secondary_non_delivered  # T4.3B.2
        if whole := sum(unit.supplier_delivered.values()):
            for supplier, part in unit.supplier_delivered.items():
                through_supplier[supplier] += delivered * part / whole  # T4.3B.3-4.3B.5
    return {
        name: found.get(name) or _delivery(unit, metered[name], through_supplier.get(name, ZERO))
        for name, unit in units.items()
    }


def _delivery(unit: UnitInputs, metered: Decimal, secondary_delivered: Decimal) -> Delivery:
    services = unit.applicable_services + unit.allocated_disconnection - unit.disconnection + secondary_delivered
    if not (unit.accepted or unit.activations):
        return Delivery(_UNINSTRUCTED, services, unit.notified + services - metered, ZERO)
    instructed = instructed_volumes(unit)
    services += instructed.side(1) + instructed.side(-1)
    shortfall = unit.notified + services - metered
    return Delivery(instructed, services, shortfall, sum(non_delivered_volumes(instructed, shortfall), ZERO))


def credited_energy(
    unit: UnitInputs, metered: Decimal, services: Decimal, multiplier: Decimal
) -> list[tuple[Account, Decimal]]:
    """T4.5.1: QCE, the Lead Party's first. A subsidiary's is rounded towards zero to the kWh."""
    lead = unit.registration.account
    subsidiaries = [
        (
            Account(party, lead.production),
            (((metered - services) * percentage / 100 + fixed) * multiplier).quantize(_KWH, ROUND_DOWN),
        )
        for party, fixed, percentage in unit.reallocations
    ]
    return [(lead, metered * multiplier - sum(volume for _, volume in subsidiaries)), *subsidiaries]
