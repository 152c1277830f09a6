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

from models.messages.outlook import Outlook
from models.messages.prices import Price
from models.messages.sequences import HighestSequence
from models.slots import Slot, slot_of
from streams.base.errors import Failure
from streams.base.retries import back_off
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT
from streams.kafka.subscription import Subscription
from streams.kafka.topics import Topics
from streams.views.outlooks import is_stale

log = logging.getLogger(__name__)

_PRICES_AT_THE_START = 48
_PERIODS_REMEMBERED = 48 * 400
_OUTLOOK_LOOK_BACK = 300
"""Seconds. Any older outlook is stale."""
_LONGEST_PAUSE = 5.0
_PATIENCE = 10.0
"""Seconds for which a source may fail before its first answer. After that answer, it is tried for ever."""

Connection = Generator[list[Any], None, None]
"""Lists of messages. The first is what the source already holds."""


class _Subject(NamedTuple):
    """What a message is about: a period's price, or its outlook."""

    slot: Slot
    is_outlook: bool


class _Version(NamedTuple):
    """Tells a later message about a subject from an earlier one."""

    order: float
    """A price's sequence, or the time at which an outlook was made."""
    created: float


def follow(source: str | Settings, *, outlook: bool = False) -> Iterator[dict[str, Any]]:
    """Yield the latest prices, and then each new one, connecting again after any failure.

    `source` is the web server's address, or the settings for Kafka.
    """
    name = source if isinstance(source, str) else f"Kafka at {source.kafka}"
    seen: dict[_Subject, _Version] = {}
    answered = False
    failures = 0
    began = time.monotonic()
    while True:
        try:
            opened = _from_web(source, outlook) if isinstance(source, str) else _from_kafka(source, outlook)
            with closing(opened) as connection:
                latest = _unseen(next(connection), seen, may_have_restarted=True)
                prices = [latest[subject] for subject in sorted(latest) if not subject.is_outlook]
                outlooks = [latest[subject] for subject in sorted(latest) if subject.is_outlook]
                if not answered:
                    prices = prices[-_PRICES_AT_THE_START:]
                yield from prices + outlooks
                answered = True
                failures = 0
                for messages in connection:
                    for message in messages:
                        yield from _unseen([message], seen, may_have_restarted=False).values()
        except (OSError, HTTPException, ValueError, KafkaException, Failure) as error:
            if not answered and time.monotonic() - began > _PATIENCE:
                raise Failure(f"cannot follow {name}: {error}") from error
            failures += 1
            log.log(logging.WARNING if answered and failures == 1 else logging.INFO, "Trying %s again: %s", name, error)
            time.sleep(min(back_off(failures), _LONGEST_PAUSE))


def _unseen(
    messages: Iterable[Any], seen: dict[_Subject, _Version], *, may_have_restarted: bool
) -> dict[_Subject, dict[str, Any]]:
    """Return each period's latest price and outlook, where it is later than any in `seen` and is fit to act on.

    `seen` is brought up to date.
    """
    latest: dict[_Subject, HighestSequence[tuple[float, dict[str, Any]]]] = {}
    for message in messages:
        try:
            subject, version, fields = _read(message)
        except ValueError as error:
            log.warning("Passing over a message that is not a price: %r", str(error)[:200])
            continue
        if subject in latest:
            latest[subject].offer(version.order, (version.created, fields))
        else:
            latest[subject] = HighestSequence(version.order, (version.created, fields))
    news: dict[_Subject, dict[str, Any]] = {}
    for subject, highest in latest.items():
        created, fields = highest.value
        version = _Version(highest.sequence, created)
        before = seen.get(subject)
        # A system that has lost its topics counts from 1 again.
        if not before or version.order > before.order or (may_have_restarted and version.created > before.created):
            seen[subject] = version
            if fields["quality"] != "none" and not (subject.is_outlook and is_stale(fields, time.time())):
                news[subject] = fields
    while len(seen) > _PERIODS_REMEMBERED:
        del seen[next(iter(seen))]
    return news


def _read(message: Any) -> tuple[_Subject, _Version, dict[str, Any]]:
    """Return a message's subject, version and fields. Raise ValueError unless it is a price or an outlook."""
    fields = orjson.loads(message) if isinstance(message, bytes) else message
    if isinstance(fields, dict) and fields.get("status") == "outlook":
        outlook = Outlook.model_validate(fields)
        slot = slot_of(outlook.settlement_date, outlook.settlement_period)
        created = outlook.created_date_time.timestamp()
        return _Subject(slot, True), _Version(created, created), outlook.as_json()
    price = Price.model_validate(fields)
    slot = slot_of(price.settlement_date, price.settlement_period)
    created = price.created_date_time.timestamp()
    return _Subject(slot, False), _Version(price.sequence, created), fields | {"quality": price.quality}


def _from_web(address: str, outlook: bool) -> Connection:
    """Yield messages from the web server.

    The server replays nothing, so the events are opened before the prices so far are asked for.
    """
    base = address.rstrip("/")
    with urlopen(f"{base}/api/events", timeout=TIMEOUT) as events:  # it sends its status twice a second
        yield _fetch_list(base, "/api/prices") + (_fetch_list(base, "/api/outlook") if outlook else [])
        wanted = (b"price", b"outlook") if outlook else (b"price",)
        event = b""
        for line in events:
            name, _, value = line.partition(b":")
            if name == b"data" and event in wanted and line.endswith(b"\n"):
                yield [value]
            if name == b"event":
                event = value.strip()
            elif not line.strip():  # a blank line ends an event
                event = b""
    raise ConnectionError("the server closed the connection")


def _fetch_list(base: str, route: str) -> list[Any]:
    with urlopen(base + route, timeout=TIMEOUT) as reply:
        found = orjson.loads(reply.read())
    if not isinstance(found, list):
        raise ValueError(f"{route} did not answer with a list")
    return found


def _from_kafka(settings: Settings, outlook: bool) -> Connection:
    """Yield messages from the topics."""
    topic = Topics(settings.prefix).outlook
    also = [topic] if outlook else []
    with Subscription(settings, also, {topic: _OUTLOOK_LOOK_BACK}) as prices:
        yield [record.value for record in prices.recent()]
        while True:
            yield [record.value for record in prices.news()]
