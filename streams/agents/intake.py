"""Checks each input record, and sends its rows to every period that they can affect."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Update
from models.fields import EARLIEST, iso
from models.messages.control import Cause
from models.period.left_out import STANDS_FOR, mark
from models.period.market import for_later_periods
from models.rows.datasets import DATASETS, Dataset, Use, dataset_named
from models.rows.grouping import Problem, check_rows
from models.rows.row import LONGEST_CADL, RowContext
from models.rows.times import slots_touched
from models.slots import DAY, NANOSECONDS, STANDING, Slot, Stamp, instant_of, period_of
from streams.base.settings import Settings
from streams.kafka.clients import Outgoing
from streams.kafka.dead_letters import dead_letter, dead_letter_key, repair_in, repair_notice
from streams.kafka.events import Arrival, Origin, encode_arrival
from streams.kafka.inputs import RECORD_PERIODS, SENT_BY, Refusal, parse, published_at, read_clock
from streams.kafka.records import Record
from streams.kafka.topics import Topics, archive_partition
from streams.kafka.tracing import periods_named_in, within_range

CLOCK_TOLERANCE = 600
"""How many seconds a producer's clock may be ahead of the worker's."""
_PROBLEMS_LISTED = 10


class Intake:
    """Turns input records into period events and dead letters. It keeps no state, and does no I/O."""

    def __init__(self, settings: Settings, event_partitions: int) -> None:
        self._settings = settings
        self._partitions = event_partitions
        self._topics = Topics(settings.prefix)
        self._datasets = {topic: DATASETS[name] for name, topic in self._topics.inputs.items()}

    def route(self, record: Record, now: float) -> Iterator[Outgoing]:
        """Yield period events for a record's good rows, and one dead letter if anything was wrong."""
        try:
            if record.topic == self._topics.clock:
                read_clock(record, self._settings, now)
            else:
                yield from self._events(self._datasets[record.topic], record, now)
        except Refusal as refusal:
            yield dead_letter(record, refusal, self._topics)

    def _events(self, dataset: Dataset, record: Record, now: float) -> Iterator[Outgoing]:
        """Yield a record's events. Marks go before rows, and repairs after, so no price lacks a row unmarked."""
        horizon = now + self._settings.horizon_days * DAY
        try:
            rows, context = _unpack(record, now, horizon)
            repair = repair_in(record)
            updates, problems = check_rows(dataset, _reject_other_datasets(dataset, rows), context)
            if len(updates) > RECORD_PERIODS and dataset.use is not Use.COMPARISON:
                detail = f"it reaches {len(updates):,} periods, and the limit is {RECORD_PERIODS:,}"
                raise Refusal(Cause.TOO_LARGE, detail)
        except Refusal as refusal:
            marked = [] if dataset.use is Use.COMPARISON else periods_named_in(record.value, horizon)
            yield from self._marks(dataset, record, marked)
            raise Refusal(refusal.cause, refusal.detail, marked) from refusal

        bad_rows = [rows[problem.row] for problem in problems]
        marked = [] if dataset.use is Use.COMPARISON else _periods_of_bad_rows(bad_rows, horizon)
        too_early = [slot for slot in updates if slot * PERIOD_SECONDS > horizon]
        in_time = {slot: updates[slot] for slot in sorted(updates.keys() - too_early)}
        yield from self._marks(dataset, record, marked)
        yield from self._outgoing_records(dataset, record, in_time)
        if dataset.name == "mid":
            yield from self._outgoing_records(dataset, record, for_later_periods(in_time), archive=False)
        if repair is not None:
            cleared_marks = dict.fromkeys(repair.slots, mark(repair.dead_letter_key, repaired=True))
            yield from self._outgoing_records(dataset, record, cleared_marks)
            yield repair_notice(repair, record, self._topics)
        if problems:
            raise Refusal(Cause.BAD_ROW, _describe(dataset, rows, problems), marked)
        if too_early:
            detail = f"period {period_of(min(too_early))} is more than {self._settings.horizon_days:g} days ahead"
            raise Refusal(Cause.TOO_EARLY, detail)

    def _marks(self, dataset: Dataset, record: Record, slots: Sequence[Slot]) -> Iterator[Outgoing]:
        """Yield the events that put `bad row` in the `missing` of some periods."""
        return self._outgoing_records(dataset, record, dict.fromkeys(slots, mark(dead_letter_key(record))))

    def _outgoing_records(
        self, dataset: Dataset, record: Record, updates: Mapping[Slot, Update], *, archive: bool = True
    ) -> Iterator[Outgoing]:
        """Address each update to the partition that owns its period, and to the archive for settlement runs."""
        if dataset.use is Use.COMPARISON:  # Elexon's price never feeds ours
            return
        origin = Origin(record.topic, record.partition, record.offset, record.timestamp)
        for slot, update in updates.items():
            period = None if slot == STANDING else period_of(slot)
            key = str(period or "standing").encode()
            for event in encode_arrival(Arrival(slot, update, origin)):
                if dataset.use is Use.PRICE:
                    for partition in self._partitions_of(slot):
                        yield Outgoing(self._topics.events, key, event, partition=partition)
                if archive:
                    partition = archive_partition(period.day if period else None)
                    yield Outgoing(self._topics.archive, key, event, partition=partition)

    def _partitions_of(self, slot: Slot) -> Sequence[int]:
        """Return the partitions of the events that a period's updates go to. Standing data goes to all."""
        return range(self._partitions) if slot == STANDING else [slot % self._partitions]


