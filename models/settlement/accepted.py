"""One period's accepted Offer and Bid volumes and their cashflows (T3.8-3.11), and how far they can be trusted."""

from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext
from math import fsum
from typing import Any, NamedTuple

from cashout import Action, Kind
from cashout.calendar import PERIOD_SECONDS
from cashout.charges.balancing import Lot, cashflow, total
from cashout.charges.inputs import exact
from cashout.charges.period import ARITHMETIC
from models.fields import iso
from models.period.actions import losses_of
from models.period.published import published_actions, published_price
from models.period.state import PeriodState
from models.rows.row import NATIONAL_GRID_ID_PREFIX

_TOLERANCE = 0.0005
"""MWh for each volume in a total, since Elexon rounds levels and what it prints."""


class PairVolume(NamedTuple):
    """One acceptance's volume from one pair, at the price that its unit is paid."""

    unit: str
    action: Action
    issued: str | None
    lacks: list[str]


class AcceptedPeriod:
    """The accepted volumes of a period that has raw inputs or a published stack."""

    def __init__(self, state: PeriodState) -> None:
        self._state = state
        self.volumes = list(_from_inputs(state) if state.has_raw_inputs else _from_stack(state))
        self.agrees = _agrees_with_elexon(state, self.volumes)
        """With Elexon's totals of accepted volume. None where the files do not have them."""

    def lacks(self) -> list[str]:
        """List the absent data that could belong to any unit, and so bears on every total of the period."""
        if self.agrees:
            return []
        absent = [str(entry) for entry in self._state.price(final=True).lacks if entry.means_units_are_absent]
        if self.agrees is False:
            absent.append(f"Elexon's totals:{self._state.period}")
        return absent

    def unit_ids(self, accepted: PairVolume) -> set[str]:
        """Return the unit's Elexon and National Grid ids."""
        return {subject.removeprefix(NATIONAL_GRID_ID_PREFIX) for subject in self._state.ids.subjects_of(accepted.unit)}

    def describe(self, accepted: PairVolume) -> dict[str, Any]:
        """Return the fields by which a volume can be grouped."""
        listed = self._state.standing.unit(accepted.unit)
        action = accepted.action
        return {
            "bmUnit": accepted.unit.removeprefix(NATIONAL_GRID_ID_PREFIX),
            "leadPartyId": listed and listed.lead_party,
            "leadPartyName": listed and listed.lead_party_name,
            "fuelType": listed and listed.fuel,
            "acceptanceNumber": action.acceptance,
            "acceptanceTime": accepted.issued,
            "soFlag": action.so_flag,
            "cadlFlag": action.cadl_flag,
            "emergencyFlag": action.emergency_flag,
            "storFlag": action.stor_flag,
        }

    def figures(self, accepted: PairVolume) -> tuple[dict[str, Decimal], set[str]]:
        """Return the volume and the cashflow by output field, and the data that they lack.

        T3.10: a cashflow is positive where the unit is paid.
        """
        state = self._state
        action = accepted.action
        losses = losses_of(state.ids.subjects_of(accepted.unit), state.facts, state.standing, state.rules)
        priced = [Lot(exact(action.volume), exact(action.price or 0))]
        with localcontext(ARITHMETIC):
            volume = total(priced)
            amount = cashflow(priced) * exact(losses.multiplier)
        side = "Offer" if action.volume > 0 else "Bid"
        figures = {f"{side.lower()}Volume": volume, f"{side.lower()}Cashflow": amount}
        if action.so_flag or action.cadl_flag or action.emergency_flag:  # T-1 3-5
            figures |= {f"flagged{side}Volume": volume, f"flagged{side}Cashflow": amount}
        lacks = set(accepted.lacks)
        if not losses.known:
            lacks.add("TLM")
        return figures, lacks


def _from_inputs(state: PeriodState) -> Iterator[PairVolume]:
    """Yield the accepted volumes that BOALF, PN and BOD give.

    The stack's own actions will not do: it prices a few Offers otherwise, and leaves a few Bids out.
    """
    for name, unit in state.units().items():
        short = {action.acceptance for action in unit.actions if action.cadl_flag}
        lacks = [f"{dataset}:{name.removeprefix(NATIONAL_GRID_ID_PREFIX)}" for dataset in unit.accepted.lacks]
        for acceptance, pair, volume, price in unit.accepted.volumes:
            if not acceptance.rr_schedule:  # T3.9.1-3.9.2
                action = Action(
                    name,
                    volume,
                    price,
                    Kind.ACCEPTANCE,
                    acceptance.number,
                    pair,
                    cadl_flag=acceptance.number in short,
                    so_flag=acceptance.so_flag,
                    emergency_flag=acceptance.emergency_flag,
                    stor_flag=acceptance.stor_flag,
                )
                yield PairVolume(name, action, iso(state.slot * PERIOD_SECONDS + acceptance.time), lacks)


def _from_stack(state: PeriodState) -> Iterator[PairVolume]:
    """Yield the accepted volumes in Elexon's published stack."""
    for action in (row.action() for row in published_actions(state.facts)):
        if action.kind is Kind.ACCEPTANCE:
            lacks = ["originalPrice"] if action.price is None else []
            yield PairVolume(action.id, action, None, lacks)


def _agrees_with_elexon(state: PeriodState, volumes: Sequence[PairVolume]) -> bool | None:
    """Return whether the volumes add up to Elexon's totals, or None if it gives none.

    Where Elexon gives one total, a null for the other is zero.
    """
    price = published_price(state.facts)
    theirs = (price.total_accepted_offer_volume, price.total_accepted_bid_volume) if price else (None, None)
    if theirs == (None, None):
        return None
    sides = ([accepted.action.volume for accepted in volumes if accepted.action.volume * sign > 0] for sign in (1, -1))
    return all(
        abs(fsum(ours) - (published or 0)) <= _TOLERANCE * (len(ours) + 1)
        for ours, published in zip(sides, theirs, strict=True)
    )
