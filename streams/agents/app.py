"""The Faust app: its settings, its table and its agents."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from typing import Any

from faust.types import StreamT, TopicT

from streams.agents.checkpoint import Checkpoint, Committer, as_record
from streams.agents.connection import faust_connection
from streams.agents.faust_fixes import App, PeriodTable, Tables
from streams.agents.intake import Intake
from streams.agents.outlook import OutlookAgent
from streams.agents.periods import Periods
from streams.agents.runs import Runs
from streams.agents.timekeeper import Timekeeper
from streams.base.settings import Settings
from streams.kafka.clients import CODEC, LARGEST_MESSAGE
from streams.kafka.offsets import Offsets
from streams.kafka.records import Partition
from streams.kafka.topics import Topics

_LULL_SECONDS = 0.5
_MOST_UNCONFIRMED = 100
"""Intake waits for the broker once more writes than this are unconfirmed."""


class Agents:
    """The Faust app with its table, its agents and their helper threads. It must be made inside the event loop."""

    def __init__(self, settings: Settings, counts: Mapping[str, int]) -> None:
        self.topics = topics = Topics(settings.prefix)
        self.app = app = _faust_app(settings)
        changelog = self._topic(topics.changelog, maxsize=2000)
        table: Any = app.Table("periods", key_type=bytes, value_type=bytes, changelog_topic=changelog)
        self._table: PeriodTable = table
        self._intake_checkpoint = Checkpoint(app)
        self._period_checkpoint = Checkpoint(app)
        run_checkpoint = Checkpoint(app)
        self.checkpoints = (self._intake_checkpoint, self._period_checkpoint, run_checkpoint)
        self.runs = Runs(run_checkpoint, settings)
        self._intake = Intake(settings, counts[topics.events])
        self._periods = Periods(table, self._period_checkpoint, Offsets(settings, counts), settings)
        self._published = asyncio.Event()
        self.committer = Committer(app, self.checkpoints)
        app.agent(self._topic(*topics.intake), name="intake")(self._intake_agent)
        app.agent(self._topic(topics.events), name="periods")(self._period_agent)
        app.agent(self._topic(topics.runs), name="runs")(self._run_agent)
        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_partitions_assigned.connect(self._on_assigned)
        app.use_careful_consumer(settings.fetch_wait_ms)
        self.assigned: frozenset[Partition] = frozenset()
        self._joined = False
        self.timekeeper = Timekeeper(settings, counts, self._ticks_due)
        # The clock has one partition, so exactly one worker is given it.
        self.outlook = OutlookAgent(settings, on_duty=lambda: (topics.clock, 0) in self.assigned)

    async def _intake_agent(self, stream: StreamT[bytes]) -> None:
        """Turn each input record into period events."""
        checkpoint = self._intake_checkpoint
        async for event in stream.events():
            async with checkpoint.step():
                if checkpoint.owns(event.message):
                    await checkpoint.send(self._intake.route(as_record(event.message), time.time()))
                    checkpoint.mark_processed(event.message)
                    if _is_idle(stream) or checkpoint.backlog > _MOST_UNCONFIRMED:
                        await checkpoint.release_offsets()

    async def _period_agent(self, stream: StreamT[bytes]) -> None:
        """Fold in each period event, and publish prices whenever no more are waiting."""
        checkpoint = self._period_checkpoint
        async for event in stream.events():
            async with checkpoint.step():
                if checkpoint.owns(event.message):
                    await self._periods.take(event.message)
                    if _is_idle(stream):  # otherwise fold the backlog first
                        await self._periods.commit()
                        self._published.set()

    async def _run_agent(self, stream: StreamT[bytes]) -> None:
        """Queue each request for a settlement run."""
        async for event in stream.events():
            await self.runs.accept(event.message)

    async def send_stacks(self) -> None:
        """Keep sending the stacks of indicative prices.

        They go just after a price, or in a lull, so that a stack does not hold up a price that is on its way.
        """
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LULL_SECONDS):
                    await self._published.wait()
            self._published.clear()
            await self._periods.send_stacks()

    @property
    def recovering(self) -> bool:
        """Whether the worker has yet to join the group, or is in a rebalance."""
        return not self._joined or self.app.rebalancing

    async def leave(self) -> None:
        """Finish the steps in hand, commit, and leave the group so that the others take over at once."""
        for checkpoint in self.checkpoints:
            await checkpoint.busy.acquire()
        await self.committer.commit()
        await self.app.leave_group()

    async def _on_revoked(self, *_: object, **__: object) -> None:
        """Wait for the steps in hand, commit, and forget the partitions' state."""
        self.assigned = frozenset()
        async with AsyncExitStack() as steps:
            for checkpoint in self.checkpoints:
                await steps.enter_async_context(checkpoint.step())
            await self.committer.commit()
            self._periods.forget()
            for checkpoint in self.checkpoints:
                checkpoint.forget()

    async def _on_assigned(self, *arguments: Any, **_: object) -> None:
        """Note the new partitions, and drop the table's entries for any others."""
        assigned: set[Partition] = arguments[1]
        self._joined = True
        self._table.keep_only({number for topic, number in assigned if topic == self.topics.changelog})
        self.assigned = frozenset((topic, number) for topic, number in assigned if topic != self.topics.changelog)
        self.timekeeper.look_again()

    def _ticks_due(self) -> dict[Partition, float]:
        """Return the time from which each of this worker's partitions of the events needs a tick.

        A partition that has not been read since it was assigned needs a tick to find out.
        """
        return {
            (topic, number): self._periods.tick_due.get(number, 0)
            for topic, number in self.assigned
            if topic == self.topics.events
        }

    def _topic(self, *names: str, maxsize: int = 32) -> TopicT:
        # Offsets are committed by `Committer`, so Faust's acknowledgements are off.
        raw: dict[str, Any] = {"key_serializer": "raw", "value_serializer": "raw", "allow_empty": True}
        return self.app.topic(*names, acks=False, maxsize=maxsize, **raw)


def _is_idle(stream: StreamT[bytes]) -> bool:
    """Say whether no record is waiting in an agent's queue."""
    return bool(stream.channel.empty())  # type: ignore[attr-defined]


def _faust_app(settings: Settings) -> App:
    return App(
        Topics(settings.prefix).group,
        **faust_connection(settings),
        env_prefix="CASHOUT_FAUST_",  # otherwise a stray BROKER_URL would win
        store="memory://",
        Table=PeriodTable,
        TableManager=Tables,
        table_standby_replicas=0,
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
        stream_buffer_maxsize=32,
        stream_recovery_delay=0,
        consumer_auto_offset_reset="earliest",
        consumer_max_fetch_size=256 * 1024,
        broker_max_poll_records=1000,
        broker_session_timeout=settings.session_timeout_seconds,
        broker_heartbeat_interval=1,
        broker_rebalance_timeout=30,
        broker_request_timeout=max(60, settings.session_timeout_seconds),
        producer_request_timeout=120,
        producer_compression_type=CODEC,
        producer_max_batch_size=512 * 1024,
        producer_max_request_size=LARGEST_MESSAGE,
    )
