"""IRIS, Elexon's push feed on Azure Service Bus."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any
from urllib.parse import unquote, urlsplit

import orjson

from models.rows.datasets import LIVE_DATASETS, dataset_named
from models.rows.publication import Publication, are_rows
from models.slots import stamp_of
from streams.base import json_text
from streams.base.errors import BadInput, Failure
from streams.base.retries import back_off
from streams.feeds.elexon.api import Timer
from streams.feeds.elexon.problems import Problems
from streams.feeds.elexon.pushed import Pushed
from streams.feeds.sender import MESSAGE_BYTES, Sender
from streams.kafka.clients import Outgoing
from streams.kafka.inputs import stamp_header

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
    websockets: bool = False
    proxy: str | None = field(default=None, repr=False)
    """An http:// address, which may hold a user name and a password. A proxy can only carry WebSockets."""


def require_sdk(account: IrisAccount) -> None:
    try:
        for module in (
            "azure.identity",
            "azure.servicebus",
            *["websocket"] * bool(account.websockets or account.proxy),
        ):
            import_module(module)
    except ImportError as error:
        raise BadInput("--iris needs the `iris` extra installed") from error


@contextmanager
def connect(account: IrisAccount) -> Iterator[Any]:
    from azure.identity import ClientSecretCredential
    from azure.servicebus import ServiceBusClient, TransportType

    signing_in: dict[str, Any] = {"proxies": {"https": account.proxy}} if account.proxy else {}
    credential = ClientSecretCredential(TENANT, account.client_id, account.secret, **signing_in)
    transport = TransportType.AmqpOverWebsocket if account.websockets or account.proxy else TransportType.Amqp
    with (
        credential,
        ServiceBusClient(NAMESPACE, credential, transport_type=transport, http_proxy=_proxy(account)) as client,
        client.get_queue_receiver(account.queue) as receiver,
    ):
        yield receiver


def _proxy(account: IrisAccount) -> dict[str, Any] | None:
    if account.proxy is None:
        return None
    url = urlsplit(account.proxy)
    user = {"username": unquote(url.username), "password": unquote(url.password or "")} if url.username else {}
    return {"proxy_hostname": url.hostname, "proxy_port": url.port or 80, **user}


def _reason(error: Exception, account: IrisAccount) -> str:
    """Without secrets, and without the ids and addresses that would make each failure look like a new kind."""
    reason = error.message if isinstance(error, Failure) else str(error).strip().partition("\n")[0]
    password = urlsplit(account.proxy or "").password or ""
    for secret in filter(None, (account.secret, password, unquote(password))):
        reason = reason.replace(secret, "***")
    return re.sub(r"\W*(Trace ID|TrackingId|Correlation ID|Timestamp).*| at 0x\w+", "", reason) or type(error).__name__


class Iris:
    """A completed message is gone for good, so one is completed only after Kafka has acknowledged its rows."""

    def __init__(self, account: IrisAccount, sender: Sender, timer: Timer, problems: Problems, pushed: Pushed) -> None:
        self._account, self._sender, self._timer, self._problems = account, sender, timer, problems
        self._pushed = pushed

    def run(self) -> None:
        from azure.core.exceptions import AzureError

        failures = 0
        while not self._timer.stop.is_set():
            try:
                with connect(self._account) as receiver:
                    while not self._timer.stop.is_set():
                        self.relay(receiver)
                        failures = 0
                        self._problems.clear(self)
            except (AzureError, Failure, OSError) as error:
                failures, self._pushed.draining = failures + 1, False  # the API alone can still close periods
                self._problems.note(self, "IRIS", _reason(error, self._account))
                self._timer.sleep(back_off(failures + 1))

    def relay(self, receiver: Any) -> None:
        """One batch. If Kafka fails, it is handed back for IRIS to deliver again."""
        messages = receiver.receive_messages(max_message_count=20, max_wait_time=1)
        ages = (self._timer.now() - message.enqueued_time_utc.timestamp() for message in messages)
        self._pushed.draining = min(ages, default=0) > _RECENT_SECONDS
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
            self._sender.send(publication := Publication(dataset.name, rows, stamp))
            self._pushed.inbox.put(publication)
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
