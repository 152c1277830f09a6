"""Checks each input record, and sends its rows to every period that they can affect."""

from collections.abc import Iterable, Iterator, Sequence

from cashout.calendar import PERIOD_SECONDS
from models.fields import EARLIEST, iso
from models.messages.control import Cause
from models.period.left_out import STANDS_FOR, mark
from models.period.market import for_later_periods
from models.rows.datasets import DATASETS, Dataset, Use, dataset_named
from models.rows.row import LONGEST_CADL, Delivery
from models.rows.sorting import Problem, sort_rows
from models.slots import DAY, NANOSECONDS, STANDING, Slot, Stamp, instant_of, period_of
from streams.base.settings import Settings
from streams.files.check.times import slots_touched
from streams.kafka.clients import Outgoing
from streams.kafka.dead_letters import dead_letter, letter_key, mended_by
from streams.kafka.events import Arrival, Origin, encode_arrival
from streams.kafka.inputs import RECORD_PERIODS, SENT_BY, Refusal, parse, published_at, read_clock
from streams.kafka.records import Record
from streams.kafka.topics import Topics, archive_partition

CLOCK_TOLERANCE = 600
"""How many seconds a producer's clock may be ahead of the worker's."""


class Intake:
    def __init__(self, settings: Settings, event_partitions: int) -> None:
        self._settings, self._partitions = settings, event_partitions
        self._topics = Topics(settings.prefix)
        self._datasets = {topic: DATASETS[name] for name, topic in self._topics.inputs.items()}

    def route(self, record: Record, now: float) -> Iterator[Outgoing]:
        """Period events for the good rows, and one dead letter if anything was wrong."""
        try:
            if record.topic == self._topics.clock:
                read_clock(record, self._settings, now)
            else:
                yield from self._events(self._datasets[record.topic], record, now)
        except Refusal as refusal:
            yield dead_letter(record, refusal, self._topics)

    def _events(self, dataset: Dataset, record: Record, now: float) -> Iterator[Outgoing]:
        horizon = now + self._settings.horizon_days * DAY
        value, stamp, (letter, mended) = parse(record), published_at(record), mended_by(record)
        if not isinstance(value, list | dict) or (isinstance(value, dict) and "data" in value):
            raise Refusal(Cause.WRONG_SHAPE, "a value must be a row or an array of rows, with no envelope")
        too_early = f"more than {self._settings.horizon_days:g} days ahead"
        _check_publication_time(record, stamp, now, horizon)
        rows = value if isinstance(value, list) else [value]
        own = _own(dataset, rows)
        updates, problems = sort_rows(dataset, own, Delivery(stamp, isinstance(value, list)))
        if len(updates) > RECORD_PERIODS and dataset.use is not Use.COMPARISON:
            raise Refusal(Cause.TOO_LARGE, f"it reaches {len(updates):,} periods, and the limit is {RECORD_PERIODS:,}")
        origin = Origin(record.topic, record.partition, record.offset, record.timestamp)
        early = [slot for slot in updates if slot * PERIOD_SECONDS > horizon]
        in_time = {slot: updates[slot] for slot in sorted(updates.keys() - early)}
        marked = [] if dataset.use is Use.COMPARISON else _touched((own[row] for row, _ in problems), horizon)
        # In this order, no price that lacks a row is without a mark.
        for slot, update in [
            *((slot, mark(letter_key(record))) for slot in marked),
            *in_time.items(),
            *((slot, mark(letter, mended=True)) for slot in mended),
        ]:
            yield from self._addressed(dataset, Arrival(slot, update, origin))
        if dataset.name == "mid":
            for slot, update in for_later_periods(in_time).items():
                yield from self._addressed(dataset, Arrival(slot, update, origin), archive=False)
        if problems:
            raise Refusal(Cause.BAD_ROW, _describe(dataset, rows, problems), marked)
        if early:
            raise Refusal(Cause.TOO_EARLY, f"period {period_of(min(early))} is {too_early}")

    def _addressed(self, dataset: Dataset, arrival: Arrival, *, archive: bool = True) -> Iterator[Outgoing]:
        if dataset.use is Use.COMPARISON:  # Elexon's price never feeds ours
            return
        period = None if arrival.slot == STANDING else period_of(arrival.slot)
        key = str(period or "standing").encode()
        for event in encode_arrival(arrival):
            if dataset.use is Use.PRICE:
                for partition in self._partitions_of(arrival.slot):
                    yield Outgoing(self._topics.events, key, event, partition=partition)
            if archive:
                partition = archive_partition(period.day if period else None)
                yield Outgoing(self._topics.archive, key, event, partition=partition)

    def _partitions_of(self, slot: Slot) -> Sequence[int]:
        return range(self._partitions) if slot == STANDING else [slot % self._partitions]


def _check_publication_time(record: Record, published_at: Stamp, now: float, horizon: float) -> None:
    """Refuse a record that claims to be published in the future, because it would outrank its own correction.

    Cashout's own feeds may run up to the horizon. A simulation can be ahead of the time of day, and a live feed keeps
    its publication times rising after the machine's clock has been set back.
    """
    latest = horizon if SENT_BY in record.headers else now + CLOCK_TOLERANCE
    if published_at > latest * NANOSECONDS:
        raise Refusal(
            Cause.BAD_HEADER,
            f"its publication time, {iso(instant_of(published_at))}, is in the future. Check the producer's clock",
        )


def _label(row: object) -> str:
    return str(row.get("dataset") or "") if isinstance(row, dict) else ""


def _own(dataset: Dataset, rows: list[object]) -> list[object]:
    """A QPN row has every field of a PN row, so a row that names another dataset is blanked and fails."""
    foreign = {label for label in set(map(_label, rows)) if label and dataset_named(label) is not dataset}
    return [None if _label(row) in foreign else row for row in rows] if foreign else rows


def _touched(bad_rows: Iterable[object], horizon: float) -> list[Slot]:
    slots = set().union(*(slots_touched(row, LONGEST_CADL) for row in bad_rows if isinstance(row, dict)))
    return sorted(slot for slot in slots if EARLIEST <= slot * PERIOD_SECONDS <= horizon)[-RECORD_PERIODS:]


def _describe(dataset: Dataset, rows: list[object], problems: Sequence[Problem]) -> str:
    def cause(problem: Problem) -> str:
        label = _label(row := rows[problem.row])
        if isinstance(row, dict) and STANDS_FOR in row:
            return f"it stands for {row[STANDS_FOR]!s:.300}"
        return f"it is a {label[:32]} row" if label and dataset_named(label) is not dataset else problem.cause

    listed = "; ".join(f"row {problem.row + 1}: {cause(problem)}" for problem in problems[:10])
    return f"{len(problems)} of {len(rows)} rows were left out. {listed}"
