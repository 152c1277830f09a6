"""From a period's facts to the library's inputs, as one settlement run sees them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from cashout.charges import Account, Activation, PeriodInputs, Reallocation, Registration, UnitInputs, UnitType
from cashout.charges.compensation import final_demand
from cashout.charges.inputs import ZERO, exact
from cashout.volumes.profile import energy, over_period
from models.facts.fact import Fact, K, Key, Shape, V
from models.facts.store import Facts
from models.period.market import market_of
from models.period.state import PeriodState
from models.period.unit import notified_profile
from models.rows.compensation import ABSVD, ASSETMETER, FINALDEMAND, SCRP, SEV, WHOLESALE
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.rows.settlement import (
    B1610,
    CONTRACT,
    DELIVERED,
    DEMAND,
    DISCONNECTION,
    IMV,
    QAS,
    REALLOCATION,
    REGISTRATION,
    RRACTIVATION,
    UnitRegistration,
)
from models.rows.supplementary import TLM
from models.slots import Stamp

Precedence = Callable[[int, Stamp], tuple[int, ...]]
"""Ranks the rows that give one figure, from their runs and their times. The highest stands."""
_TYPES = {"G": UnitType.SUPPLIER, "S": UnitType.SUPPLIER, "I": UnitType.INTERCONNECTOR, "V": UnitType.SECONDARY}
BY_RUN: tuple[Shape[Any, Any], ...] = (
    B1610,
    DEMAND,
    IMV,
    CONTRACT,
    REALLOCATION,
    QAS,
    DISCONNECTION,
    DELIVERED,
    RRACTIVATION,
    ABSVD,
    SEV,
    WHOLESALE,
    ASSETMETER,
    FINALDEMAND,
    SCRP,
)


def registration_on(day: date, standing: Facts, unit: str) -> UnitRegistration | None:
    """Return a unit's latest registration to have begun by a day, or None if there is none or it has ended."""
    begun = [fact for fact in standing.about(REGISTRATION, unit) if fact.key.effective_from <= day.isoformat()]
    if not begun:
        return None
    latest = max(begun, key=lambda fact: fact.key)
    row = UnitRegistration.model_validate(latest.value.fields)
    has_ended = row.effective_to is not None and row.effective_to < day
    return None if has_ended else row


def registrations(standing: Facts, day: date) -> dict[str, Registration]:
    """Return the registration of each unit that is registered on a day."""
    found = {}
    for unit in sorted(standing.subjects("registration")):
        if row := registration_on(day, standing, unit):
            kind = _TYPES.get(row.bm_unit_type, UnitType.METERED)
            found[unit] = Registration(
                Account(row.lead_party_id, row.production_or_consumption_flag == "P"),
                UnitType.INTERCONNECTOR_ERROR if row.error_administrator_flag else kind,
                row.trading_unit_id,
                exact(row.transmission_loss_factor),
                row.interconnector_id or None,
                not row.unmetered_flag,
                bool(row.trading_secondary_flag),
            )
    return found


def latest_run_first(run: int, published_at: Stamp) -> tuple[int, ...]:
    """Rank a row by its run, and then by when it was published."""
    return run, published_at


def run_of(key: Key) -> int:
    """Return the run that a settlement row is for, as an index into RUN_TYPES. Every such key ends with it."""
    run: int = key[-1]
    return run


def without_run(key: Key) -> Key:
    """Return the part of a settlement row's key that is the same in every run."""
    return key[:-1]


def as_of(run: int, facts: Facts, *shapes: Shape[K, V], precedence: Precedence = latest_run_first) -> list[Fact[K, V]]:
    """Return the row that this run uses for each figure, in order of key. Rows for later runs are ignored."""
    usable = [fact for shape in shapes for fact in facts.of(shape) if run_of(fact.key) <= run]
    usable.sort(key=lambda fact: precedence(run_of(fact.key), fact.published_at))
    latest = {without_run(fact.key): fact for fact in usable}
    return [latest[key] for key in sorted(latest)]


def reading_faults(facts: Facts, run: int) -> Iterator[str]:
    """Yield each conflict between a unit's meter readings.

    A reading is either QM itself, as B1610, or the demand volume from which QM is worked out.
    """
    demands = {key: reading for _, key, reading in facts.of(DEMAND) if key.run <= run}
    assets = {key.unit for _, key, asset in as_of(run, facts, ASSETMETER) if asset.metered}
    if not (demands or assets):
        return
    for _, key, reading in facts.of(B1610):
        if key.unit in assets and key.run <= run:
            yield f"{key.unit} has an asset metered volume, which is added to a DEMAND reading and not to B1610"
        elif demands.get(key, reading) != reading:
            yield f"{key.unit} has a B1610 and a DEMAND reading that differ"


