"""The state of one Settlement Period. The agents and the commands that need no broker both drive this."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from cashout import Action, Kind, PricedStack, Rules, price_stack, rules_on
from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Update
from models.facts.store import Facts
from models.period.actions import Unit, accepted_unit, adjustments, demand_control, replacement_reserve
from models.period.market import latest_earlier_market_price, market_of
from models.period.missing import NotificationCount, missing, missing_from_published
from models.period.missing_entry import MissingEntry
from models.period.published import price_published, published_actions
from models.period.standing import Standing
from models.period.unit_ids import UnitIds
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.rows.segments import BOALF
from models.slots import Slot, period_of

_BY_UNIT = ("boalf", "pn", "bod", "boaflags", "tlm")
PERIOD_DATASETS = ("pn", "bod", "mid", "disbsad", "netbsad", "ispstack", "rrneed", "singleprice")
"""The datasets that show that a period has data of its own, and is not just reached by a neighbour's rows."""


class Result(NamedTuple):
    """A period's priced stack, and what the price lacks."""

    slot: Slot
    stack: PricedStack
    lacks: list[MissingEntry]
    assumed_market_price: float | None = None
    """Where there is one, it is the stack's Market Price, and the period has none of its own."""

    @property
    def missing(self) -> list[str]:
        """What the price lacks, as it is published."""
        return [str(entry) for entry in self.lacks]


