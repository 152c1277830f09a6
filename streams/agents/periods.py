"""The period agent: drives one `PartitionState` for each partition, and commits its work."""

import asyncio
import time
from contextlib import suppress

from faust.types import Message

from streams.agents.changelog import last_recorded_offset
from streams.agents.checkpoint import Checkpoint
from streams.agents.faust_fixes import PeriodTable
from streams.agents.partition import PartitionState, align_offsets
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.clients import Outgoing
from streams.kafka.dead_letters import dead_letter
from streams.kafka.events import TICK_KEY, Origin
from streams.kafka.inputs import Refusal
from streams.kafka.offsets import Offsets
from streams.kafka.records import Record
from streams.kafka.topics import Topics

_READ_ATTEMPTS = 4
"""Together they take as long as a write would wait for the broker."""


class Periods:
    """Passes events to their partitions' states, and publishes the results in a safe order."""

    def __init__(self, table: PeriodTable, checkpoint: Checkpoint, offsets: Offsets, settings: Settings) -> None:
        self._table = table
        self._checkpoint = checkpoint
        self._offsets = offsets
        self._settings = settings
        self._topics = Topics(settings.prefix)
        self._states: dict[int, PartitionState] = {}
        self._unpublished: set[int] = set()
        self._last_refused: Origin | None = None
        self.tick_due: dict[int, float] = {}
        """For each partition that has been read: the time from which a tick would close or expire something."""

    async def take(self, message: Message) -> None:
        """Fold in one event. What has changed is published both before and after a tick."""
        partition = message.partition
        offset = message.offset
        if partition not in self._states:
            await self._open(partition, offset)
        state = self._states[partition]
        is_tick = message.key == TICK_KEY
        if is_tick:  # so that a backlog shows an indicative price before its final
            await self.commit(partition)
        state.take(offset, message.value or b"", message.timestamp)
        self._checkpoint.mark_processed(message)
        self._unpublished.add(partition)
        if is_tick:
            await self.commit(partition)
        elif state.should_persist:
            state.persist()
            await self._table.confirmed()

    async def _open(self, partition: int, first_offset: int) -> None:
        """Rebuild a partition's state from the table."""
        if last_recorded_offset(self._table, partition) >= first_offset:
            events = (self._topics.events, partition)
            ends = await asyncio.to_thread(self._offsets.ends, [events])
            align_offsets(self._table, partition, first_offset, ends[events])
        self._states[partition] = PartitionState(self._table, partition, first_offset, self._settings)

    async def commit(self, *only: int) -> None:
        """Publish what has changed, finals included. Every guarantee rests on this order.

        The broker confirms each step before the next begins. After a crash at any point, the next worker reads the
        same events again, finds in the table what was already numbered, and sends that.
        """
        partitions = [each for each in only or self._unpublished if each in self._unpublished]
        states = {each: self._states[each] for each in partitions if not self._states[each].replaying}
        if not states:
            return

        # 1. Store the new facts, and the number of each new price, so that no number can stand for two prices.
        prices = [record for state in states.values() for record in state.publish(time.time())]
        await self._table.confirmed()

        # 2. Make sure that no other worker has taken the partitions over. Any that does from here on finds step 1.
        await self._checkpoint.fence()

        # 3. Send the prices, and the dead letters.
        await self._checkpoint.send(prices)
        for state in states.values():
            for source, refusal in state.outbox.refusals().items():
                await self._checkpoint.send(await self._dead_letter(source, refusal))
        await self._checkpoint.confirmed()

        # 4. Rewrite the table's wasteful entries, and only then delete the old and the expired ones.
        for step in (PartitionState.compact, PartitionState.delete_obsolete):
            for state in states.values():
                step(state)
            await self._table.confirmed()

        # 5. Release the events' offsets, which `Committer` hands to the broker within a moment.
        self.tick_due |= {partition: state.next_tick_due for partition, state in states.items()}
        await self._checkpoint.release_offsets(*((self._topics.events, partition) for partition in states))
        self._unpublished -= states.keys()

    async def send_stacks(self) -> None:
        """Send the stacks of indicative prices that are due.

        This runs on the loop, between prices. A thread would hold them up for longer, by contending for the GIL.
        """
        async with self._checkpoint.step():
            due = [output for state in self._states.values() for output in state.outbox.stacks_due(time.monotonic())]
            if due:
                await self._checkpoint.fence()
                await self._checkpoint.send(record for each in due for record in each.stack_records(self._topics))

    def forget(self) -> None:
        """Drop every partition's state.

        After a rebalance the states are read again from the table, which another worker may have moved on.
        """
        self._states.clear()
        self._unpublished.clear()
        self.tick_due.clear()

    async def _dead_letter(self, origin: Origin, refusal: Refusal) -> list[Outgoing]:
        """Return the dead letter for a refused record, or nothing if it has just had one.

        Events do not carry the original bytes, so the rare dead letter fetches them.
        """
        if origin == self._last_refused and not refusal.marked:  # one record can reach many periods
            return []
        self._last_refused = origin
        record = None
        for _ in range(_READ_ATTEMPTS):
            with suppress(Failure):
                record = await asyncio.to_thread(self._offsets.record, (origin.topic, origin.partition), origin.offset)
                break
        if record is None:
            refusal = Refusal(
                refusal.cause, f"{refusal.detail}. Its original bytes could not be read back", refusal.marked
            )
        return [dead_letter(record or Record(*origin, None, b"", {}), refusal, self._topics)]
