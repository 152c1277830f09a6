"""T4.1-4.2A and T2: metered volumes, and the losses that they share."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

from cashout.charges.inputs import ONE, ZERO, InvalidData, PeriodInputs, Registration, UnitType, exact
from cashout.rules import Rules

MOST_LOSSES = Decimal("0.06")
"""As a share of all that is delivered. The transmission system loses 2% to 3%, and never gains."""
_LOWEST_MULTIPLIER = 0.5
_HIGHEST_MULTIPLIER = 1.5


def metered_volumes(inputs: PeriodInputs) -> dict[str, Decimal]:
    """Return QM for every unit. One with no metering systems reads zero (T1.4.7)."""
    metered = {name: (unit.metered or ZERO) + unit.asset_metered for name, unit in inputs.units.items()}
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
    """Each unit's loss multiplier, and which Trading Units are delivering."""

    multipliers: dict[str, Decimal]
    """TLM."""
    delivering: set[str]
    """The Trading Units whose metered volume is positive."""


def settled_losses(inputs: PeriodInputs, metered: Mapping[str, Decimal]) -> tuple[Losses, list[str], list[str]]:
    """Return the losses, any reason to think that the units are only part of a market, and any warnings.

    T2.3 needs every meter. So a whole market works out its own multipliers, and a part of one takes those that are
    given.
    """
    registrations = {name: unit.registration for name, unit in inputs.units.items()}
    given = {name: unit.loss_multiplier for name, unit in inputs.units.items() if unit.loss_multiplier is not None}
    volumes = _trading_unit_volumes(registrations, metered)
    reason = _why_not_a_whole_market(inputs, volumes.values())
    partial = []
    if reason:
        partial.append(f"this is not a whole market, since {reason}, so losses and the residual are wrongly shared")
    if partial and given:
        delivering = {trading_unit for trading_unit, volume in volumes.items() if volume > 0}
        warnings = [f"{name} has no TLM row, so its multiplier is 1" for name in registrations if name not in given]
        return Losses(dict.fromkeys(registrations, ONE) | given, delivering), partial, warnings
    unused = ["TLM rows are not used, because the meters of a whole market give the multipliers"] if given else []
    return transmission_losses(registrations, metered, inputs.rules), partial, unused


def _why_not_a_whole_market(inputs: PeriodInputs, volumes: Collection[Decimal]) -> str | None:
    if inputs.unregistered:
        return f"units such as {min(inputs.unregistered)} are active but not registered"
    if len({unit.registration.account.party for unit in inputs.units.values()}) == 1:
        return "one party leads every unit"
    if not 0 <= sum(volumes) <= MOST_LOSSES * sum(volume for volume in volumes if volume > 0):
        return f"the meters leave losses outside 0% to {MOST_LOSSES:.0%}"
    return None


def _trading_unit_volumes(units: Mapping[str, Registration], metered: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """Add up the metered volumes of each Trading Unit's Primary BM Units."""
    volumes: defaultdict[str, Decimal] = defaultdict(Decimal)
    for name, unit in units.items():
        if unit.type is not UnitType.SECONDARY:
            volumes[unit.trading_unit] += metered[name]
    return volumes


def transmission_losses(units: Mapping[str, Registration], metered: Mapping[str, Decimal], rules: Rules) -> Losses:
    """Work out each unit's Transmission Loss Multiplier from the whole market's meters (T2.1, T2.3)."""
    primary = {name: unit for name, unit in units.items() if unit.type is not UnitType.SECONDARY}
    by_trading_unit = _trading_unit_volumes(units, metered)
    delivering = {trading_unit for trading_unit, volume in by_trading_unit.items() if volume > 0}
    lost = sum(by_trading_unit.values(), ZERO)
    alpha = exact(rules.alpha)

    multipliers = {name: ONE for name, unit in primary.items() if unit.is_interconnector}  # T2.3.2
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
    absurd = [name for name, value in multipliers.items() if not _LOWEST_MULTIPLIER <= value <= _HIGHEST_MULTIPLIER]
    if absurd:
        name = min(absurd)
        cause = f"metered volumes leave {lost:.3f} MWh of losses, and a loss multiplier of {multipliers[name]:.3f}"
        raise InvalidData([f"{cause} for {name}"])
    return Losses(multipliers, delivering)
