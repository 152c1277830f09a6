"""Every use of Faust's private parts. Check each against the source before moving the pinned versions.

Stock Faust can drop messages when a worker starts or rebalances, and then commit past them:

1. It resumes the source partitions, then seeks, then clears its queues, which discards what it had fetched.
2. It hands aiokafka its live set of active partitions. If that empties during a poll, aiokafka takes it to mean
   every partition, and Faust drops what comes back as paused.
3. It rewinds to the committed offsets after dropping records, but not in a partition that has no commit yet.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from functools import partial
from typing import Any

import aiokafka
import aiokafka.codec
import faust
from cramjam import zstd
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP, FutureMessage

from streams.agents.changelog import partition_of
from streams.kafka.clients import GZIP_LEVEL
from streams.kafka.records import Partition

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

# aiokafka has no setting for the level, and its default of 9 takes several times as long for little gain.
aiokafka.codec.gzip_encode.__defaults__ = (GZIP_LEVEL,)
_COMPRESS_ABOVE_BYTES = 16_384


class CarefulConsumer(Consumer):
    """Faust's consumer, without the three faults above."""

    fetch_wait_ms: int

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._polling = asyncio.Lock()
        super().__init__(*args, **kwargs)

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        """Resume only the changelog's partitions (fault 1).

        Source partitions wait for `resume_sources`, which follows the seek and the clearing.
        """
        super().resume_partitions({tp for tp in tps if self._is_changelog_tp(tp)})

    def resume_sources(self) -> None:
        super().resume_partitions(self._assigned_sources())

    def _assigned_sources(self) -> set[TP]:
        return {tp for tp in self.assignment() if not self._is_changelog_tp(tp)}

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        """Poll a copy of the set of active partitions (fault 2), and apply changelog records to the table."""
        poll_seconds = 0.2 if self.app.rebalancing else 1  # a seek must wait for the poll, and idle ones cost time
        async with self._polling:
            fetched = await super()._getmany(set(active_partitions), poll_seconds) if active_partitions else {}
        restored = {tp: self._restore(records) for tp, records in fetched.items() if self._is_changelog_tp(tp)}
        # A partition that was paused during the poll will be sought again before it resumes.
        return {tp: records for tp, records in {**fetched, **restored}.items() if tp in self._active_partitions}

    async def _drain_messages(self, fetcher: object) -> None:
        """Keep passing fetched records to the agents' queues.

        Faust starts two tasks for each record. Queueing a whole poll at once is faster, and lets agents fold it.
        """
        while not self.should_stop:
            async for _, message in self.getmany(timeout=1):
                await self.callback(message)
            await asyncio.sleep(0)

    def _restore(self, changelog: list[Any]) -> list[Any]:
        """Apply a batch of the changelog to the table, and return only its last record.

        Faust's recovery takes 0.2 ms a record, and needs only the last of a batch to know how far it has got.
        """
        for table in self.app.tables.values():
            table.restore(changelog)
        return changelog[-1:]

    async def _wait_next_records(self, timeout: float) -> Any:
        while not self._active_partitions:  # Faust would sleep for a whole second
            await asyncio.sleep(0.02)
        return await super()._wait_next_records(timeout)

    async def perform_seek(self) -> None:
        """Rewind each partition to its committed offset, or to its beginning if it has none.

        A poll from before the rebalance must end first, or it could take records from after the seek.
        """
        async with self._polling:
            await super().perform_seek()
            # Fault 3. Faust has just read the committed offsets, and keeps None where there is none.
            sources = self._assigned_sources()
            unread = [aiokafka.TopicPartition(*tp) for tp in sources if self._read_offset[tp] is None]
            if unread:
                await self._thread.call_thread(self._thread._ensure_consumer().seek_to_beginning, *unread)

    async def seek_wait(self, partitions: Mapping[TP, int]) -> None:
        async with self._polling:
            await super().seek_wait(partitions)

    def on_buffer_full(self, tp: TP) -> None:
        """Do nothing.

        A full queue simply blocks. Faust would pause the partition, and might resume it in mid-rebalance.
        """

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Do nothing.

        Faust logs an error for any quiet partition. `/readyz` watches for real stalls.
        """

    def verify_recovery_event_path(self, now: float, tp: TP) -> None:
        """Do nothing, as in `verify_event_path`."""

    def _new_consumer_thread(self) -> AIOKafkaConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _ConsumerThread(AIOKafkaConsumerThread):
    """Faust's consumer thread, which also records when the group last confirmed this worker's membership."""

    member_at = 0.0
    """The last time at which the group is known to have counted this worker in."""

    async def on_start(self) -> None:
        await super().on_start()
        coordinator = self._ensure_consumer()._coordinator
        fetcher = self._ensure_consumer()._fetcher
        # After this long, a fetch leaves out any partition with untaken records, which must then wait for its answer.
        fetcher._prefetch_backoff = max(fetcher._prefetch_backoff, fetcher._fetch_max_wait_ms / 1000)
        for name in ("_do_heartbeat", "_do_rejoin_group"):
            setattr(coordinator, name, partial(self._note_success, getattr(coordinator, name)))

    async def _note_success(self, request: Callable[..., Awaitable[bool]], *arguments: object) -> bool:
        """Make a heartbeat or join request, and record the time of asking if it succeeds."""
        asked_at = time.time()  # unlike the monotonic clock, it runs while a machine sleeps
        succeeded = await request(*arguments)
        if succeeded:
            self.member_at = asked_at
        return succeeded

    def _create_worker_consumer(self, transport: Any) -> Any:
        """Make aiokafka's consumer, with our fetch wait and isolation level.

        Faust fixes the fetch wait at 1.5 s, and would read input from aborted transactions.
        """
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = self.consumer.fetch_wait_ms  # type: ignore[attr-defined]
        consumer._isolation_level = "read_committed"
        return consumer


def _compress_if_large(value: bytes) -> bytes:
    """Return a value as it is held in memory.

    Days of closed periods lie in the table, and are rarely read. Their large entries shrink to about a tenth.
    """
    return bytes(zstd.compress(value, 1)) if len(value) > _COMPRESS_ABOVE_BYTES else value


class PeriodTable(faust.Table):  # type: ignore[type-arg]
    """A table whose user can wait for the broker to confirm its writes. Faust only logs one that fails."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._unconfirmed: list[FutureMessage] = []

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self.on_key_set(key, value)
        self.data[key] = _compress_if_large(value)

    def __getitem__(self, key: bytes) -> bytes:
        value: bytes = super().__getitem__(key)
        return bytes(zstd.decompress(value)) if value.startswith(_ZSTD_MAGIC) else value

    def partition_for_key(self, key: bytes) -> int:
        return partition_of(key)

    def send_changelog(self, *args: Any, **kwargs: Any) -> FutureMessage:
        written = super().send_changelog(*args, **kwargs)
        self._unconfirmed.append(written)
        return written

    async def confirmed(self) -> None:
        """Wait until the broker has confirmed every write to the changelog."""
        while self._unconfirmed:
            await self._unconfirmed.pop()

    def restore(self, changelog: Iterable[Any]) -> None:
        """Apply changelog records to the entries in memory. A record with no value deletes its key."""
        entries = self.data.data
        for record in changelog:
            if record.value is None:
                entries.pop(record.key, None)
            else:
                entries[record.key] = _compress_if_large(record.value)

    def apply_changelog_batch(self, batch: object) -> None:
        """Do nothing, because `restore` has applied these already."""

    def keep_only(self, partitions: set[int]) -> None:
        """Drop the entries of other partitions. Faust would keep them after they had gone to another worker."""
        store: Any = self.data
        store.data = {key: value for key, value in store.data.items() if partition_of(key) in partitions}


