"""A settlement run: `cashout settle` and the stream both call this."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from cashout import Period, periods_of
from cashout.charges import DayBook, InvalidData, PeriodCharges, settle_period
from models.messages.statements import SYSTEM_OPERATOR_LINE, Statement
from models.period.missing import MOST_UNITS
from models.period.store import PeriodStore
from models.rows.settlement import RUN_TYPES, RunType
from models.settlement.inputs import BY_RUN, PeriodReader, registrations
from models.slots import slot_of


class Settled(NamedTuple):
    period: Period
    charges: PeriodCharges
    defaults: Sequence[str]


def runs_with_data(store: PeriodStore, day: date) -> list[RunType]:
    states = (state for state in store.periods.values() if state.period.day == day)
    runs = {fact.key.run for state in states for shape in BY_RUN for fact in state.facts.of(shape)}
    return [run_type for run, run_type in enumerate(RUN_TYPES) if run in runs]


def settled_periods(store: PeriodStore, day: date, run_type: RunType, only: Sequence[Period] = ()) -> Iterator[Settled]:
    """At the end it raises InvalidData, naming each fault once with the periods in which it lies."""
    registered = registrations(store.standing, day)
    states = [store.state(slot_of(day, period.number)) for period in only or periods_of(day)]
    if not registered:
        raise InvalidData([f"no BM Unit is registered for {day}"])
    if absent := [name.upper() for name in ("boalf", "bod") if not any(state.facts.has(name) for state in states)]:
        raise InvalidData([f"there is no {name} for {day}" for name in absent])
    faults: dict[str, list[int]] = {}
    for state in states:
        reader = PeriodReader(state, registered, RUN_TYPES.index(run_type))
        try:
            charges = settle_period(reader.inputs())
        except InvalidData as invalid:
            reader.faults += invalid.faults
        else:
            yield Settled(state.period, charges, reader.defaults)
        for fault in dict.fromkeys(reader.faults):
            faults.setdefault(fault, []).append(state.period.number)
    if faults:
        raise InvalidData(_with_periods(faults))


def why_stopped(day: date, run_type: RunType, invalid: InvalidData) -> str:
    return f"the {run_type} run for {day} cannot go ahead: {invalid}"


def _with_periods(remarks: dict[str, list[int]]) -> list[str]:
    return [
        f"{remark} (period {numbers[0]})"
        if len(numbers) == 1
        else f"{remark} ({len(numbers)} periods, from {numbers[0]} to {numbers[-1]})"
        for remark, numbers in remarks.items()
    ]


def statements(store: PeriodStore, day: date, run_type: RunType, only: Sequence[Period] = ()) -> list[Statement]:
    """A line for each party, and last the System Operator's."""
    book, count, defaults = DayBook(), 0, dict[str, list[int]]()
    for settled in settled_periods(store, day, run_type, only):
        book.add(settled.charges)
        count += 1
        for default in settled.defaults:
            defaults.setdefault(default, []).append(settled.period.number)
    shared = {"settlementDate": day, "settlementRunType": run_type, "periods": count}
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
        "missing": sorted(_with_periods(defaults))[:MOST_UNITS],
    }
    try:
        return [Statement.model_validate(shared | line) for line in (*lines, last)]
    except ValueError as error:
        raise InvalidData(["a charge is more than £10,000,000,000,000"]) from error


def with_changes(current: Sequence[Statement], issued: Iterable[Statement]) -> list[Statement]:
    """Each line's change from the latest earlier run among those issued. A party that has gone gets zeros."""
    day, run_type, periods = current[0].settlement_date, current[0].settlement_run_type, current[0].periods
    by_run: dict[RunType, dict[str, Statement]] = {}
    for line in issued:
        if line.settlement_date == day:
            by_run.setdefault(line.settlement_run_type, {})[line.party_id] = line
    earlier = [run for run in RUN_TYPES[: RUN_TYPES.index(run_type)] if SYSTEM_OPERATOR_LINE in by_run.get(run, {})]
    previous = by_run[earlier[-1]] if earlier else {}

    def nothing(party: str) -> Statement:
        return Statement(
            settlement_date=day, settlement_run_type=run_type, party_id=party, role="party", periods=periods
        )

    gone = (previous.keys() | by_run.get(run_type, {}).keys()) - {line.party_id for line in current}
    lines = [*sorted([*current[:-1], *map(nothing, gone)], key=lambda line: line.party_id), current[-1]]
    if not earlier:
        return lines
    return [
        line.model_copy(
            update={"previous_run_type": earlier[-1], "change": line.less(previous.get(line.party_id) or nothing(""))}
        )
        for line in lines
    ]
