"""How periods are kept in the table: as entries that hold only what changed.

A key is `partition/slot/offset/checksum`, and a value holds some updates and the period's `Head`. Facts merge
in any order, so a period is simply the sum of its entries, and a repeated or leftover entry does no harm.
"""

import hashlib
from collections.abc import Iterable, Iterator, MutableMapping
from typing import NamedTuple

import orjson

from models.facts import Facts, Slot, Update
from streams.agents.events import CHUNK_BYTES, in_chunks, opened, stored

Table = MutableMapping[bytes, bytes]


class Head(NamedTuple):
    """What was last published for a period. It is stored before it is sent."""

    sequence: int = 0
    revision: int | None = None
    created: float = 0.0
    digest: str = ""


def digest(*parts: bytes) -> str:
    return hashlib.blake2b(b"".join(parts), digest_size=12).hexdigest()


def partition_of(key: bytes) -> int:
    return int(key.partition(b"/")[0])


class Journal:
    """One period's entries."""

    def __init__(self, table: Table, partition: int, slot: Slot) -> None:
        self._table, self._prefix = table, f"{partition}/{slot}"
        self._keys: set[bytes] = set()
        self._facts_written = 0
        self.head = Head()
        self.offset = -1
        """Every event for the period up to this offset is in the entries."""

    def adopt(self, keys: Iterable[bytes]) -> None:
        """Take over entries that an earlier worker wrote."""
        self._keys = set(keys)
        offsets = {key: int(key.split(b"/")[2]) for key in self._keys}
        self.offset = max(offsets.values())
        heads = (Head(*opened(self._table[key])["head"]) for key in offsets if offsets[key] == self.offset)
        self.head = max(heads, key=lambda head: head.sequence)

    def read(self) -> Iterator[Update]:
        self._facts_written = 0
        for key in self._keys:
            for update in map(Update.from_json, opened(self._table[key])["updates"]):
                self._facts_written += len(update.facts)
                yield update

    def append(self, updates: list[Update], offset: int) -> None:
        self.offset = max(self.offset, offset)
        self._facts_written += sum(len(update.facts) for update in updates)
        self._write([orjson.dumps(tuple(update)) for update in updates])

    def is_wasteful(self, facts: Facts) -> bool:
        """Many small entries slow a restart, and repeats take memory without adding anything."""
        spare_entries = len(self._keys) - facts.count // 250
        allowed = 5000 if self.head.revision is None else 50
        return spare_entries > allowed or self._facts_written > 2 * facts.count + 5000

    def rewrite(self, facts: Facts) -> set[bytes]:
        """Write the facts afresh. Returns the keys to delete once the broker has the new entries."""
        old, self._keys, self._facts_written = self._keys, set(), facts.count
        chunks: list[bytes] = []
        size = 0
        for chunk in (chunk for update in facts.snapshot() for chunk in in_chunks(update)):
            if size + len(chunk) > 2 * CHUNK_BYTES:
                self._write(chunks)
                chunks, size = [], 0
            chunks.append(chunk)
            size += len(chunk)
        self._write(chunks)
        return old - self._keys

    def abandon(self) -> set[bytes]:
        return self._keys

    def _write(self, updates: list[bytes]) -> None:
        value = stored(head=tuple(self.head), updates=[orjson.Fragment(update) for update in updates])
        # With the checksum, a worker that has lost the partition cannot overwrite its successor's entry.
        key = f"{self._prefix}/{self.offset}/{digest(value)}".encode()
        self._table[key] = bytes(memoryview(value))  # orjson leaves spare room in its buffers
        self._keys.add(key)


def _floor_key(partition: int) -> bytes:
    return f"{partition}/floor".encode()


def open_journals(table: Table, partition: int) -> tuple[dict[Slot, Journal], Slot]:
    """A partition's journals, and the oldest period that has not expired."""
    keys: dict[Slot, list[bytes]] = {}
    floor_key = _floor_key(partition)
    for key in list(table):
        if partition_of(key) == partition and key != floor_key:
            keys.setdefault(int(key.split(b"/")[1]), []).append(key)
    journals = {slot: Journal(table, partition, slot) for slot in keys}
    for slot, journal in journals.items():
        journal.adopt(keys[slot])
    return journals, opened(table[floor_key])["floor"] if floor_key in table else 0


def write_floor(table: Table, partition: int, floor: Slot) -> None:
    table[_floor_key(partition)] = stored(floor=floor)