class Tables(faust.tables.TableManager):
    """Faust's table manager, with a quicker start."""

    async def on_start(self) -> None:
        """Start recovery at once. Faust first waits a second, for tables that are declared late."""
        await self._update_channels()
        await self.recovery.start()


class App(faust.App):
    """Faust's app, with control over when partitions resume and which offsets are committed."""

    _assigned_in_rebalance: int | None = None

    async def _on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._assigned_in_rebalance = self.rebalancing_count
        await super()._on_partitions_assigned(assigned, generation_id)

    def on_rebalance_end(self) -> None:
        """End the rebalance and resume the source partitions, unless another rebalance has begun.

        Faust also calls this for a recovery that the next rebalance has already overtaken.
        """
        if self._assigned_in_rebalance == self.rebalancing_count:
            super().on_rebalance_end()
            self.consumer.resume_sources()  # type: ignore[attr-defined]

    def _create_directories(self) -> None:
        """Do nothing, because all state is in Kafka."""

    def use_careful_consumer(self, fetch_wait_ms: int) -> None:
        self.transport.Consumer = CarefulConsumer  # type: ignore[misc]
        self.consumer.fetch_wait_ms = fetch_wait_ms  # type: ignore[attr-defined]

    @property
    def surely_a_member(self) -> bool:
        """Whether the group is certain still to count this worker as a member.

        False once the group might have given this worker's partitions away, as it does after a long pause.
        """
        thread: Any = self.consumer._thread  # type: ignore[attr-defined]
        return bool(time.time() - thread.member_at < self.conf.broker_session_timeout)

    async def commit_offsets(self, offsets: Mapping[Partition, int]) -> bool:
        """Commit exactly these offsets, and say whether that succeeded.

        Faust's own commits follow acknowledgements, which know nothing of the broker.
        """
        thread: Any = self.consumer._thread  # type: ignore[attr-defined]
        wanted = {aiokafka.TopicPartition(*partition): offset for partition, offset in offsets.items()}
        try:
            await thread.call_thread(thread._ensure_consumer().commit, wanted)
        except aiokafka.errors.KafkaError:
            return False  # the records will come again, which is safe
        return True

    async def leave_group(self) -> None:
        """Leave the consumer group at once.

        Faust's own shutdown takes seconds, and has nothing left to save.
        """
        thread: Any = self.consumer._thread  # type: ignore[attr-defined]
        await thread.call_thread(thread._ensure_consumer()._coordinator._maybe_leave_group)