def _unpack(record: Record, now: float, horizon: float) -> tuple[list[object], RowContext]:
    """Return a record's rows and how they were delivered, or refuse the record as a whole."""
    value = parse(record)
    if isinstance(value, dict) and {"schema", "payload"} <= value.keys():
        raise Refusal(Cause.WRONG_SHAPE, "it has Kafka Connect's envelope. Set value.converter.schemas.enable=false")
    if not isinstance(value, list | dict) or (isinstance(value, dict) and "data" in value):
        raise Refusal(Cause.WRONG_SHAPE, "a value must be a row or an array of rows, with no envelope")
    publication_time = published_at(record)
    _check_publication_time(record, publication_time, now, horizon)
    rows = value if isinstance(value, list) else [value]
    return rows, RowContext(publication_time, in_array=isinstance(value, list))


def _check_publication_time(record: Record, published_at: Stamp, now: float, horizon: float) -> None:
    """Refuse an impossible publication time. A future one would outrank corrections, and an ancient one lose to all.

    Cashout's own feeds may run up to the horizon. A simulation can be ahead of the time of day, and a live feed keeps
    its publication times rising after the machine's clock has been set back.
    """
    if published_at < EARLIEST * NANOSECONDS:
        advice = "Check the producer: a Kafka timestamp is in milliseconds, not seconds"
        raise Refusal(Cause.BAD_HEADER, f"its publication time, {iso(instant_of(published_at))}, is too old. {advice}")
    latest = horizon if SENT_BY in record.headers else now + CLOCK_TOLERANCE
    if published_at > latest * NANOSECONDS:
        raise Refusal(
            Cause.BAD_HEADER,
            f"its publication time, {iso(instant_of(published_at))}, is in the future. Check the producer's clock",
        )


def _dataset_label(row: object) -> str:
    """Return a row's `dataset` field, or "" if it has none."""
    return str(row.get("dataset") or "") if isinstance(row, dict) else ""


def _reject_other_datasets(dataset: Dataset, rows: list[object]) -> list[object]:
    """Replace each row that names another dataset with None, so that validation rejects it.

    Without this a QPN row would pass as PN, because it has all of PN's fields.
    """
    foreign = {label for label in set(map(_dataset_label, rows)) if label and dataset_named(label) is not dataset}
    return [None if _dataset_label(row) in foreign else row for row in rows] if foreign else rows


def _periods_of_bad_rows(bad_rows: Iterable[object], horizon: float) -> list[Slot]:
    """List the periods that rejected rows may affect."""
    slots = set().union(*(slots_touched(row, LONGEST_CADL) for row in bad_rows if isinstance(row, dict)))
    return within_range(slots, horizon)


def _describe(dataset: Dataset, rows: list[object], problems: Sequence[Problem]) -> str:
    """Say how many rows were left out, and why the first few were."""

    def cause(problem: Problem) -> str:
        row = rows[problem.row]
        label = _dataset_label(row)
        if isinstance(row, dict) and STANDS_FOR in row:
            return f"it stands for {row[STANDS_FOR]!s:.300}"
        return f"it is a {label[:32]} row" if label and dataset_named(label) is not dataset else problem.cause

    listed = "; ".join(f"row {problem.row + 1}: {cause(problem)}" for problem in problems[:_PROBLEMS_LISTED])
    return f"{len(problems)} of {len(rows)} rows were left out. {listed}"
