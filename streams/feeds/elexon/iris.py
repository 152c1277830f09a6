"""IRIS, Elexon's push feed on Azure Service Bus."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import orjson

from models.rows.datasets import LIVE_DATASETS, dataset_named
from models.rows.publication import Publication, are_rows
from models.slots import stamp_of
from streams.base import json_text
from streams.base.errors import BadInput, Failure
from streams.base.retries import back_off
from streams.feeds.elexon.api import Timer
from streams.feeds.sender import MESSAGE_BYTES, Sender
from streams.kafka.clients import Outgoing
from streams.kafka.inputs import stamp_header

log = logging.getLogger(__name__)

NAMESPACE = "elexon-insights-iris.servicebus.windows.net"
TENANT = "4203b7a0-7773-4de5-b830-8b263a20426e"
# Not ISPSTACK: its rows would count as ready-made actions, and Elexon's result must never feed ours.
_WANTED = (*LIVE_DATASETS, "dci", "disebsp", "qas", "b1610")
_RECENT_SECONDS = 60


@dataclass(frozen=True)
class IrisAccount:
    client_id: str
    secret: str = field(repr=False)
    queue: str


def require_sdk() -> None:
    try:
        import azure.identity
        import azure.servicebus  # noqa: F401
    except ImportError as error:
        raise BadInput("--iris needs the `iris` extra installed") from error


@contextmanager
def connect(account: IrisAccount) -> Iterator[Any]:
    from azure.identity import ClientSecretCredential
    from azure.servicebus import ServiceBusClient

    credential = ClientSecretCredential(TENANT, account.client_id, account.secret)
    with (
        credential,
        ServiceBusClient(NAMESPACE, credential) as client,
        client.get_queue_receiver(account.queue) as receiver,
    ):
        yield receiver


class Iris:
    """A completed message is gone for good, so one is completed only after Kafka has acknowledged its rows."""

    def __init__(self, account: IrisAccount, sender: Sender, timer: Timer) -> None:
        self._account, self._sender, self._timer = account, sender, timer
        self.draining = False
        """Whether it is working through old messages, during which no period should close."""

    def run(self) -> None:
        from azure.core.exceptions import AzureError

        failures = 0
        while not self._timer.stop.is_set():
            try:
                with connect(self._account) as receiver:
                    while not self._timer.stop.is_set():
                        self.relay(receiver)
                        failures = 0
            except (AzureError, Failure, OSError) as error:
                failures, self.draining = failures + 1, False  # the API alone can still close periods
                reason = str(error).replace(self._account.secret, "***").partition("\n")[0]
                log.log(logging.WARNING if failures == 1 else logging.INFO, "IRIS: %s. Trying again.", reason)
                self._timer.sleep(back_off(failures + 1))

    def relay(self, receiver: Any) -> None:
        """One batch. If Kafka fails, it is handed back for IRIS to deliver again."""
        messages = receiver.receive_messages(max_message_count=20, max_wait_time=1)
        ages = (self._timer.now() - message.enqueued_time_utc.timestamp() for message in messages)
        self.draining = min(ages, default=0) > _RECENT_SECONDS
        try:
            for message in messages:
                self._forward(message)
            self._sender.writer.flush()
        except Failure:
            for message in messages:
                receiver.abandon_message(message)
            raise
        for message in messages:
            receiver.complete_message(message)

    def _forward(self, message: Any) -> None:
        dataset = dataset_named(message.subject or "")
        if dataset is None or dataset.name not in _WANTED:
            return
        # The time of enqueueing is the same on every delivery, so a repeat or a straggler changes nothing.
        body, stamp = _body(message), stamp_of(message.enqueued_time_utc)
        rows = rows_in(body)
        if isinstance(rows, list):
            self._sender.send(Publication(dataset.name, rows, stamp))
        else:  # intake will make it a dead letter, with its bytes
            self._sender.writer.write(
                Outgoing(self._sender.topics.inputs[dataset.name], None, body[:MESSAGE_BYTES], [stamp_header(stamp)])
            )


def _body(message: Any) -> bytes:
    body = message.body
    parts = list(body) if isinstance(body, Iterator) else [body]
    return b"".join(part if isinstance(part, bytes) else str(part).encode(errors="replace") for part in parts)


def rows_in(body: bytes) -> list[dict[str, Any]] | None:
    try:
        rows = json_text.loads(body)
        rows = json_text.loads(rows) if isinstance(rows, str) else rows
    except orjson.JSONDecodeError:
        return None
    return rows if are_rows(rows) else None
