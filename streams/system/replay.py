"""The end of a run whose feed ends."""

import time
from typing import Any, NamedTuple

import orjson

from models.messages.quality import quality_of
from models.slots import period_of
from streams.agents.timekeeper import write_ticks
from streams.base.progress import say
from streams.kafka.clients import Writer
from streams.kafka.records import Follower
from streams.kafka.topics import Topics
from streams.system.supervisor import System

_LAST_POLLS = 20


class ReplayResult(NamedTuple):
    """The finals of a run, and what went wrong, if anything did."""

    finals: list[dict[str, Any]]
    problem: str | None


def finish(system: System) -> ReplayResult:
    """Wait until the worker has dealt with all that the feed sends, and collect the finals."""
    settings = system.settings
    offsets = system.offsets
    topics = Topics(system.settings.prefix)
    keys = [str(period_of(slot)).encode() for slot in system.feed.slots]
    shown_at = 0.0
    writer = Writer(settings)
    events = offsets.partitions(topics.events)
    with Follower(settings).start(system.ends_before) as follower:

        def meanwhile(timeout: float = 0) -> None:
            nonlocal shown_at
            system.check()
            for record in follower.poll(timeout):
                if record.topic == topics.indicative and record.key in keys and time.monotonic() - shown_at > 1:
                    shown_at = time.monotonic()
                    message = orjson.loads(record.value)
                    price, volume = message["systemBuyPrice"], message["netImbalanceVolume"]
                    shown = "no price yet" if message["quality"] == "none" else f"{price:.2f}, NIV {volume:.1f}"
                    say(f"{(record.key or b'').decode()} indicative {shown}")

        while not system.feeding.finished:
            meanwhile(0.1)
        offsets.wait_for_workers(offsets.partitions(*topics.intake), meanwhile)
        # The worker ticks too, but only behind ticks of its own can the run be sure that it has seen every final.
        write_ticks(writer, events, settings.closes_at(system.feed.slots[-1]))
        offsets.wait_for_workers(events, meanwhile)
        for _ in range(_LAST_POLLS):  # a short run can end before its first indicative price has been read
            meanwhile(0 if shown_at else 0.1)
    return _outcome(system, topics, keys)


def _outcome(system: System, topics: Topics, keys: list[bytes]) -> ReplayResult:
    """Read the finals of the periods in `keys`, and report any dead letter or absent final."""
    starts = dict.fromkeys(system.offsets.partitions(topics.final), 0)
    starts[topics.dead_letters, 0] = system.ends_before[topics.dead_letters, 0]
    with Follower(system.settings) as follower:
        records = list(follower.start(starts).to_end())
    dead_letters = [orjson.loads(record.value) for record in records if record.topic == topics.dead_letters]
    finals = {record.key: record.value for record in records if record.topic == topics.final}
    problem = next((f"period {key.decode()} got no final" for key in keys if key not in finals), None)
    if dead_letters:
        problem = f"{len(dead_letters)} records became dead letters. The first: {dead_letters[0]['detail']}"
    prices = [orjson.loads(finals[key]) for key in keys if key in finals]
    return ReplayResult([price | {"quality": quality_of(price)} for price in prices], problem)
