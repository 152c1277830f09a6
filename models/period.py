"""The state of one Settlement Period. The agents and the commands that need no broker both drive this."""

from collections.abc import Mapping
from math import fsum
from typing import NamedTuple

from cashout import (
    Action,
    DemandControlStage,
    Market,
    PricedStack,
    Rules,
    adjustment_action,
    demand_control_actions,
    market_price,
    price_stack,
    replacement_reserve_actions,
    reserve_scarcity_price,
    rules_on,
    unit_actions,
)
from cashout.calendar import PERIOD_SECONDS
from cashout.stack.market import final_loss_of_load_probability
from models.facts import Facts, Slot, Update, period_of
from models.missing import missing, missing_from_published
from models.published import PublishedAction, PublishedPrice
from models.row import UNNAMED
from models.standing import Standing
from models.unit import Unit, about, unit_volumes

_BY_UNIT = ("boalf", "pn", "bod", "boaflags", "tlm")
NAME_THE_PERIOD = ("pn", "bod", "mid", "disbsad", "netbsad", "ispstack", "rrneed", "singleprice")


class Result(NamedTuple):
    slot: Slot
    stack: PricedStack
    missing: list[str]


class PeriodState:
    def __init__(self, slot: Slot, standing: Facts, rules: Rules | None = None) -> None:
        self.slot = slot
        self.period = period_of(slot)
        self.rules = rules or rules_on(self.period.day)
        self.facts = Facts()
        self._standing = Standing(standing, self.period.day)
        self._units: dict[str, Unit] = {}
        self._named: dict[str, str] | None = None
        self._adjustments: list[Action] | None = None

    def apply(self, update: Update) -> Update:
        """Take in an update, and return the part of it that was news."""
        news = self.facts.apply(update)
        if news.dataset == "disbsad":
            self._adjustments = None
        elif news.dataset == "storwindow":
            self.forget_units()
        elif news.dataset in _BY_UNIT:
            self._named = None
            touched = {key[0] for key, _ in news.facts} if self._units else set()
            if any(subject[0] == UNNAMED for subject in touched):
                touched |= {name for name, unit in self._units.items() if not touched.isdisjoint(unit.names)}
            for subject in touched:
                self._units.pop(subject, None)
        return news

    def forget_units(self) -> None:
        """Have every unit worked out afresh, as after a change to the standing data."""
        self._units.clear()

    @property
    def has_own_data(self) -> bool:
        """False where only acceptances or forecasts reach the period, which is too little for a final."""
        return any(self.facts.has(dataset) for dataset in NAME_THE_PERIOD)

    @property
    def has_begun(self) -> bool:
        """Whether there is anything to show an indicative price for."""
        return self.has_own_data or any(unit.accepted.instructed for unit in self.units().values())

    @property
    def has_raw_inputs(self) -> bool:
        return all(self.facts.has(dataset) for dataset in ("boalf", "pn", "bod"))

    def price(self, *, final: bool) -> Result:
        """Published stack rows stand in as ready-made actions where the raw inputs are not here."""
        published = [] if self.has_raw_inputs else self.published_actions()
        if not published:
            return self._price_from_inputs(final=final)
        stack = price_stack([row.action() for row in published], self.rules, self.market(published))
        return Result(self.slot, stack, missing_from_published(self.facts, stack))

    def _price_from_inputs(self, *, final: bool) -> Result:
        units = self.units()
        stack = price_stack(self.actions(units), self.rules, self.market())
        lacks = missing(self.facts, self.slot, stack, units, has_lolp=self._loss_of_load() is not None, final=final)
        return Result(self.slot, stack, lacks)

    def published_price(self) -> PublishedPrice | None:
        return next((PublishedPrice.model_validate(fact.value[0]) for fact in self.facts.of("disebsp")), None)

    def published_actions(self) -> list[PublishedAction]:
        sides = (self.facts.current_set("ispstack", side) for side in ("buys", "sells"))
        return [PublishedAction.model_validate(fact.value[0]) for side in sides for fact in side]

    def units(self) -> dict[str, Unit]:
        """Every unit with an acceptance in or near the period. Only those that changed are recomputed."""
        units = {}
        for subject in self.facts.subjects("boalf"):
            name = self.elexon_id(subject)
            if name not in self._units:
                self._units[name] = self._unit(name)
            units[name] = self._units[name]
        return units

    def actions(self, units: Mapping[str, Unit]) -> list[Action]:
        if self._adjustments is None:
            members = self.facts.current_set("disbsad", "")
            self._adjustments = [adjustment_action(str(key[1]), *value) for _, key, value in members]
        accepted = [action for unit in units.values() for action in unit.actions]
        return [*accepted, *self._adjustments, *self._demand_control(), *self._replacement_reserve(units)]

    def market(self, published: list[PublishedAction] | None = None) -> Market:
        buy, sell = next((fact.value for fact in self.facts.of("netbsad")), (0.0, 0.0))
        stated = [row.reserve_scarcity_price for row in published or () if row.reserve_scarcity_price is not None]
        scarcity = max(stated) if stated else reserve_scarcity_price(self._loss_of_load(), self.rules)
        index = [(value[0], value[1]) for _, _, value in self.facts.of("mid")]
        contingency = next((fact.value[0] for fact in self.facts.of("singleprice")), None)
        return Market(market_price(index, self.rules), buy, sell, scarcity * self.rules.single_price, contingency)

    def names_of(self, unit: str) -> list[str]:
        """The subjects under which a unit's rows can stand: its own id, and its National Grid id."""
        if unit.startswith(UNNAMED):
            return [unit]
        rows = (fact for dataset in ("boalf", "pn", "bod") for fact in self.facts.about(dataset, unit))
        other_ids = {fact.value[2] for fact in rows if fact.value}
        if listed := self._standing.unit(unit):
            other_ids.add(listed.national_grid_id)
        return [unit, *sorted(UNNAMED + other for other in other_ids if other)]

    def elexon_id(self, subject: str) -> str:
        """Where a subject is a National Grid id, the unit that the list or any other row gives for it."""
        if subject[0] != UNNAMED:
            return subject
        if listed := self._standing.elexon_id(subject):
            return listed
        if self._named is None:
            rows = (fact for dataset in ("boalf", "pn", "bod") for fact in self.facts.of(dataset))
            links = {(key[0], value[2]) for _, key, value in rows if value and value[2] and key[0][0] != UNNAMED}
            self._named = {UNNAMED + other: unit for unit, other in sorted(links)}
        return self._named.get(subject, subject)

    def _unit(self, name: str) -> Unit:
        names = self.names_of(name)
        accepted = unit_volumes(self.facts, names, self.slot * PERIOD_SECONDS)
        if not accepted.volumes:
            return Unit(names, accepted, [], has_loss_data=True)
        given = about(self.facts, "tlm", names)
        multiplier = max(given).value[0] if given else self._standing.loss_multiplier(name, self.rules)
        windows = [fact.value[0] for fact in self.facts.of("storwindow")]
        actions = unit_actions(
            name.removeprefix(UNNAMED),
            accepted.volumes,
            accepted.acceptances,
            self.rules,
            loss_multiplier=multiplier or 1.0,
            in_stor_window=any(windows) or not windows,
        )
        return Unit(names, accepted, actions, has_loss_data=multiplier is not None)

    def _demand_control(self) -> list[Action]:
        latest = {fact.key[:3]: fact for fact in sorted(self.facts.of("dci"), key=lambda fact: fact.key[3:])}
        stages = [DemandControlStage(key[0], *fact.value) for key, fact in latest.items() if fact.value[2]]
        return demand_control_actions(stages, self.rules)

    def _replacement_reserve(self, units: Mapping[str, Unit]) -> list[Action]:
        volumes = (volume for unit in units.values() for volume in unit.accepted.volumes)
        return replacement_reserve_actions(
            {key[0]: (value[0], value[1]) for _, key, value in self.facts.of("rrneed")},
            fsum([volume.volume for volume in volumes if volume.acceptance.rr_auction_start is not None]),
            fsum(fact.value[0] for fact in self.facts.of("rrinterconnector")),
        )

    def _loss_of_load(self) -> float | None:
        forecasts = [(key[1], value[0]) for _, key, value in self.facts.of("lolpdrm") if value[0] is not None]
        return final_loss_of_load_probability(forecasts)
