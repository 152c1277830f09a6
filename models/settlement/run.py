"""A settlement run: `cashout settle` and the stream both call this."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from cashout import Period, periods_of
from cashout.charges import DayBook, InvalidData, PeriodCharges, settle_period
from models.messages.statements import INCOMPLETE, SYSTEM_OPERATOR_LINE, PeriodTotals, Statement
from models.period.left_out import has_unrepaired_row
from models.period.store import PeriodStore
from models.rows.settlement import RUN_TYPES, RunType
from models.settlement.inputs import BY_RUN, PeriodReader, registrations
from models.slots import slot_of

_MOST_NOTES = 1000


class Run(NamedTuple):
    """Which day to settle, and which of its settlement runs."""

    day: date
    type: RunType
    only: Sequence[Period] = ()
    """Empty for the whole day."""


class Settled(NamedTuple):
    """One period's charges, with the reasons why they are incomplete and any other warnings."""

    period: Period
    charges: PeriodCharges
    incomplete: Sequence[str]
    warnings: Sequence[str]


class Notes:
    """Gathers remarks, so that each is said once with the periods in which it holds."""

    def __init__(self) -> None:
        self._periods: defaultdict[str, list[int]] = defaultdict(list)

    def add(self, period: int, remarks: Iterable[str]) -> None:
        for remark in dict.fromkeys(remarks):
            self._periods[remark].append(period)

    def all(self) -> list[str]:
        """Return each remark with its periods. Those that leave the net incomplete come first."""
        notes = []
        for remark in sorted(self._periods, key=lambda remark: not remark.startswith(INCOMPLETE)):
            numbers = self._periods[remark]
            if len(numbers) == 1:
                notes.append(f"{remark} (period {numbers[0]})")
            else:
                notes.append(f"{remark} ({len(numbers)} periods, from {numbers[0]} to {numbers[-1]})")
        return notes


def runs_with_data(store: PeriodStore, day: date) -> list[RunType]:
    """Return the run types that the day's rows name, earliest first."""
    states = (state for state in store.periods.values() if state.period.day == day)
    runs = {fact.key.run for state in states for shape in BY_RUN for fact in state.facts.of(shape)}
    return [run_type for run, run_type in enumerate(RUN_TYPES) if run in runs]


def settled_periods(store: PeriodStore, run: Run) -> Iterator[Settled]:
    """Settle each of the run's periods, and yield its charges.

    At the end it raises InvalidData if there were faults, naming each once with the periods in which it lies.
    """
    day = run.day
    faults = Notes()
    registered = registrations(store.standing, day)
    states = [store.state(slot_of(day, period.number)) for period in run.only or periods_of(day)]
    if not registered:
        raise InvalidData([f"no BM Unit is registered for {day}"])
    absent = [name.upper() for name in ("boalf", "bod") if not any(state.facts.has(name) for state in states)]
    if absent:
        raise InvalidData([f"there is no {name} for {day}" for name in absent])
    for state in states:
        reader = PeriodReader(state, registered, RUN_TYPES.index(run.type))
        try:
            charges = settle_period(reader.inputs())
        except InvalidData as invalid:
            reader.faults += invalid.faults
        else:
            reasons = list(charges.incomplete)
            if has_unrepaired_row(state.facts):
                reasons.append("a bad row was left out")
            incomplete = [f"{INCOMPLETE}: {reason}" for reason in reasons]
            yield Settled(state.period, charges, incomplete, sorted([*reader.defaults, *charges.warnings]))
        faults.add(state.period.number, reader.faults)
    if found := faults.all():
        raise InvalidData(found)


def why_stopped(run: Run, invalid: InvalidData) -> str:
    """Return the message for a run that invalid data stopped."""
    return f"the {run.type} run for {run.day} cannot go ahead: {invalid}"


def statements(store: PeriodStore, run: Run) -> list[Statement]:
    """Settle a run, and return a statement for each party and last the System Operator's."""
    book = DayBook()
    notes = Notes()
    totals = []
    for period, charges, incomplete, warnings in settled_periods(store, run):
        book.add(charges)
        notes.add(period.number, [*incomplete, *warnings])
        totals.append(
            PeriodTotals(
                settlement_period=period.number,
                total_energy_imbalance_volume=float(round(charges.total_imbalance, 6)) + 0.0,
                total_applicable_balancing_services_volume=float(charges.total_applicable_services),
            )
        )
    listed = notes.all()
    more = len(listed) - _MOST_NOTES
    if more > 0:
        listed = [*listed[:_MOST_NOTES], f"{more:,} more notes are left out"]
    shared = {
        "settlementDate": run.day,
        "settlementRunType": run.type,
        "periods": len(totals),
        "missing": [note for note in listed if note.startswith(INCOMPLETE)],
    }
    paid = book.system_operator_cashflow()
    lines = [
        {"partyId": party, "role": "party", "netCredit": daily.net_credit}
        | {charge.value: amount for charge, amount in daily.amounts.items()}
        for party, daily in book.parties().items()
    ]
    last = {
        "partyId": SYSTEM_OPERATOR_LINE,
        "role": "system-operator",
        "systemOperatorCashflow": paid,
        "netCredit": -paid,
        "missing": listed,
        "totals": totals,
    }
    try:
        return [Statement.model_validate(shared | line) for line in (*lines, last)]
    except ValueError as error:
        raise InvalidData(["a charge is more than £10,000,000,000,000"]) from error


def with_changes(current: Sequence[Statement], issued: Iterable[Statement]) -> list[Statement]:
    """Return the statements, each with its change from the latest earlier run among those issued.

    A party that has gone since then gets a statement of zeros.
    """
    day = current[0].settlement_date
    run_type = current[0].settlement_run_type
    periods = current[0].periods
    by_run: dict[RunType, dict[str, Statement]] = {}
    for line in issued:
        if line.settlement_date == day:
            by_run.setdefault(line.settlement_run_type, {})[line.party_id] = line
    earlier = [run for run in RUN_TYPES[: RUN_TYPES.index(run_type)] if SYSTEM_OPERATOR_LINE in by_run.get(run, {})]
    previous = by_run[earlier[-1]] if earlier else {}

    def zero_statement(party: str) -> Statement:
        return Statement(
            settlement_date=day,
            settlement_run_type=run_type,
            party_id=party,
            role="party",
            periods=periods,
            missing=current[-1].why_incomplete,
        )

    gone = (previous.keys() | by_run.get(run_type, {}).keys()) - {line.party_id for line in current}
    *parties, system_operator = current
    parties += map(zero_statement, gone)
    lines = [*sorted(parties, key=lambda line: line.party_id), system_operator]
    if not earlier:
        return lines
    doubt = f"the change is from the {earlier[-1]} run, whose net was incomplete"
    doubts = [doubt] if previous[SYSTEM_OPERATOR_LINE].why_incomplete else []
    return [
        line.model_copy(
            update={
                "previous_run_type": earlier[-1],
                "change": line.less(previous.get(line.party_id) or zero_statement("")),
                "missing": list(dict.fromkeys([*line.why_incomplete, *doubts, *line.missing])),
            }
        )
        for line in lines
    ]
