"""At-least-once delivery: an offset is committed only after the broker has everything that its record caused.

These are the means. `Periods.commit` has the order in which they are used.
"""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Iterable
from contextlib import asynccontextmanager
from typing import NoReturn

from faust.types import Message

from streams.agents.faust_fixes import App
from streams.base.errors import Failure
from streams.base.processes import report_exit_reason
from streams.kafka.clients import Outgoing
from streams.kafka.records import Partition, Record

log = logging.getLogger(__name__)

_COMMIT_INTERVAL = 0.2


def halt(error: BaseException) -> NoReturn:
    """Log an error, and end the process at once.

    Faust would skip the record and go on. Stopping dead commits nothing, so a restart loses nothing.
    """
    if isinstance(error, Failure):
        log.critical("Stopping, with no offset committed past the fault: %s", error.message)
    else:
        log.critical("Stopping, with no offset committed past the fault: %r", error, exc_info=error)
    report_exit_reason(error)
    logging.shutdown()
    os._exit(1)


def as_record(message: Message) -> Record:
    """Convert one of Faust's messages to a `Record`."""
    headers = {name: value for name, value in dict(message.headers or ()).items() if value is not None}
    value = message.value or b""
    return Record(message.topic, message.partition, message.offset, message.timestamp, message.key, value, headers)


class _MembershipLost(Exception):
    """The group may have given this worker's partitions to another."""


class Checkpoint:
    """Tracks one agent's unconfirmed writes, and the offsets that may be committed once they are confirmed."""

    def __init__(self, app: App) -> None:
        self._app = app
        self.busy = asyncio.Lock()
        self._unconfirmed: list[tuple[str, Awaitable[object]]] = []
        self._seen: dict[Partition, int] = {}
        self.committable: dict[Partition, int] = {}

    @asynccontextmanager
    async def step(self) -> AsyncIterator[None]:
        """Guard one step of an agent's work. A rebalance waits for it, and any error in it stops the worker."""
        async with self.busy:
            try:
                yield
            except _MembershipLost:
                log.warning("This worker was out of touch, and may have lost its partitions. It is rejoining.")
            except Exception as error:
                halt(error)

    async def fence(self) -> None:
        """Wait until it is certain that no other worker has taken over, or abandon the step in a rebalance.

        Any worker that takes over later will find the table's writes so far.
        """
        while not self._app.surely_a_member:
            if self._app.rebalancing:
                raise _MembershipLost
            await asyncio.sleep(0.05)

    def owns(self, message: Message) -> bool:
        """Say whether a record is still this worker's. One that was queued before a rebalance will be read again."""
        return not self._app.rebalancing and message.generation_id == self._app.consumer_generation_id

    @property
    def backlog(self) -> int:
        """The number of writes that the broker has yet to confirm."""
        return len(self._unconfirmed)

    async def send(self, records: Iterable[Outgoing]) -> None:
        """Hand records to the producer, without waiting for the broker to confirm them."""
        for topic, key, value, headers, partition in records:
            sent = await self._app.producer.send(topic, key, value, partition, None, list(headers))
            self._unconfirmed.append((topic, sent))

    def mark_processed(self, message: Message) -> None:
        """Note that a record has been processed. Its offset is not committed until after `release_offsets`."""
        self._seen[message.topic, message.partition] = message.offset + 1

    async def confirmed(self) -> None:
        """Wait until the broker has confirmed every write."""
        while self._unconfirmed:
            topic, sent = self._unconfirmed.pop()
            try:
                await sent
            except Exception as error:
                raise RuntimeError(f"the broker did not take a record for {topic}: {error!r}") from error

    async def release_offsets(self, *only: Partition) -> None:
        """Wait for the writes to be confirmed, then release the offsets seen: in `only`, or in all partitions."""
        await self.confirmed()
        for partition in only or list(self._seen):
            if partition in self._seen:
                self.committable[partition] = self._seen.pop(partition)

    def forget(self) -> None:
        """Drop the offsets that have not been committed, so that their records are read again."""
        self._seen.clear()
        self.committable.clear()


class Committer:
    """Commits the offsets that the checkpoints have released, several times a second."""

    def __init__(self, app: App, checkpoints: Iterable[Checkpoint]) -> None:
        self._app = app
        self._checkpoints = list(checkpoints)
        self._committing = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_INTERVAL)
            if not self._app.rebalancing:
                await self.commit()

    async def commit(self) -> None:
        """Commit the released offsets. Any that are released meanwhile, or that fail, stay for the next call."""
        async with self._committing:
            offsets: dict[Partition, int] = {}
            for checkpoint in self._checkpoints:
                offsets.update(checkpoint.committable)
            if offsets and await self._app.commit_offsets(offsets):
                for checkpoint in self._checkpoints:
                    checkpoint.committable = {
                        each: offset for each, offset in checkpoint.committable.items() if offsets.get(each) != offset
                    }
