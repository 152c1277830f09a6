"""One party's charges from a report's figures, by the steps that settle a whole market."""

from cashout.charges import Account, Entry, Registration, UnitInputs, UnitType
from cashout.charges.balancing import DEVIATION_PRICE, Instructed, Lot
from cashout.charges.cashflows import (
    contract_positions,
    imbalance_entries,
    residual_entries,
    unit_entries,
    unit_positions,
)
from cashout.charges.compensation import compensation_entries
from cashout.charges.energy import UNINSTRUCTED, Delivery, delivery_of
from cashout.charges.inputs import SYSTEM_OPERATOR, ZERO
from models.settlement.report.figures import PartyPeriod, ReportedUnit

_NO_DEVIATIONS = [Lot(ZERO, DEVIATION_PRICE)] * 2


def recompute(period: PartyPeriod) -> list[Entry]:
    party, system = period.party, period.system
    entries, positions = list[Entry](), contract_positions(period.contracts)
    for name, unit in period.units.items():
        inputs, delivery = delivered(name, unit)
        if unit.lead_party == party:
            entries += unit_entries(party, name, delivery, unit.multiplier, system.prices)
            entries += compensation_entries(
                party, name, system.pot, supplied=unit.supplied, direct=unit.direct, demand=unit.final_demand
            )
        delivering = unit.trading_unit_volume > 0
        positions += unit_positions(name, inputs, unit.metered, delivery, unit.multiplier, delivering=delivering)
    own = [position for position in positions if position.account.party == party]
    return entries + imbalance_entries(own, system.prices) + residual_entries(own, system.residual, system.credited)


def delivered(name: str, unit: ReportedUnit) -> tuple[UnitInputs, Delivery]:
    account = Account(unit.lead_party, unit.production)
    inputs = UnitInputs(
        Registration(account, unit_type(name, unit), unit.trading_unit, trades=unit.deviates),
        notified=unit.notified,
        reallocations=unit.reallocations,
        baseline=unit.baseline,
        wholesale_notified=unit.deviates,
    )
    instructed = Instructed(unit.accepted, deviations=_NO_DEVIATIONS) if unit.accepted else UNINSTRUCTED
    return inputs, delivery_of(inputs, unit.metered, instructed, unit.services)


def unit_type(name: str, unit: ReportedUnit) -> UnitType:
    """From the id, as far as the charges depend on it."""
    if name.startswith("I_"):
        return UnitType.INTERCONNECTOR_ERROR if unit.lead_party == SYSTEM_OPERATOR else UnitType.INTERCONNECTOR
    return UnitType.SECONDARY if name.startswith("V_") else UnitType.METERED