class PeriodReader:
    """Builds one period's inputs for one run. Once `inputs` has run, `faults` lists what must stop the run."""

    def __init__(self, state: PeriodState, registered: Mapping[str, Registration], run: int) -> None:
        self._state = state
        self._facts = state.facts
        self._run = run
        self._units = {name: UnitInputs(unit) for name, unit in registered.items()}
        self.faults = [
            f"there is no {name.upper()}" for name in ("pn", "disbsad", "netbsad") if not self._facts.has(name)
        ]
        self.defaults = [f"there is no {name.upper()}" for name in ("boalf", "mid") if not self._facts.has(name)]
        """What is absent but does not stop the run."""

    def inputs(self) -> PeriodInputs:
        """Return the period's inputs, and add to `faults` and `defaults`. Call it once."""
        state = self._state
        accepted = state.units()
        if any(unit.accepted.volumes for unit in accepted.values()) and not self._facts.has("bod"):
            self.faults.append("there is no BOD")
        self.faults += reading_faults(self._facts, self._run)
        for name, unit in accepted.items():
            self.defaults += [
                f"{name.removeprefix(NATIONAL_GRID_ID_PREFIX)} lacks {dataset}" for dataset in unit.accepted.lacks
            ]
            if name in self._units:
                self._units[name].accepted = unit.accepted.volumes
                self._units[name].acceptance_received = unit.accepted.instructed
            elif unit.accepted.volumes and not unit.actions:  # it has no System Action for the library to see
                self.faults.append(
                    f"{name.removeprefix(NATIONAL_GRID_ID_PREFIX)} has an acceptance but is not registered"
                )
        unregistered = self._add_notifications()
        self._add_rows()
        self._add_modification_rows()
        self._add_loss_multipliers()
        for name, unit_inputs in self._units.items():
            if not unit_inputs.activations and any(each.acceptance.rr_schedule for each in unit_inputs.accepted):
                self.defaults.append(f"{name} has an RR Schedule and no activation")
        contracts = as_of(self._run, self._facts, CONTRACT)
        return PeriodInputs(
            state.rules,
            market_of(self._facts, state.rules),
            state.actions(accepted),
            self._units,
            {Account(key.party, key.account == "P"): exact(sold.volume) for _, key, sold in contracts},
            self._interconnectors(),
            state.period.day,
            next((exact(fact.value.price) for fact in as_of(self._run, self._facts, SCRP)), None),
            unregistered,
        )

    def _add_rows(self) -> None:
        """Give each unit its metered and other volumes, its reallocations and its RR activations."""
        for unit, _, reading in self._rows(B1610, DEMAND):
            unit.metered = exact(reading.volume)
        for unit, _, services in self._rows(QAS):
            unit.applicable_services = exact(services.volume)
        for unit, _, cut_off in self._rows(DISCONNECTION):
            unit.allocated_disconnection = exact(cut_off.allocated)
            unit.disconnection = exact(cut_off.volume)
        for unit, to, share in self._rows(REALLOCATION):
            reallocation = Reallocation(to.party, exact(share.fixed), exact(share.percentage))
            unit.reallocations = [*unit.reallocations, reallocation]
        for unit, through, delivered in self._rows(DELIVERED):
            unit.supplier_delivered = {**unit.supplier_delivered, through.supplier_unit: exact(delivered.volume)}
        for unit, when, terms in self._rows(RRACTIVATION):
            unit.activations = [*unit.activations, Activation(when.start, exact(terms.level), exact(terms.price))]

    def _add_modification_rows(self) -> None:
        """Give each unit the figures that modifications to the Code added.

        The library decides which of them apply on the day.
        """
        for unit, _, services in self._rows(ABSVD):
            unit.non_bm_services = exact(services.volume)
        for unit, _, expected in self._rows(SEV):
            unit.baseline = exact(expected.volume)
        for unit, _, notification in self._rows(WHOLESALE):
            unit.wholesale_notified = notification.active
        for unit, _, asset in self._rows(ASSETMETER):
            unit.asset_metered = exact(asset.metered)
            unit.asset_delivered = exact(asset.delivered)
        for unit, _, demand in self._rows(FINALDEMAND):
            unit.final_demand = final_demand(exact(demand.gross), exact(demand.non_final))

    def _add_notifications(self) -> list[str]:
        """Give each unit its Period FPN, and return those that plan to run but are not registered."""
        subjects: defaultdict[str, list[str]] = defaultdict(list)
        for subject in self._facts.subjects("pn"):
            subjects[self._state.ids.elexon_id(subject)].append(subject)
        unregistered = []
        for name, ids in subjects.items():
            notified = exact(energy(over_period(notified_profile(self._facts, ids))))
            if name in self._units:
                self._units[name].notified = notified
            elif notified:
                unregistered.append(name.removeprefix(NATIONAL_GRID_ID_PREFIX))
        return unregistered

    def _add_loss_multipliers(self) -> None:
        """Give each unit the loss multiplier that a TLM row states for it."""
        for _, key, given in sorted(self._facts.of(TLM)):
            name = self._state.ids.elexon_id(key.name)
            if name in self._units:
                self._units[name].loss_multiplier = exact(given.multiplier)
            else:
                self.defaults.append(
                    f"{name.removeprefix(NATIONAL_GRID_ID_PREFIX)} has a TLM row but is not registered"
                )

    def _rows(self, *shapes: Shape[K, V]) -> Iterator[tuple[UnitInputs, K, V]]:
        """Yield the rows that this run uses, each with its unit's inputs.

        A row that is not all zeros, for a unit that is not registered, is a fault.
        """
        for _, key, value in as_of(self._run, self._facts, *shapes):
            subject, *_ = key
            name = self._state.ids.elexon_id(subject)
            if name in self._units:
                yield self._units[name], key, value
            elif any(value):
                dataset = shapes[0].dataset.upper()
                self.faults.append(
                    f"{name.removeprefix(NATIONAL_GRID_ID_PREFIX)} has {dataset} data but is not registered"
                )

    def _interconnectors(self) -> dict[str, Decimal]:
        """Return each interconnector's metered volume, and zero its users' volumes where its row says so."""
        volumes = {}
        for _, key, flow in as_of(self._run, self._facts, IMV):
            volumes[key.interconnector] = exact(flow.volume)
            if not flow.users_zeroed:
                continue
            for unit in self._units.values():
                if unit.registration.interconnector == key.interconnector:
                    unit.metered = ZERO
        return volumes
