"""Which of the settlement rows a run has no use for."""

from collections.abc import Sequence
from typing import Any

from cashout.charges import UnitType
from cashout.charges.modifications import Modification
from models.period.store import PeriodStore
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.rows.settlement import IMV, RUN_TYPES
from models.settlement.inputs import as_of, latest_run_first, registration_on, registrations
from models.settlement.ledger import GivenRows, Ledger, RowCount
from models.settlement.run import Run
from models.slots import STANDING, Slot, slot_of

_SINCE = {
    "absvd": Modification.P354,
    "sev": Modification.P376,
    "wholesale": Modification.P415,
    "finaldemand": Modification.P415,
    "scrp": Modification.P415,
    "assetmeter": Modification.P483,
}
_NOT_OF_A_UNIT = ("contract", "imv", "scrp")


def count_rows(given: Sequence[GivenRows], store: PeriodStore, run: Run) -> RowCount:
    """Count the given rows, and give the reason for each that the run does not use."""
    day = run.day
    run_index = RUN_TYPES.index(run.type)
    registered = registrations(store.standing, run.day)
    chosen = {slot_of(day, period.number) for period in run.only}
    too_early = {name: since for name, since in _SINCE.items() if not since.applies_on(day)}
    zeroed = {
        (slot, key.interconnector)
        for slot, state in store.periods.items()
        for _, key, flow in as_of(run_index, state.facts, IMV)
        if flow.users_zeroed
    }

    def why_unused(dataset: str, slot: Slot, key: Any) -> str | None:
        if slot == STANDING:
            row = registration_on(day, store.standing, key.unit)
            return None if row and str(row.effective_from) == key.effective_from else f"not in force on {day}"
        if chosen and slot not in chosen:
            return "for a period that was not chosen"
        if since := too_early.get(dataset):
            return f"{since.name} applies only from {since.value}"
        if dataset in _NOT_OF_A_UNIT:
            return None
        name = store.state(slot).ids.elexon_id(key.unit)
        unit = registered.get(name)
        if not unit:
            return f"{name.removeprefix(NATIONAL_GRID_ID_PREFIX)} is not registered"
        if dataset in ("b1610", "demand") and unit.type is UnitType.INTERCONNECTOR_ERROR:
            return f"the volume of {name} is its interconnector's error"
        if dataset in ("b1610", "demand") and (slot, unit.interconnector) in zeroed:
            return f"the users of {unit.interconnector} are zeroed"
        return None

    return Ledger(day, run_index, latest_run_first, why_unused).account(given)
