"""A worker with a fault put in. Usage: faulty_worker.py FAULT..."""

import asyncio
import os
import sys

from faust.transport.consumer import Consumer

from streams.agents import faust_fixes
from streams.agents.checkpoint import Checkpoint
from streams.cli.main import main

if "slow-seek" in sys.argv:  # widens the gap in which stock Faust fetches records and then discards them
    seek = faust_fixes.CarefulConsumer.perform_seek

    async def seek_slowly(self):
        await seek(self)
        await asyncio.sleep(1.5)

    faust_fixes.CarefulConsumer.perform_seek = seek_slowly

if "stale-poll" in sys.argv:  # a poll from before the rebalance takes records, which are dropped as paused
    careful_seek = faust_fixes.CarefulConsumer.perform_seek

    async def poll_then_seek(self):
        while not await self._thread.getmany(self.assignment(), 0.2):
            pass
        await careful_seek(self)

    faust_fixes.CarefulConsumer.perform_seek = poll_then_seek

if "stock-resume" in sys.argv:
    faust_fixes.CarefulConsumer.resume_partitions = Consumer.resume_partitions

if "slow-acceptances" in sys.argv:  # one input topic lags the others
    poll = faust_fixes.CarefulConsumer._getmany

    async def poll_all_but_acceptances(self, active_partitions, timeout):
        released = os.path.exists(os.environ["RELEASE_FILE"])
        return await poll(self, {tp for tp in active_partitions if released or not tp.topic.endswith("boalf")}, timeout)

    faust_fixes.CarefulConsumer._getmany = poll_all_but_acceptances

if "die-before-final" in sys.argv:  # after the table has the final, and before the topic does
    send = Checkpoint.send

    async def send_or_die(self, records):
        records = list(records)
        if any(record.topic.endswith("prices.final") for record in records):
            os._exit(9)
        await send(self, records)

    Checkpoint.send = send_or_die

main(["worker"])
