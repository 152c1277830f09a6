"""The one follower of the price topics. The web server, `watch`, `follow`, `lag` and the outlook read through it."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import orjson

from models.messages.prices import Price
from models.outlook.steps import Step
from models.slots import Slot, slot_of
from streams.base.settings import Settings
from streams.kafka.clocks import recent_start
from streams.kafka.events import AS_OF
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower, Partition, Record
from streams.kafka.topics import Topics, partition_counts

LOOK_BACK = 26 * 3600
"""Seconds. It takes in the last 48 finals, and it is why starting costs no more as the topics age."""


class Subscription:
    """Follows the two price topics and those in `also`. It creates nothing, and so needs only the right to read."""

    def __init__(
        self, settings: Settings, also: Iterable[str] = (), look_backs: Mapping[str, float] | None = None
    ) -> None:
        """Find where to start in each topic.

        That is `LOOK_BACK` seconds before the last final, however old it is. `look_backs` gives other seconds for some
        topics, with 0 for new records only.
        """
        self._settings = settings
        topics = Topics(settings.prefix)
        self._counts = partition_counts(settings, [topics.indicative, topics.final, *also])
        if topics.archive in self._counts:  # only its first partition is of use here: it has the lists of units
            self._counts[topics.archive] = 1
        self._starts: dict[Partition, int] = {}
        with Offsets(settings, self._counts) as offsets:
            finals = offsets.latest(offsets.partitions(topics.final)).values()
            self._last_final_at = min(time.time(), max((each.timestamp for each in finals), default=math.inf))
            for topic in self._counts:
                partitions = offsets.partitions(topic)
                seconds = (look_backs or {}).get(topic, LOOK_BACK)
                if topic == topics.clock:
                    self._starts |= recent_start(settings, offsets)
                else:
                    since = self._last_final_at - seconds if seconds else time.time()
                    self._starts |= offsets.since(partitions, since)
        self._follower = Follower(settings, staying=True).start(self._starts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._follower.__exit__()

    def recent(self) -> Iterator[Record]:
        """Yield what the topics hold already."""
        return self._follower.to_end()

    def news(self, wait: float = 1) -> list[Record]:
        """Return the records that have come since the last read, after a short wait for some."""
        return self._follower.poll(wait)

    def earlier(self, topic: str, seconds: float) -> Iterator[Record]:
        """Yield what came before `recent`, over a longer look-back. Another thread may read it."""
        with Offsets(self._settings, self._counts) as offsets, Follower(self._settings) as follower:
            starts = offsets.since(offsets.partitions(topic), self._last_final_at - seconds)
            follower.start({each: start for each, start in starts.items() if start < self._starts[each]})
            yield from (each for each in follower.to_end() if each.offset < self._starts[each.topic, each.partition])


def read_price(record: Record, settings: Settings) -> tuple[Slot, dict[str, Any], Step]:
    """Return a price's period, its message and its `Step`. Raise ValueError for a record that is not a price."""
    price = Price.model_validate_json(record.value)
    slot = slot_of(price.settlement_date, price.settlement_period)
    message = orjson.loads(record.value)
    as_of = int(record.headers[AS_OF]) / 1000 if AS_OF in record.headers else price.created_date_time.timestamp()
    earliest = settings.closes_at(slot) if price.status == "final" else 0
    step = Step.of(message, max(as_of, earliest))
    return slot, message | {"quality": step.quality}, step  # a stored message may lack its quality
