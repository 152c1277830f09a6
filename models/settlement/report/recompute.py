"""One party's charges from a report's figures, by the steps that settle a whole market."""

from cashout.charges import Entry
from cashout.charges.cashflows import (
    contract_positions,
    imbalance_entries,
    residual_entries,
    unit_entries,
    unit_positions,
)
from cashout.charges.compensation import compensation_entries
from models.settlement.report.figures import PartyPeriod


def recompute(period: PartyPeriod) -> list[Entry]:
    """Return the party's charges for one period, worked out from the period's figures."""
    party = period.party
    system = period.system
    entries = list[Entry]()
    positions = contract_positions(period.contracts)
    for name, unit in period.units.items():
        delivery = unit.delivery()
        delivering = unit.trading_unit_volume > 0
        if unit.lead_party == party:
            entries += unit_entries(party, name, delivery, unit.multiplier, system.prices)
            entries += compensation_entries(
                party, name, system.pot, supplied=unit.supplied, direct=unit.direct(), demand=unit.final_demand
            )
        positions += unit_positions(
            name, unit.inputs(), unit.metered, delivery, unit.multiplier, delivering=delivering, day=period.day
        )
    party_positions = [position for position in positions if position.account.party == party]
    return (
        entries
        + imbalance_entries(party_positions, system.prices)
        + residual_entries(party_positions, system.residual, system.credited)
    )
