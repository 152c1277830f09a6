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
from streams.base.processes import leave_last_words
from streams.kafka.clients import Outgoing
from streams.kafka.records import Partition, Record

log = logging.getLogger(__name__)

_COMMIT_INTERVAL = 0.2


def halt(error: BaseException) -> NoReturn:
    """Faust would skip the record and go on. Stopping dead commits nothing, so a restart loses nothing."""
    if isinstance(error, Failure):
        log.critical("Stopping, with no offset committed past the fault: %s", error.message)
    else:
        log.critical("Stopping, with no offset committed past the fault: %r", error, exc_info=error)
    leave_last_words(error)
    logging.shutdown()
    os._exit(1)


def as_record(message: Message) -> Record:
    headers = {name: value for name, value in dict(message.headers or ()).items() if value is not None}
    place = message.topic, message.partition, message.offset
    return Record(*place, message.timestamp, message.key, message.value or b"", headers)


class _Displaced(Exception):
    pass


class Checkpoint:
    """One agent's writes and offsets."""

    def __init__(self, app: App) -> None:
        self._app = app
        self.busy = asyncio.Lock()
        self._unconfirmed: list[tuple[str, Awaitable[object]]] = []
        self._seen: dict[Partition, int] = {}
        self.done: dict[Partition, int] = {}

    @asynccontextmanager
    async def step(self) -> AsyncIterator[None]:
        """A rebalance waits for the step in hand, and any error in it stops the worker."""
        async with self.busy:
            try:
                yield
            except _Displaced:
                log.warning("This worker was out of touch, and may have lost its partitions. It is rejoining.")
            except Exception as error:
                halt(error)

    async def fence(self) -> None:
        """Returns only while no other worker can have taken over. Any that does will find the table's writes so far."""
        while not self._app.surely_a_member:
            if self._app.rebalancing:
                raise _Displaced
            await asyncio.sleep(0.05)

    def owns(self, message: Message) -> bool:
        """False for a record that was queued before a rebalance. It will be read again."""
        return not self._app.rebalancing and message.generation_id == self._app.consumer_generation_id

    @property
    def backlog(self) -> int:
        return len(self._unconfirmed)

    async def send(self, records: Iterable[Outgoing]) -> None:
        for topic, key, value, headers, partition in records:
            sent = await self._app.producer.send(topic, key, value, partition, None, list(headers))
            self._unconfirmed.append((topic, sent))

    def saw(self, message: Message) -> None:
        self._seen[message.topic, message.partition] = message.offset + 1

    async def confirmed(self) -> None:
        while self._unconfirmed:
            topic, sent = self._unconfirmed.pop()
            try:
                await sent
            except Exception as error:
                raise RuntimeError(f"the broker did not take a record for {topic}: {error!r}") from error

    async def finish(self, *only: Partition) -> None:
        """Once the broker has confirmed the writes, the records that were seen may be committed."""
        await self.confirmed()
        for partition in only or list(self._seen):
            if partition in self._seen:
                self.done[partition] = self._seen.pop(partition)

    def forget(self) -> None:
        self._seen.clear()
        self.done.clear()


class Committer:
    def __init__(self, app: App, checkpoints: Iterable[Checkpoint]) -> None:
        self._app, self._checkpoints = app, list(checkpoints)
        self._committing = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_INTERVAL)
            if not self._app.rebalancing:
                await self.commit()

    async def commit(self) -> None:
        async with self._committing:
            offsets = {
                partition: offset for checkpoint in self._checkpoints for partition, offset in checkpoint.done.items()
            }
            if offsets and await self._app.commit_offsets(offsets):
                for checkpoint in self._checkpoints:
                    checkpoint.done = {
                        each: offset for each, offset in checkpoint.done.items() if offsets.get(each) != offset
                    }
