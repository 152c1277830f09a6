"""Follows the prices from Kafka or from the web server, with no repeats and none that is out of date."""

import logging
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.request import urlopen

import orjson
from confluent_kafka import KafkaException

from models.messages.prices import Price
from models.slots import Slot, slot_of
from streams.base.errors import Failure
from streams.base.retries import back_off
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT
from streams.views.subscription import Subscription

log = logging.getLogger(__name__)

_AT_THE_START = 48
_PERIODS_REMEMBERED = 48 * 400
_LONGEST_PAUSE = 5.0
_PATIENCE = 10.0
"""Seconds for which a source may fail before its first answer. After that answer, it is tried for ever."""

Connection = Generator[list[Any], None, None]
"""Lists of messages. The first is what the source already holds."""


class _Seen(NamedTuple):
    sequence: int
    created: float


def follow(source: str | Settings) -> Iterator[dict[str, Any]]:
    """`source` is the web server's address, or the settings for Kafka."""
    name = source if isinstance(source, str) else f"Kafka at {source.kafka}"
    seen, answered, failures, began = dict[Slot, _Seen](), False, 0, time.monotonic()
    while True:
        try:
            with closing(_from_web(source) if isinstance(source, str) else _from_kafka(source)) as connection:
                latest = _news(next(connection), seen, may_have_restarted=True)
                yield from [latest[slot] for slot in sorted(latest)][0 if answered else -_AT_THE_START :]
                answered, failures = True, 0
                for messages in connection:
                    for message in messages:
                        yield from _news([message], seen, may_have_restarted=False).values()
        except (OSError, HTTPException, ValueError, KafkaException, Failure) as error:
            if not answered and time.monotonic() - began > _PATIENCE:
                raise Failure(f"cannot follow {name}: {error}") from error
            failures += 1
            log.log(logging.WARNING if answered and failures == 1 else logging.INFO, "Trying %s again: %s", name, error)
            time.sleep(min(back_off(failures), _LONGEST_PAUSE))


def _news(messages: Iterable[Any], seen: dict[Slot, _Seen], *, may_have_restarted: bool) -> dict[Slot, dict[str, Any]]:
    """The latest of the messages for each period, where it is later than any seen before and is a price."""
    latest: dict[Slot, tuple[_Seen, dict[str, Any]]] = {}
    for message in messages:
        try:
            fields = orjson.loads(message) if isinstance(message, bytes) else message
            price = Price.model_validate(fields)
            slot = slot_of(price.settlement_date, price.settlement_period)
        except ValueError as error:
            log.warning("Passing over a message that is not a price: %r", str(error)[:200])
            continue
        if slot not in latest or latest[slot][0].sequence < price.sequence:
            latest[slot] = (
                _Seen(price.sequence, price.created_date_time.timestamp()),
                fields | {"quality": price.quality},
            )
    news: dict[Slot, dict[str, Any]] = {}
    for slot, (now, fields) in latest.items():
        before = seen.get(slot)
        # A system that has lost its topics counts from 1 again.
        if not before or now.sequence > before.sequence or (may_have_restarted and now.created > before.created):
            seen[slot] = now
            news |= {slot: fields} if fields["quality"] != "none" else {}
    while len(seen) > _PERIODS_REMEMBERED:
        del seen[next(iter(seen))]
    return news


def _from_web(address: str) -> Connection:
    """The server replays nothing, so the events are opened before the prices so far are asked for."""
    base = address.rstrip("/")
    with urlopen(f"{base}/api/events", timeout=TIMEOUT) as events:  # it sends its status twice a second
        with urlopen(f"{base}/api/prices", timeout=TIMEOUT) as reply:
            so_far = orjson.loads(reply.read())
        if not isinstance(so_far, list):
            raise ValueError("/api/prices did not answer with a list of prices")
        yield so_far
        event = b""
        for line in events:
            name, _, value = line.partition(b":")
            if name == b"data" and event == b"price" and line.endswith(b"\n"):
                yield [value]
            event = value.strip() if name == b"event" else event if line.strip() else b""
    raise ConnectionError("the server closed the connection")


def _from_kafka(settings: Settings) -> Connection:
    with Subscription(settings) as prices:
        yield [record.value for record in prices.recent()]
        while True:
            yield [record.value for record in prices.news()]
