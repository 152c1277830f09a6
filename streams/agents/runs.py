"""Hands each run request to a child process, so that prices keep flowing and the worker's memory stays level."""

import asyncio

from faust.types import Message

from models.messages.control import Cause
from models.messages.statements import RunRequest
from streams.agents.checkpoint import Checkpoint, as_record
from streams.base.processes import cashout_command, child
from streams.base.settings import Settings
from streams.kafka.dead_letters import dead_letter
from streams.kafka.inputs import Refusal, parse_as
from streams.kafka.topics import Topics

_ATTEMPTS = 5
_RETRY_STEP_SECONDS = 5


class Runs:
    """Queues the requests for settlement runs, and answers them one at a time."""

    def __init__(self, checkpoint: Checkpoint, settings: Settings) -> None:
        self._checkpoint = checkpoint
        self._settings = settings
        # A run waits for intake, so a request must never hold up the consumer that they share.
        self._waiting = asyncio.Queue[Message]()

    async def accept(self, message: Message) -> None:
        """Queue a request, or send a dead letter for a malformed one.

        That is queued too, with no value, so that offsets are committed in order.
        """
        record = as_record(message)
        try:
            message.value = parse_as(RunRequest, record).encode()
        except Refusal as refusal:
            message.value = None
            async with self._checkpoint.step():
                await self._checkpoint.send([dead_letter(record, refusal, Topics(self._settings.prefix))])
        self._waiting.put_nowait(message)

    async def serve(self) -> None:
        """Answer each request in turn. One whose process keeps failing becomes a dead letter."""
        while True:
            message = await self._waiting.get()
            status = None if message.value else 0
            for attempt in range(_ATTEMPTS):
                if status != 0 and self._checkpoint.owns(message):
                    await asyncio.sleep(attempt * _RETRY_STEP_SECONDS)
                    status = await self._answer(message)
            async with self._checkpoint.step():
                if not self._checkpoint.owns(message):
                    continue
                if status != 0:
                    refusal = Refusal(
                        Cause.RUN_FAILED, f"its process failed {_ATTEMPTS} times, last with status {status}"
                    )
                    await self._checkpoint.send(
                        [dead_letter(as_record(message), refusal, Topics(self._settings.prefix))]
                    )
                self._checkpoint.mark_processed(message)
                await self._checkpoint.release_offsets()

    async def _answer(self, message: Message) -> int | None:
        """Run a request's process, and return its exit status.

        After a rebalance the request is read again, so the process is stopped.
        """
        with child(cashout_command("answer-run", str(message.offset)), self._settings.as_environment()) as process:
            while process.poll() is None and self._checkpoint.owns(message):
                await asyncio.sleep(0.1)
        return process.returncode
