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
_QUARTERS_PER_HOUR = 4
_HALF_RAMP = 300
"""Seconds. The standard product ramps for this long on each side of a quarter hour's boundary."""


class Lot(NamedTuple):
    """A signed volume at a price."""

    volume: Decimal
    price: Decimal


def total(volumes: Iterable[Lot]) -> Decimal:
    """Add up the volumes, in MWh."""
    return sum((each.volume for each in volumes), ZERO)


def cashflow(volumes: Iterable[Lot]) -> Decimal:
    """Add up each volume times its price, in £."""
    return sum((each.volume * each.price for each in volumes), ZERO)


class Instructed(NamedTuple):
    """The volumes that a unit was instructed to deliver in a period, each at its price."""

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
        """Return all Offer volume for 1, and all Bid volume for -1."""
        return total(_side([*self.accepted, *self.scheduled], sign))


def _side(volumes: Iterable[Lot], sign: int) -> list[Lot]:
    """Keep the positive volumes if `sign` is 1, and the negative ones if it is -1."""
    return [each for each in volumes if each.volume * sign > 0]


def instructed_volumes(unit: UnitInputs) -> Instructed:
    """Total a unit's accepted volumes by pair, and work out its Replacement Reserve volumes."""
    by_pair: defaultdict[tuple[bool, int, bool, float], Decimal] = defaultdict(Decimal)
    for acceptance, pair, volume, price in unit.accepted:
        by_pair[acceptance.rr_schedule, pair, volume > 0, price] += exact(volume)
    accepted: list[Lot] = []
    scheduled: list[Lot] = []
    for (is_rr_schedule, _, _, pair_price), pair_volume in by_pair.items():
        group = scheduled if is_rr_schedule else accepted
        group.append(Lot(pair_volume, exact(pair_price)))
    in_period = [each for each in unit.activations if 0 <= each.start < PERIOD_SECONDS]
    activated = [Lot(each.level / _QUARTERS_PER_HOUR, each.price) for each in in_period]
    standard = [Lot(standard_product_volume(each), each.price) for each in unit.activations]
    deviations = [
        Lot(total(_side(scheduled, sign)) - total(_side(standard, sign)), DEVIATION_PRICE) for sign in (1, -1)
    ]
    return Instructed(accepted, scheduled, activated, standard, deviations)


def standard_product_volume(activation: Activation) -> Decimal:
    """Return the MWh of an activation's standard shape that fall in the period (T3.1.2(d), 3.17-3.20).

    One quarter hour's shape less the one before it is a trapezium with 10-minute ramps.
    """
    start = activation.start
    end = start + _QUARTER_HOUR
    level = float(activation.level)
    shape = (
        Segment(start - _HALF_RAMP, start + _HALF_RAMP, 0, level),
        Segment(start + _HALF_RAMP, end - _HALF_RAMP, level, level),
        Segment(end - _HALF_RAMP, end + _HALF_RAMP, level, 0),
    )
    return exact(energy(clip(shape, 0, PERIOD_SECONDS)))


def non_delivered_volumes(instructed: Instructed, shortfall: Decimal) -> tuple[Decimal, Decimal]:
    """Return QNDO and QNDB, where `shortfall` is expected less metered volume (T4.8.1-4.8.2)."""
    offers = min(max(shortfall, ZERO), instructed.side(1))
    bids = max(min(shortfall, ZERO), instructed.side(-1))
    return offers, bids


def non_delivery_charge(instructed: Instructed, undelivered: Decimal, system_price: Decimal) -> Decimal:
    """Return the Non-Delivery Charge before losses (T4.8.3-4.8.12).

    The dearest Offers or cheapest Bids give back their margin over the system price.
    """
    sign = 1 if undelivered > 0 else -1
    offer_deviation, bid_deviation = instructed.deviations
    deviation = bid_deviation if undelivered < 0 else offer_deviation
    volumes = _side([*instructed.accepted, *instructed.standard, deviation], sign)
    remaining = abs(undelivered)
    charge = ZERO
    for volume, price in sorted(volumes, key=lambda each: each.price * sign, reverse=True):
        part = min(abs(volume), remaining)
        charge += part * max((price - system_price) * sign, ZERO)
        remaining -= part
    return charge
