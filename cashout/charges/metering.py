"""T4.1-4.2A and T2: metered volumes, and the losses that they share."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from cashout.charges.inputs import ZERO, InvalidData, PeriodInputs, Registration, UnitType, exact
from cashout.rules import Rules


def metered_volumes(inputs: PeriodInputs) -> dict[str, Decimal]:
    """QM for every unit. One with no metering systems reads zero (T1.4.7)."""
    metered = {name: unit.metered or ZERO for name, unit in inputs.units.items()}
    errors = dict(inputs.interconnectors)
    for name, unit in inputs.units.items():
        if unit.registration.type is UnitType.INTERCONNECTOR:
            errors[unit.registration.interconnector or ""] -= metered[name]  # T4.1.1
    for name, unit in inputs.units.items():
        if unit.registration.type is UnitType.INTERCONNECTOR_ERROR:
            error = errors[unit.registration.interconnector or ""]
            metered[name] = error if (error > 0) == unit.registration.account.production else ZERO  # T4.1.2
    return metered


class Losses(NamedTuple):
    multipliers: dict[str, Decimal]
    """TLM."""
    delivering: set[str]
    """The Trading Units that are."""


def transmission_losses(units: Mapping[str, Registration], metered: Mapping[str, Decimal], rules: Rules) -> Losses:
    """T2.1, T2.3."""
    primary = {name: unit for name, unit in units.items() if unit.type is not UnitType.SECONDARY}
    by_trading_unit: defaultdict[str, Decimal] = defaultdict(Decimal)
    for name, unit in primary.items():
        by_trading_unit[unit.trading_unit] += metered[name]
    delivering = {trading_unit for trading_unit, volume in by_trading_unit.items() if volume > 0}
    lost, alpha = sum(by_trading_unit.values(), ZERO), exact(rules.alpha)

    multipliers = {name: Decimal(1) for name, unit in primary.items() if unit.is_interconnector}  # T2.3.2
    of_trading_unit: dict[str, Decimal] = {}
    for delivers, share in ((True, alpha), (False, 1 - alpha)):
        factors = {
            name: unit.loss_factor if rules.zonal_losses else ZERO
            for name, unit in primary.items()
            if not unit.is_interconnector and (unit.trading_unit in delivering) == delivers
        }
        volume = sum((metered[name] for name in factors), ZERO)
        if not volume:
            side = "delivering" if delivers else "offtaking"
            raise InvalidData([f"no volume is metered in {side} Trading Units, so losses cannot be shared"])
        offset = -(share * lost + sum(metered[name] * factor for name, factor in factors.items())) / volume  # TLMO
        for name, factor in factors.items():
            multipliers[name] = of_trading_unit[primary[name].trading_unit] = 1 + factor + offset
    multipliers |= {name: of_trading_unit[units[name].trading_unit] for name in units.keys() - primary.keys()}  # T2.3.3
    if absurd := sorted(name for name, multiplier in multipliers.items() if not 0.5 <= multiplier <= 1.5):
        cause = f"metered volumes leave {lost:.3f} MWh of losses, and a loss multiplier of {multipliers[absurd[0]]:.3f}"
        raise InvalidData([f"{cause} for {absurd[0]}"])
    return Losses(multipliers, delivering)
