"""From a period's facts to the library's inputs, as one settlement run sees them."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

from cashout.charges import Account, Activation, PeriodInputs, Reallocation, Registration, UnitInputs, UnitType
from cashout.charges.inputs import ZERO, exact
from cashout.volumes.profile import energy, over_period
from models.facts import Fact, Facts, Key, Value
from models.period import PeriodState
from models.row import UNNAMED
from models.settlement.rows import UnitRegistration
from models.unit import about, profile

_TYPES = {"G": UnitType.SUPPLIER, "S": UnitType.SUPPLIER, "I": UnitType.INTERCONNECTOR, "V": UnitType.SECONDARY}
BY_RUN = ("b1610", "demand", "imv", "contract", "reallocation", "qas", "disconnection", "delivered", "rractivation")


def registrations(standing: Facts, day: date) -> dict[str, Registration]:
    found = {}
    for unit in sorted(standing.subjects("registration")):
        begun = [fact for fact in standing.about("registration", unit) if fact.key[1] <= day.isoformat()]
        row = UnitRegistration.model_validate(max(begun, key=lambda fact: fact.key).value[0]) if begun else None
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


def _as_of(run: int, facts: list[Fact]) -> list[tuple[Key, Value]]:
    """For each key, the row of the latest run up to this one. A key ends with its run."""
    usable = sorted((fact for fact in facts if fact.key[-1] <= run), key=lambda f: (f.key[-1], f.published_at))
    return sorted({fact.key[:-1]: fact.value for fact in usable}.items())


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
        for unit_inputs, _, (volume,) in self._rows("b1610", "demand"):
            unit_inputs.metered = volume
        for unit_inputs, _, (volume,) in self._rows("qas"):
            unit_inputs.applicable_services = volume
        for unit_inputs, _, volumes in self._rows("disconnection"):
            unit_inputs.allocated_disconnection, unit_inputs.disconnection = volumes
        for unit_inputs, (party,), shares in self._rows("reallocation"):
            unit_inputs.reallocations = [*unit_inputs.reallocations, Reallocation(party, *shares)]
        for unit_inputs, (supplier,), (volume,) in self._rows("delivered"):
            unit_inputs.supplier_delivered = {**unit_inputs.supplier_delivered, supplier: volume}
        for unit_inputs, (start, _), terms in self._rows("rractivation"):
            unit_inputs.activations = [*unit_inputs.activations, Activation(start, *terms)]
        for name, unit_inputs in self._units.items():
            if not unit_inputs.activations and any(each.acceptance.rr_schedule for each in unit_inputs.accepted):
                self.defaults.append(f"{name} has an RR Schedule and no activation")
        contracts = _as_of(self._run, self._facts.of("contract"))
        return PeriodInputs(
            state.rules,
            state.market(),
            state.actions(accepted),
            self._units,
            {Account(party, flag == "P"): exact(volume) for (party, flag), (volume,) in contracts},
            self._interconnectors(),
        )

    def _check_readings_agree(self) -> None:
        demands = {key: value[0] for _, key, value in self._facts.of("demand") if key[-1] <= self._run}
        for _, key, value in self._facts.of("b1610") if demands else ():
            if demands.get(key, value[0]) != value[0]:
                self.faults.append(f"{key[0]} has a B1610 and a DEMAND reading that differ")

    def _notified(self, unit: str) -> Decimal:
        return exact(energy(over_period(profile(about(self._facts, "pn", self._state.names_of(unit))))))

    def _rows(self, *datasets: str) -> Iterator[tuple[UnitInputs, Key, list[Decimal]]]:
        for key, value in _as_of(self._run, [fact for dataset in datasets for fact in self._facts.of(dataset)]):
            name = self._state.elexon_id(key[0])
            if name in self._units:
                yield self._units[name], key[1:], [exact(number) for number in value]
            elif any(value):
                self.faults.append(f"{name.removeprefix(UNNAMED)} has {datasets[0].upper()} data but is not registered")

    def _interconnectors(self) -> dict[str, Decimal]:
        volumes = {}
        for (name,), (volume, users_zeroed) in _as_of(self._run, self._facts.of("imv")):
            volumes[name] = exact(volume)
            for unit in self._units.values() if users_zeroed else ():
                if unit.registration.interconnector == name:
                    unit.metered = ZERO
        return volumes
