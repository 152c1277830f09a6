"""Reads back what the system has published, and the input that it had, from the topics.

A topic is not in order of period. So records are first put aside by day, on disk if there are many, and each day is
then sorted. Memory does not grow with the number of days.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from typing import Any, Literal

import orjson

from cashout import Period
from models.fields import iso
from models.messages.outlook import Outlook
from models.rows.times import slots_touched
from models.slots import instant_of, period_of
from streams.base.errors import BadInput
from streams.base.progress import say
from streams.base.settings import Settings
from streams.history.spool import Packed, Spool
from streams.kafka.inputs import SENT_BY, Refusal, parse, published_at
from streams.kafka.offsets import Offsets
from streams.kafka.outputs import sequence_of
from streams.kafka.records import Follower, Record
from streams.kafka.subscription import read_price
from streams.kafka.topics import Topics, partition_counts

Kind = Literal["prices", "outlooks", "stacks", "inputs"]
Row = dict[str, Any]

_MOST_DAYS_SEARCHED_FOR = 14
_BATCH_BYTES = 4 * 2**20
_BYTES_PER_SPOOL_UNIT = 50


class PublishedHistory:
    """The record for the days from `first` to `last`. Either may be None, for no limit."""

    def __init__(self, settings: Settings, first: date | None, last: date | None) -> None:
        self._settings = settings
        self._topics = Topics(settings.prefix)
        self._first = first or date.min
        self._last = last or first or date.max
        self.unreadable = 0
        if self._last < self._first:
            raise BadInput(f"the last day, {last}, is before the first, {first}")

    def rows(self, kind: Kind) -> Iterator[Row]:
        """Yield the rows of one kind, and then say how many records could not be read."""
        readers = {"prices": self._prices, "outlooks": self._outlooks, "stacks": self._stacks, "inputs": self._inputs}
        yield from readers[kind]()
        if self.unreadable:
            say(f"Records that could not be read, and were left out: {self.unreadable:,}.")

    def _prices(self) -> Iterator[Row]:
        """Yield each price once, in order of period and sequence, with the market time at which it stood."""
        for records in self._by_period(self._topics.indicative, self._topics.final):
            by_sequence = {row["sequence"]: row for row in self._parsed(records, self._price_row)}
            yield from (by_sequence[sequence] for sequence in sorted(by_sequence))

    def _price_row(self, record: Record) -> Row:
        _, message, step = read_price(record, self._settings)
        # Older messages lack the fields that were added since.
        added = {"assumedMarketPrice": message.get("assumedMarketPrice"), "changedBy": message.get("changedBy", [])}
        return message | added | {"marketTime": iso(step.time)}

    def _outlooks(self) -> Iterator[Row]:
        for records in self._by_period(self._topics.outlook):
            yield from self._parsed(records, lambda record: Outlook.model_validate_json(record.value).as_json())

    def _stacks(self) -> Iterator[Row]:
        """Yield the rows of each period's latest stack. Compaction deletes the earlier ones."""
        for records in self._by_period(self._topics.stacks):
            by_sequence = dict(self._parsed(records, lambda record: (sequence_of(record), record)))
            latest = [by_sequence[max(by_sequence)]] if by_sequence else []
            for stack in self._parsed(latest, lambda record: orjson.loads(record.value)):
                yield from (row | {"priceShare": row.get("priceShare")} for row in stack)

    def _inputs(self) -> Iterator[Row]:
        """Yield the days' input rows, each with the record that carried it, in the order of the topics."""
        datasets = {topic: name for name, topic in self._topics.inputs.items()}
        for record in self._read(*datasets):
            if not self._may_name_a_wanted_day(record):
                continue
            for row in self._rows_in(record):
                for period in map(period_of, sorted(slots_touched(row, cadl_seconds=0))):
                    if self._first <= period.day <= self._last:
                        yield _input_row(period, datasets[record.topic], record, row)

    def _may_name_a_wanted_day(self, record: Record) -> bool:
        """Say whether a record is worth parsing. In summer a day's first periods have times on the day before."""
        days = (self._last - self._first).days + 1
        if days > _MOST_DAYS_SEARCHED_FOR:
            return True
        return any(str(self._first + timedelta(days=offset)).encode() in record.value for offset in range(-1, days))

    def _rows_in(self, record: Record) -> list[Row]:
        try:
            value = parse(record)
            published_at(record)
        except Refusal:
            return []  # it is a dead letter, so none of its rows was used
        return [row for row in (value if isinstance(value, list) else [value]) if isinstance(row, dict)]

    def _parsed(self, records: Iterable[Record], read: Callable[[Record], Any]) -> Iterator[Any]:
        """Yield what `read` makes of each record, and count those that it cannot read."""
        for record in records:
            try:
                yield read(record)
            except (ValueError, KeyError, TypeError):
                self.unreadable += 1

    def _by_period(self, *topics: str) -> Iterator[list[Record]]:
        """Yield each wanted period's records, the periods in order."""
        spool = Spool[date, Packed[Record]]()
        batch: dict[date, list[Record]] = {}
        batch_bytes = 0
        for record in self._read(*topics):
            day = self._day_of(record)
            if day is not None and self._first <= day <= self._last:
                batch.setdefault(day, []).append(record)
                batch_bytes += len(record.value)
            if batch_bytes > _BATCH_BYTES:
                _put_aside(batch, spool)
                batch_bytes = 0
        _put_aside(batch, spool)
        for day in sorted(spool.sizes):
            by_key: dict[bytes, list[Record]] = {}
            for packed in spool.get(day):
                for record in packed:
                    by_key.setdefault(record.key or b"", []).append(record)
            yield from (by_key[key] for key in sorted(by_key))

    def _day_of(self, record: Record) -> date | None:
        """Return the day that starts a record's key, or count the record as unreadable."""
        try:
            return date.fromisoformat((record.key or b"")[:10].decode())
        except ValueError:
            self.unreadable += 1
            return None

    def _read(self, *topics: str) -> Iterator[Record]:
        """Yield every record that the topics hold now."""
        counts = partition_counts(self._settings, topics)
        with Offsets(self._settings, counts) as offsets, Follower(self._settings) as follower:
            partitions = offsets.partitions(*topics)
            yield from follower.between(offsets.since(partitions, 0), offsets.ends(partitions))


def _put_aside(batch: dict[date, list[Record]], spool: Spool[date, Packed[Record]]) -> None:
    """Move a batch of records into the spool, and empty the batch."""
    for day, records in batch.items():
        spool.add(day, Packed(records), sum(len(record.value) for record in records) // _BYTES_PER_SPOOL_UNIT)
    batch.clear()


def _input_row(period: Period, dataset: str, record: Record, row: Row) -> Row:
    return {
        "settlementDate": period.day.isoformat(),
        "settlementPeriod": period.number,
        "dataset": dataset,
        "record": f"{record.topic}/{record.partition}/{record.offset}",
        "publishedAt": iso(instant_of(published_at(record))),
        "sentBy": record.headers.get(SENT_BY, b"").decode(errors="replace") or None,
        "row": orjson.dumps(row).decode(),
    }
