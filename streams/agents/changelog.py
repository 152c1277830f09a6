"""How periods are kept in the table: as entries that hold only what changed.

A key is `partition/slot/offset/checksum`, and a value holds some updates and the period's `LastPrice`. Facts merge
in any order, so a period is simply the sum of its entries, and a repeated or leftover entry does no harm.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import Any, NamedTuple

import orjson

from models.facts.fact import Update, as_json
from models.facts.store import Facts
from models.slots import Slot
from streams.kafka.events import CHUNK_BYTES, decode_versioned, encode_versioned, in_chunks

Table = MutableMapping[bytes, bytes]
_FACTS_PER_ENTRY = 250
_SPARE_ENTRIES_WHILE_OPEN = 5000
_SPARE_ENTRIES_ONCE_FINAL = 50
_SPARE_FACTS = 5000


class LastPrice(NamedTuple):
    """What was last published for a period. It is stored before it is sent."""

    sequence: int = 0
    revision: int | None = None
    created: float = 0.0
    digest: str = ""
    changed_by: tuple[str, ...] = ()

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> "LastPrice":
        return cls(*entry["head"])._replace(changed_by=tuple(entry.get("changedBy", ())))

    def as_fields(self) -> dict[str, object]:
        """Return the fields of an entry. `changedBy` stands apart, so that earlier releases can read the rest."""
        return {"head": (self.sequence, self.revision, self.created, self.digest), "changedBy": self.changed_by}


def digest(*parts: bytes) -> str:
    """Return a short checksum of some bytes."""
    return hashlib.blake2b(b"".join(parts), digest_size=12).hexdigest()


def partition_of(key: bytes) -> int:
    """Return the partition that a key of the table names."""
    partition, _, _ = key.partition(b"/")
    return int(partition)


def _slot_of(key: bytes) -> Slot:
    _partition, slot, *_ = key.split(b"/")
    return int(slot)


def _offset_of(key: bytes) -> int:
    _partition, _slot, offset, *_ = key.split(b"/")
    return int(offset)


class PeriodChangelog:
    """One period's entries."""

    def __init__(self, table: Table, partition: int, slot: Slot) -> None:
        self._table = table
        self._prefix = f"{partition}/{slot}"
        self.keys: set[bytes] = set()
        self._facts_written = 0
        self.last_price = LastPrice()
        self.offset = -1
        """Every event for the period up to this offset is in the entries."""

    def adopt(self, keys: Iterable[bytes]) -> None:
        """Take over entries that an earlier worker wrote."""
        self.keys = set(keys)
        offsets = {key: _offset_of(key) for key in self.keys}
        self.offset = max(offsets.values())
        prices = (
            LastPrice.from_entry(decode_versioned(self._table[key])) for key in offsets if offsets[key] == self.offset
        )
        self.last_price = max(prices, key=lambda price: price.sequence)

    def read(self) -> Iterator[Update]:
        """Yield every update in the entries, in no order."""
        self._facts_written = 0
        for key in self.keys:
            for update in map(Update.from_json, decode_versioned(self._table[key])["updates"]):
                self._facts_written += len(update.facts)
                yield update

    def append(self, updates: list[Update], offset: int) -> None:
        """Write one entry, with some updates and the last price."""
        self.offset = max(self.offset, offset)
        self._facts_written += sum(len(update.facts) for update in updates)
        self._write([as_json(update) for update in updates])

    def needs_compaction(self, fact_count: int) -> bool:
        """Say whether the entries should be compacted, given how many facts the period has.

        Many small entries slow a restart, and repeats take memory without adding anything.
        """
        spare_entries = len(self.keys) - fact_count // _FACTS_PER_ENTRY
        allowed = _SPARE_ENTRIES_WHILE_OPEN if self.last_price.revision is None else _SPARE_ENTRIES_ONCE_FINAL
        return spare_entries > allowed or self._facts_written > 2 * fact_count + _SPARE_FACTS

    def compact(self, facts: Facts) -> set[bytes]:
        """Write the facts afresh, and return the old keys, to be deleted once the broker has the new entries."""
        old = self.keys
        self.keys = set()
        self._facts_written = facts.count
        chunks: list[bytes] = []
        size = 0
        for update in facts.snapshot():
            for chunk in in_chunks(update):
                if size + len(chunk) > 2 * CHUNK_BYTES:
                    self._write(chunks)
                    chunks = []
                    size = 0
                chunks.append(chunk)
                size += len(chunk)
        self._write(chunks)
        return old - self.keys

    def _write(self, updates: list[bytes]) -> None:
        value = encode_versioned(**self.last_price.as_fields(), updates=[orjson.Fragment(update) for update in updates])
        # With the checksum, a worker that has lost the partition cannot overwrite its successor's entry.
        key = f"{self._prefix}/{self.offset}/{digest(value)}".encode()
        self._table[key] = bytes(memoryview(value))  # orjson leaves spare room in its buffers
        self.keys.add(key)


def _header_key(partition: int) -> bytes:
    return f"{partition}/floor".encode()


def open_changelogs(table: Table, partition: int) -> dict[Slot, PeriodChangelog]:
    """Group a partition's entries in the table by period."""
    keys: dict[Slot, list[bytes]] = {}
    header_key = _header_key(partition)
    for key in list(table):
        if partition_of(key) == partition and key != header_key:
            keys.setdefault(_slot_of(key), []).append(key)
    changelogs = {slot: PeriodChangelog(table, partition, slot) for slot in keys}
    for slot, changelog in changelogs.items():
        changelog.adopt(keys[slot])
    return changelogs


class PartitionHeader(NamedTuple):
    """What is stored about a partition as a whole."""

    floor: Slot = 0
    """The oldest period that has not expired."""
    offset_shift: int = 0
    """Added to the offset of each event. It is zero unless the table has been copied to where offsets are lower."""


def read_header(table: Table, partition: int) -> PartitionHeader:
    key = _header_key(partition)
    if key not in table:
        return PartitionHeader()
    fields = decode_versioned(table[key])
    return PartitionHeader(fields["floor"], fields.get("offsetShift", 0))


def write_header(table: Table, partition: int, header: PartitionHeader) -> None:
    table[_header_key(partition)] = encode_versioned(floor=header.floor, offsetShift=header.offset_shift)


def last_recorded_offset(table: Table, partition: int) -> int:
    """Return the highest offset that any of a partition's entries has, or -1."""
    keys = (key for key in list(table) if partition_of(key) == partition and key != _header_key(partition))
    return max((_offset_of(key) for key in keys), default=-1)
