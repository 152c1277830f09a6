"""T3.10-3.24 and T4.8: what a BM Unit is paid for its instructions, and what it pays for falling short."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from cashout.charges.inputs import ZERO, Activation, UnitInputs, exact
from cashout.volumes.profile import Segment, clip, energy

DEVIATION_PRICE = ZERO
"""BEDP (T3.23)."""
_QUARTER_HOUR = 900
_HALF_RAMP = 300


class Lot(NamedTuple):
    """A signed volume at a price."""

    volume: Decimal
    price: Decimal


def total(lots: Iterable[Lot]) -> Decimal:
    return sum((lot.volume for lot in lots), ZERO)


def cashflow(lots: Iterable[Lot]) -> Decimal:
    return sum((lot.volume * lot.price for lot in lots), ZERO)


class Instructed(NamedTuple):
    accepted: Sequence[Lot] = ()
    """QAO and QAB for each pair (T3.9.1-3.9.2)."""
    scheduled: Sequence[Lot] = ()
    """RRAO and RRAB for each pair (T3.9.3-3.9.4)."""
    activated: Sequence[Lot] = ()
    """RRAV for each quarter hour, at its price (T3.9.5, 3.11A)."""
    standard: Sequence[Lot] = ()
    """DSPO and DSPB for each activation (T3.20)."""
    deviations: Sequence[Lot] = ()
    """IOD and IBD (T3.22)."""

    def side(self, sign: int) -> Decimal:
        """All Offer volume for 1, and all Bid volume for -1."""
        return total(_side([*self.accepted, *self.scheduled], sign))


def _side(lots: Iterable[Lot], sign: int) -> list[Lot]:
    return [lot for lot in lots if lot.volume * sign > 0]


def instructed_volumes(unit: UnitInputs) -> Instructed:
    by_pair: defaultdict[tuple[bool, int, bool, float], Decimal] = defaultdict(Decimal)
    for acceptance, pair, volume, price in unit.accepted:
        by_pair[acceptance.rr_schedule, pair, volume > 0, price] += exact(volume)
    accepted, scheduled = (
        [Lot(volume, exact(key[3])) for key, volume in by_pair.items() if key[0] == wanted] for wanted in (False, True)
    )
    activated = [Lot(each.level / 4, each.price) for each in unit.activations if 0 <= each.start < PERIOD_SECONDS]
    standard = [Lot(standard_product_volume(each), each.price) for each in unit.activations]
    deviations = [
        Lot(total(_side(scheduled, sign)) - total(_side(standard, sign)), DEVIATION_PRICE) for sign in (1, -1)
    ]
    return Instructed(accepted, scheduled, activated, standard, deviations)


def standard_product_volume(activation: Activation) -> Decimal:
    """T3.1.2(d), 3.17-3.20. One quarter hour's shape less the one before it is a trapezium with 10-minute ramps."""
    start, end, level = activation.start, activation.start + _QUARTER_HOUR, float(activation.level)
    shape = (
        Segment(start - _HALF_RAMP, start + _HALF_RAMP, 0, level),
        Segment(start + _HALF_RAMP, end - _HALF_RAMP, level, level),
        Segment(end - _HALF_RAMP, end + _HALF_RAMP, level, 0),
    )
    return exact(energy(clip(shape, 0, PERIOD_SECONDS)))


def non_delivered_volumes(instructed: Instructed, shortfall: Decimal) -> tuple[Decimal, Decimal]:
    """T4.8.1-4.8.2: QNDO and QNDB, where `shortfall` is expected less metered volume."""
    return min(max(shortfall, ZERO), instructed.side(1)), max(min(shortfall, ZERO), instructed.side(-1))


def non_delivery_charge(instructed: Instructed, undelivered: Decimal, system_price: Decimal) -> Decimal:
    """T4.8.3-4.8.12 before losses: the dearest Offers or cheapest Bids give back their margin over the system price."""
    sign = 1 if undelivered > 0 else -1
    deviation = instructed.deviations[undelivered < 0]
    lots = _side([*instructed.accepted, *instructed.standard, deviation], sign)
    remaining, charge = abs(undelivered), ZERO
    for volume, price in sorted(lots, key=lambda lot: lot.price * sign, reverse=True):
        part = min(abs(volume), remaining)
        charge += part * max((price - system_price) * sign, ZERO)
        remaining -= part
    return charge
