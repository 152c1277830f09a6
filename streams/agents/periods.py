"""The period agent: drives one `Book` for each partition, and waits for the broker between its steps."""

import asyncio
import time
from contextlib import suppress

from faust.types import Message

from streams.agents.book import Book
from streams.agents.delivery import Lane
from streams.agents.events import TICK_KEY, Origin
from streams.agents.faust_fixes import PeriodTable
from streams.agents.letters import Refusal, dead_letter
from streams.errors import Failure
from streams.kafka.clients import Outgoing
from streams.kafka.offsets import Offsets
from streams.kafka.records import Record
from streams.kafka.topics import Topics
from streams.settings import Settings


class Periods:
    def __init__(self, table: PeriodTable, lane: Lane, offsets: Offsets, settings: Settings) -> None:
        self._table, self._lane, self._offsets, self._settings = table, lane, offsets, settings
        self._topics = Topics(settings.prefix)
        self._books: dict[int, Book] = {}
        self._unpublished: set[int] = set()
        self._last_refused: Origin | None = None

    async def take(self, message: Message) -> None:
        partition, offset = message.partition, message.offset
        if partition not in self._books:
            self._books[partition] = Book(self._table, partition, offset, self._settings)
        book = self._books[partition]
        if offset > book.offset + 1:
            raise RuntimeError(f"{message.topic} partition {partition} skipped from {book.offset} to {offset}")
        is_tick = message.key == TICK_KEY
        if is_tick:  # so that a backlog shows an indicative price before its final
            await self.publish(partition)
        book.take(offset, message.value or b"")
        self._lane.saw(message)
        self._unpublished.add(partition)
        if is_tick:
            await self.publish(partition)
        elif book.should_record:
            book.record()
            await self._table.confirmed()

    async def publish(self, *only: int) -> None:
        partitions = [each for each in only or self._unpublished if each in self._unpublished]
        books = {each: self._books[each] for each in partitions if not self._books[each].replaying}
        if not books:
            return
        records = [record for book in books.values() for record in book.publish(time.time())]
        await self._table.confirmed()
        await self._lane.fence()
        await self._lane.send(records)
        for book in books.values():
            for origin, refusal in book.refusals().items():
                await self._lane.send(await self._letter(origin, refusal))
        await self._lane.confirmed()
        for step in (Book.tidy, Book.sweep):
            for book in books.values():
                step(book)
            await self._table.confirmed()
        await self._lane.finish(*((self._topics.events, partition) for partition in books))
        self._unpublished -= books.keys()

    async def send_stacks(self) -> None:
        """A stack takes longer to write out than a price, so that is done aside, and prices pass it."""
        due = [(book, each) for book in self._books.values() for each in book.stacks_due(time.monotonic())]
        for book, edition in due:
            records = await asyncio.to_thread(list, edition.stack_records(self._topics))
            async with self._lane.step():
                if book in self._books.values() and book.is_open(edition.result.slot):  # never after the final's
                    await self._lane.fence()
                    await self._lane.send(records)

    def forget(self) -> None:
        """After a rebalance the books are opened again from the table, which another worker may have moved on."""
        self._books.clear()
        self._unpublished.clear()

    async def _letter(self, origin: Origin, refusal: Refusal) -> list[Outgoing]:
        """Events do not carry the original bytes, so the rare letter fetches them."""
        if origin == self._last_refused:  # one record can reach many periods
            return []
        self._last_refused = origin
        record = None
        for _ in range(4):  # as long as a write would wait for the broker
            with suppress(Failure):
                record = await asyncio.to_thread(self._offsets.record, (origin.topic, origin.partition), origin.offset)
                break
        if record is None:
            refusal = Refusal(refusal.cause, f"{refusal.detail}. Its original bytes could not be read back")
        return [dead_letter(record or Record(*origin, None, b"", {}), refusal, self._topics)]
