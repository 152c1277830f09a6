"""T4.3C and T4.11: suppliers are paid for the energy that Secondary BM Units move in their customers' meters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from cashout.charges.energy import UnitDelivery, supplier_volumes
from cashout.charges.entries import Charge, Entry
from cashout.charges.inputs import ZERO, PeriodInputs, UnitInputs, UnitType
from cashout.charges.modifications import Modification


class Pot(NamedTuple):
    """What all suppliers pay between them."""

    price: Decimal
    """SCRP."""
    volume: Decimal
    """The sum of QCV."""
    final_demand: Decimal
    """The market's."""


def final_demand(gross: Decimal, non_final: Decimal) -> Decimal:
    """Return FD, from BMUGDV and SDTBMU (T4.11.1)."""
    return max(gross - non_final, ZERO)


def compensation_entries(
    party: str, unit: str, pot: Pot, *, supplied: Decimal = ZERO, direct: Decimal = ZERO, demand: Decimal = ZERO
) -> Iterator[Entry]:
    """Yield one unit's compensation charges.

    They come from a Supplier BM Unit's QSV (`supplied`) and Final Demand, or a Secondary BM Unit's QDV (`direct`).
    """
    shared = pot.volume * demand / pot.final_demand if demand and pot.volume else ZERO  # T4.11.2-4.11.4
    for charge, volume in (
        (Charge.VIRTUAL_LEAD_PARTY_COMPENSATION, shared),  # T4.11.5
        (Charge.SUPPLIER_COMPENSATION, supplied),  # T4.11.7
        (Charge.DIRECT_COMPENSATION, direct),  # T4.11.9
    ):
        if volume:
            yield Entry(party, charge, unit, volume, volume * pot.price)


def compensate(inputs: PeriodInputs, delivered: Mapping[str, UnitDelivery]) -> tuple[list[Entry], list[str]]:
    """Return the whole market's compensation, and the reasons why any of it is left out."""
    supplied: defaultdict[str, Decimal] = defaultdict(Decimal)
    direct: defaultdict[str, Decimal] = defaultdict(Decimal)
    mutual = ZERO
    for name, unit in inputs.units.items():
        if not unit.supplier_delivered:
            continue
        for supplier, volume in supplier_volumes(unit, delivered[name]).items():
            by_all = volume * delivered[name].wholesale_share  # T4.3C.2
            by_lead_party = volume - by_all if Modification.P444.applies_on(inputs.day) else ZERO  # T4.3C.3
            supplied[supplier] += by_all + by_lead_party  # T4.3C.4
            direct[name] += by_lead_party
            mutual += by_all
    if not (mutual or any(supplied.values()) or any(direct.values())):
        return [], []
    if inputs.compensation_price is None:
        return [], ["there is no SCRP, so all compensation is left out"]
    demands, lacking = _final_demands(inputs.units) if mutual else ({}, None)
    pot = Pot(inputs.compensation_price, mutual, sum(demands.values(), ZERO))
    entries: list[Entry] = []
    for name, unit in inputs.units.items():
        if name in supplied or name in direct or name in demands:
            entries += compensation_entries(
                unit.registration.account.party,
                name,
                pot,
                supplied=supplied.get(name, ZERO),
                direct=direct.get(name, ZERO),
                demand=demands.get(name, ZERO),
            )
    reasons = [f"{lacking}, so the Virtual Lead Party compensation is left out"] if lacking else []
    return entries, reasons


def _final_demands(units: Mapping[str, UnitInputs]) -> tuple[dict[str, Decimal], str | None]:
    """Return every Supplier BM Unit's Final Demand, or else none and a phrase that says what is lacking.

    With only some, those suppliers would pay for the others too.
    """
    suppliers = {name: unit for name, unit in units.items() if unit.registration.type is UnitType.SUPPLIER}
    demands = {name: unit.final_demand for name, unit in suppliers.items() if unit.final_demand}
    if not demands:
        return {}, "there is no Final Demand"
    absent = [name for name, unit in suppliers.items() if unit.final_demand is None and unit.registration.has_meters]
    if absent:
        others = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
        return {}, f"there is no Final Demand for {absent[0]}{others}"
    return demands, None
