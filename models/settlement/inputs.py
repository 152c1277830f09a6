"""From a period's facts to the library's inputs, as one settlement run sees them."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from cashout.charges import Account, Activation, PeriodInputs, Reallocation, Registration, UnitInputs, UnitType
from cashout.charges.inputs import ZERO, exact
from cashout.volumes.profile import energy, over_period
from models.facts.fact import Fact, K, Shape, V
from models.facts.store import Facts
from models.period.market import market_of
from models.period.state import PeriodState
from models.period.unit import notified_profile
from models.rows.row import UNNAMED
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
)


def registrations(standing: Facts, day: date) -> dict[str, Registration]:
    found = {}
    for unit in sorted(standing.subjects("registration")):
        begun = [fact for fact in standing.about(REGISTRATION, unit) if fact.key.effective_from <= day.isoformat()]
        row = UnitRegistration.model_validate(max(begun, key=lambda fact: fact.key).value.fields) if begun else None
        if row and (row.effective_to or day) >= day:
            kind = _TYPES.get(row.bm_unit_type, UnitType.METERED)
            found[unit] = Registration(
                Account(row.lead_party_id, row.production_or_consumption_flag == "P"),
                UnitType.INTERCONNECTOR_ERROR if row.error_administrator_flag else kind,
                row.trading_unit_id,
                exact(row.transmission_loss_factor),
                row.interconnector_id or None,
                not row.unmetered_flag,
            )
    return found


def _as_of(run: int, facts: list[Fact[K, V]]) -> list[Fact[K, V]]:
    """For each key, the row of the latest run up to this one. A key ends with its run."""
    usable = sorted((fact for fact in facts if fact.key[-1] <= run), key=lambda f: (f.key[-1], f.published_at))
    latest = {fact.key[:-1]: fact for fact in usable}
    return [latest[key] for key in sorted(latest)]


class PeriodReader:
    def __init__(self, state: PeriodState, registered: Mapping[str, Registration], run: int) -> None:
        self._state, self._facts, self._run = state, state.facts, run
        self._units = {name: UnitInputs(unit, notified=self._notified(name)) for name, unit in registered.items()}
        self.faults = [
            f"there is no {name.upper()}" for name in ("pn", "disbsad", "netbsad") if not self._facts.has(name)
        ]

        self.defaults = [f"there is no {name.upper()}" for name in ("boalf", "mid") if not self._facts.has(name)]
        """What is absent but does not stop the run."""

    def inputs(self) -> PeriodInputs:
        state = self._state
        accepted = state.units()
        if any(unit.accepted.volumes for unit in accepted.values()) and not self._facts.has("bod"):
            self.faults.append("there is no BOD")
        self._check_readings_agree()
        for name, unit in accepted.items():
            self.defaults += [f"{name.removeprefix(UNNAMED)} lacks {dataset}" for dataset in unit.accepted.lacks]
            if name in self._units:
                self._units[name].accepted = unit.accepted.volumes
            elif unit.accepted.volumes and not unit.actions:  # an RR Schedule, which the library would not see
                self.faults.append(f"{name.removeprefix(UNNAMED)} has an acceptance but is not registered")
        self._add_rows()
        for name, unit_inputs in self._units.items():
            if not unit_inputs.activations and any(each.acceptance.rr_schedule for each in unit_inputs.accepted):
                self.defaults.append(f"{name} has an RR Schedule and no activation")
        contracts = _as_of(self._run, self._facts.of(CONTRACT))
        return PeriodInputs(
            state.rules,
            market_of(self._facts, state.rules),
            state.actions(accepted),
            self._units,
            {Account(key.party, key.account == "P"): exact(sold.volume) for _, key, sold in contracts},
            self._interconnectors(),
        )

    def _add_rows(self) -> None:
        for unit, _, reading in self._rows(B1610, DEMAND):
            unit.metered = exact(reading.volume)
        for unit, _, services in self._rows(QAS):
            unit.applicable_services = exact(services.volume)
        for unit, _, cut_off in self._rows(DISCONNECTION):
            unit.allocated_disconnection, unit.disconnection = exact(cut_off.allocated), exact(cut_off.volume)
        for unit, to, share in self._rows(REALLOCATION):
            reallocation = Reallocation(to.party, exact(share.fixed), exact(share.percentage))
            unit.reallocations = [*unit.reallocations, reallocation]
        for unit, through, delivered in self._rows(DELIVERED):
            unit.supplier_delivered = {**unit.supplier_delivered, through.supplier_unit: exact(delivered.volume)}
        for unit, when, terms in self._rows(RRACTIVATION):
            unit.activations = [*unit.activations, Activation(when.start, exact(terms.level), exact(terms.price))]

    def _check_readings_agree(self) -> None:
        demands = {key: reading for _, key, reading in self._facts.of(DEMAND) if key.run <= self._run}
        for _, key, reading in self._facts.of(B1610) if demands else ():
            if demands.get(key, reading) != reading:
                self.faults.append(f"{key.unit} has a B1610 and a DEMAND reading that differ")

    def _notified(self, unit: str) -> Decimal:
        return exact(energy(over_period(notified_profile(self._facts, self._state.ids.subjects_of(unit)))))

    def _rows(self, *shapes: Shape[K, V]) -> Iterator[tuple[UnitInputs, K, V]]:
        """The rows that this run uses, each with the inputs of the unit that it is about."""
        for _, key, value in _as_of(self._run, [fact for shape in shapes for fact in self._facts.of(shape)]):
            subject, *_ = key
            name = self._state.ids.elexon_id(subject)
            if name in self._units:
                yield self._units[name], key, value
            elif any(value):
                dataset = shapes[0].dataset.upper()
                self.faults.append(f"{name.removeprefix(UNNAMED)} has {dataset} data but is not registered")

    def _interconnectors(self) -> dict[str, Decimal]:
        volumes = {}
        for _, key, flow in _as_of(self._run, self._facts.of(IMV)):
            volumes[key.interconnector] = exact(flow.volume)
            for unit in self._units.values() if flow.users_zeroed else ():
                if unit.registration.interconnector == key.interconnector:
                    unit.metered = ZERO
        return volumes
