"""How far the report's rounding can take a figure from the one that Elexon worked with.

Each allowance comes only from the figures that enter the sum, so that a price which was not used widens nothing.
"""

from decimal import Decimal

from cashout.charges import Charge, UnitType
from cashout.charges.inputs import KWH, ONE, ZERO
from models.settlement.report.figures import SCC, SCV, SDC, PartyPeriod, SystemFigures
from models.settlement.report.units import ReportedUnit

HALF_PENNY = Decimal("0.005")
HALF_KWH = Decimal("0.0005")
PRICE_ROUNDING = Decimal("0.000005")
RATIO_ROUNDING = Decimal("0.00000005")
"""Of a multiplier or a proportion."""
_SECONDARY_VOLUMES = 6
"""How many rounded volumes are allowed for in a Secondary BM Unit's figures, beside its accepted ones."""


def of_unit_amount(charge: Charge, unit: ReportedUnit, amount: Decimal, system: SystemFigures) -> Decimal:
    """Return the allowance, in £, for one charge of one unit."""
    if charge is SCC:
        return HALF_KWH * abs(system.pot.price) + PRICE_ROUNDING * abs(unit.supplied)
    if charge is SDC:
        return of_secondary_volume(unit) * abs(system.pot.price) + PRICE_ROUNDING * abs(unit.direct())
    common = 2 * RATIO_ROUNDING * abs(amount) + 3 * PRICE_ROUNDING * sum(abs(lot.volume) for lot in unit.accepted)
    if charge is Charge.BM_UNIT:
        return common + HALF_KWH * sum(abs(lot.price) for lot in unit.accepted) * unit.multiplier
    shortfall = unit.delivery().shortfall  # which comes from three printed volumes
    margins = [
        max((lot.price - price) * sign, ZERO)
        for sign, price in zip((1, -1), system.prices, strict=True)
        for lot in set(unit.accepted)
        if shortfall * sign > -3 * HALF_KWH and lot.volume * sign >= 0
    ]
    return common + HALF_KWH * (3 * max(margins, default=ZERO) + sum(margins)) * unit.multiplier


def of_secondary_volume(unit: ReportedUnit) -> Decimal:
    """Return the allowance, in MWh, for a volume of a Secondary BM Unit.

    Such a volume follows from its meter, baseline, QBS, accepted volumes, WM, QCV and QDV.
    """
    accepted = sum(1 for lot in unit.accepted if any(lot))
    return HALF_KWH * (_SECONDARY_VOLUMES + accepted) + RATIO_ROUNDING * abs(unit.steps.get("QDE", ZERO))


def of_party_volume(charge: Charge, period: PartyPeriod) -> Decimal:
    """Return the allowance, in MWh, for the volume of an account's charge from its units and contracts."""
    pot = period.system.pot
    units = period.units.values()
    if charge is SCV:
        return HALF_KWH * (len(units) + 1) * abs(pot.volume) / pot.final_demand if pot.volume else ZERO
    return sum((_of_energy(charge, unit) for unit in units), 2 * HALF_KWH)


def _of_energy(charge: Charge, unit: ReportedUnit) -> Decimal:
    """Return the allowance, in MWh, for one unit's energy.

    It comes from QM, QBS, the multiplier, and each reallocation with its cut to the kWh.
    """
    if unit.type is UnitType.SECONDARY:
        enters = charge is Charge.ENERGY_IMBALANCE and (unit.deviates or unit.accepted)
        return of_secondary_volume(unit) * unit.multiplier if enters else ZERO
    services = (unit.services or unit.accepted) and (charge is Charge.ENERGY_IMBALANCE or unit.reallocations)
    of_volumes = HALF_KWH * (1 + bool(services) + len(unit.reallocations)) * unit.multiplier
    of_shares = (KWH + PRICE_ROUNDING / 100 * abs(unit.metered - unit.services)) * len(unit.reallocations)
    return of_volumes + of_shares + RATIO_ROUNDING * (abs(unit.metered) + abs(unit.services))


def of_basis(charge: Charge, system: SystemFigures) -> Decimal:
    """Return the allowance, in MWh, for the volume of an account's charge from its printed QAEI, RCRP or CMP."""
    if charge is Charge.ENERGY_IMBALANCE:
        return HALF_KWH
    return RATIO_ROUNDING * abs(system.credited if charge is Charge.RESIDUAL else system.pot.volume)


def of_account_amount(charge: Charge, volume: Decimal, system: SystemFigures) -> Decimal:
    """Return the allowance, in £, for an account's charge.

    It comes from the printed basis, and from the price or the system's total that is shared out.
    """
    basis = of_basis(charge, system)
    if charge is Charge.ENERGY_IMBALANCE:
        prices = [system.prices.sell if volume + slip > 0 else system.prices.buy for slip in (-basis, basis)]
        return basis * max(map(abs, prices)) + PRICE_ROUNDING * abs(volume)
    if charge is Charge.RESIDUAL:
        return (basis * abs(system.residual) + HALF_PENNY * abs(volume)) / abs(system.credited)
    share = abs(volume / system.pot.volume) if system.pot.volume else ONE
    return (basis + HALF_KWH * share) * abs(system.pot.price) + PRICE_ROUNDING * abs(volume)