class PeriodState:
    """Holds a period's facts and the actions worked out from them, so that a new price redoes only what changed."""

    def __init__(self, slot: Slot, standing: Facts, rules: Rules | None = None) -> None:
        self.slot = slot
        self.period = period_of(slot)
        self.rules = rules or rules_on(self.period.day)
        self.facts = Facts()
        self.standing = Standing(standing, self.period.day)
        self.ids = UnitIds(self.facts, self.standing)
        self.units_with_pn: int | None = None
        """How many units have a PN. A caller sets this if it leaves some PNs out of `facts`."""
        self.without: frozenset[str] = frozenset()
        """For a what-if: the ids of units that are priced as if they had had no acceptances."""
        self._units: dict[str, Unit] = {}
        self._adjustments: list[Action] | None = None

    def apply(self, update: Update) -> Update:
        """Apply an update, and return the part of it that was new."""
        news = self.facts.apply(update)
        if news.dataset == "disbsad":
            self._adjustments = None
        elif news.dataset == "storwindow":
            self.forget_units()
        elif news.dataset in _BY_UNIT:
            self.ids.forget()
            changed = set(news.subjects()) if self._units else set()
            if any(subject.startswith(NATIONAL_GRID_ID_PREFIX) for subject in changed):
                changed |= {name for name, unit in self._units.items() if not changed.isdisjoint(unit.subjects)}
            for subject in changed:
                self._units.pop(subject, None)
        return news

    def forget_units(self) -> None:
        """Have every unit worked out afresh, as after a change to the standing data."""
        self._units.clear()

    @property
    def has_own_data(self) -> bool:
        """Whether the period has rows of its own. Acceptances or forecasts alone are too little for a final."""
        return any(self.facts.has(dataset) for dataset in PERIOD_DATASETS)

    @property
    def has_any_data(self) -> bool:
        """Whether there is anything to show an indicative price for."""
        return self.has_own_data or self._has_acceptances

    @property
    def _has_acceptances(self) -> bool:
        return any(unit.accepted.instructed for unit in self.units().values())

    @property
    def has_raw_inputs(self) -> bool:
        return all(self.facts.has(dataset) for dataset in ("boalf", "pn", "bod"))

    def may_have_a_final(self, *, live: bool) -> bool:
        """Say whether there is enough data to publish a final price.

        What a live feed lacks is still to come, and until then the number would be no price.
        """
        if not live:
            return self.has_own_data
        is_given = published_actions(self.facts) or market_of(self.facts, self.rules).contingency_price is not None
        return bool(is_given) or (self.has_raw_inputs and self._has_acceptances)

    @property
    def uses_published_stack(self) -> bool:
        """Whether Elexon's stack rows stand in as ready-made actions, because the raw inputs are not all here."""
        return not self.has_raw_inputs and bool(published_actions(self.facts))

    def price(self, *, final: bool) -> Result:
        """Work out the price. An indicative one that has no Market Price yet assumes the latest earlier one."""
        market = market_of(self.facts, self.rules)
        assumed = None
        if not final and market.market_price is None:
            assumed = latest_earlier_market_price(self.facts, self.rules)
            market = replace(market, market_price=assumed)
        if self.uses_published_stack:
            return self._price_published_stack(assumed)
        units = self.units()
        kept = units
        if self.without:
            kept = {name: unit for name, unit in units.items() if self.without.isdisjoint(self._ids_of(unit))}
        stack = price_stack(self.actions(kept), self.rules, market)
        notified = NotificationCount(
            self.units_with_pn or len(self.facts.subjects("pn")), self.standing.notifying_units()
        )
        lacks = missing(self.facts, notified, self.slot, stack, kept, final=final)
        if self.without and self._has_acceptances:  # a what-if may remove every acceptance, but lacks none
            lacks = [entry for entry in lacks if entry != MissingEntry("BOALF")]
        return Result(self.slot, stack, lacks, assumed)

    def _price_published_stack(self, assumed_market_price: float | None) -> Result:
        """Price Elexon's stack rows, with any assumed Market Price and without any excluded units."""
        rows = published_actions(self.facts)
        stack, _ = price_published(rows, self.facts, self.rules)
        lacks = missing_from_published(self.facts, rows, stack)
        if assumed_market_price is not None or self.without:
            actions = [row.action for row in (*stack.buys, *stack.sells)]
            kept = [action for action in actions if self.without.isdisjoint(self._ids_of_action(action))]
            market = stack.market
            if assumed_market_price is not None:
                market = replace(market, market_price=assumed_market_price)
            stack = price_stack(kept, self.rules, market)
            if not self.without:
                lacks = missing_from_published(self.facts, rows, stack)
        return Result(self.slot, stack, lacks, assumed_market_price)

    def accepted_ids(self) -> set[str]:
        """Return every id by which a unit with an acceptance in the period is known."""
        if self.uses_published_stack:
            _, actions = price_published(published_actions(self.facts), self.facts, self.rules)
            return {name for action in actions for name in self._ids_of_action(action)}
        return {name for unit in self.units().values() if unit.accepted.instructed for name in self._ids_of(unit)}

    def _ids_of(self, unit: Unit) -> set[str]:
        """Return a unit's Elexon id and its National Grid id, as far as they are known."""
        ids = {subject.removeprefix(NATIONAL_GRID_ID_PREFIX) for subject in unit.subjects}
        for subject in unit.subjects:
            ids |= self.facts.distinct(BOALF, "national_grid_id", subject) - {None}
        return ids

    def _ids_of_action(self, action: Action) -> list[str]:
        return [action.id] if action.kind == Kind.ACCEPTANCE else []

    def units(self) -> dict[str, Unit]:
        """Return every unit with an acceptance in or near the period."""
        return {name: self._units.get(name) or self._calculate_unit(name) for name in self.ids.with_acceptances()}

    def _calculate_unit(self, name: str) -> Unit:
        """Work out a unit's volumes and actions, and keep them until its facts change."""
        subjects = self.ids.subjects_of(name)
        opens = self.slot * PERIOD_SECONDS
        self._units[name] = accepted_unit(subjects, self.facts, self.standing, self.rules, opens)
        return self._units[name]

    def actions(self, units: Mapping[str, Unit]) -> list[Action]:
        """Return the System Actions: those of the given units, and those that belong to no unit."""
        if self._adjustments is None:
            self._adjustments = adjustments(self.facts)
        return [
            *[action for unit in units.values() for action in unit.actions],
            *self._adjustments,
            *demand_control(self.facts, self.rules),
            *replacement_reserve(self.facts, units.values()),
        ]
