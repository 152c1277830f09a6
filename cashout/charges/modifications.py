"""The modifications that have changed the charges, each dated by Settlement Day."""

from dataclasses import replace
from datetime import date
from enum import Enum

from cashout.charges.inputs import ZERO, PeriodInputs, UnitInputs

_DRAFTED = date(2017, 12, 31)


class Modification(Enum):
    """A modification to the Code, and the first Settlement Day to which it applies.

    The dates are from the amendment record of Section T V45.
    """

    P285 = date(2013, 6, 27)  # T4.10.2: Interconnector BM Units leave the residual
    P354 = date(2020, 4, 1)  # T4.3.2: balancing services given outside the Balancing Mechanism
    P376 = date(2023, 2, 23)  # T4.3.3A: baselines
    P415 = date(2024, 11, 7)  # T4.3AA, 4.3C, 4.11: wholesale trading by Secondary BM Units, and its compensation
    P444 = date(2025, 11, 6)  # T4.3C.3: direct compensation
    P483 = date(2025, 11, 27)  # T4.2A.1, 4.3B.3: a Lead Party's own asset meters

    def applies_on(self, day: date | None) -> bool:
        """Say whether it is in force on a day. With no day, the Code is that of the end of 2017."""
        return (day or _DRAFTED) >= self.value


def in_force(inputs: PeriodInputs) -> tuple[PeriodInputs, list[str]]:
    """Return the inputs less those that the Code of their day does not know, and a warning for each unit affected."""
    units = dict(inputs.units)
    warnings = []
    for modification in Modification:
        if modification.applies_on(inputs.day):
            continue
        for name, unit in units.items():
            earlier = _before(modification, unit)
            if earlier is not unit:
                units[name] = earlier
                warnings.append(f"{name} has data for {modification.name}, which is unused before {modification.value}")
    return replace(inputs, units=units), warnings


def _before(modification: Modification, unit: UnitInputs) -> UnitInputs:
    """Return a unit's inputs without the data that a modification brought in, or the same object if it has none."""
    if modification is Modification.P354 and unit.non_bm_services:
        return replace(unit, non_bm_services=ZERO)
    if modification is Modification.P376 and unit.baseline is not None:
        return replace(unit, baseline=None)
    if modification is Modification.P415 and (unit.registration.trades or unit.wholesale_notified):
        return replace(unit, registration=unit.registration._replace(trades=False), wholesale_notified=False)
    if modification is Modification.P483 and (unit.asset_metered or unit.asset_delivered):
        return replace(unit, asset_metered=ZERO, asset_delivered=ZERO)
    return unit
