"""IRIS, Elexon's push feed on Azure Service Bus."""

import re
from collections.abc import Iterator, Sequence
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
from streams.feeds.elexon.core.problems import FeedProblem
from streams.feeds.elexon.runner import FeedRunner
from streams.feeds.elexon.timer import Timer
from streams.feeds.sender import MESSAGE_BYTES, Sender
from streams.kafka.clients import Outgoing
from streams.kafka.inputs import published_at_header

NAMESPACE = "elexon-insights-iris.servicebus.windows.net"
TENANT = "4203b7a0-7773-4de5-b830-8b263a20426e"
# Not ISPSTACK: its rows would count as ready-made actions, and Elexon's result must never feed ours.
_WANTED = (*LIVE_DATASETS, "dci", "disebsp", "qas", "b1610")
_RECENT_SECONDS = 60
_BATCH = 100


@dataclass(frozen=True)
class IrisAccount:
    """The credentials and the queue that Elexon issued, and how to reach them."""

    client_id: str
    secret: str = field(repr=False)
    queue: str
    websockets: bool = False
    proxy: str | None = field(default=None, repr=False)
    """An http:// address, which may hold a user name and a password. A proxy can only carry WebSockets."""


def require_sdk(account: IrisAccount) -> None:
    """Raise BadInput unless the packages that this account needs are installed."""
    modules = ["azure.identity", "azure.servicebus"]
    if account.websockets or account.proxy:
        modules.append("websocket")
    try:
        for module in modules:
            import_module(module)
    except ImportError as error:
        raise BadInput("--iris needs the `iris` extra installed") from error


@contextmanager
def connect(account: IrisAccount) -> Iterator[Any]:
    """Sign in, and yield a receiver for the account's queue."""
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
    """Return the account's proxy in the form that the Service Bus client takes."""
    if account.proxy is None:
        return None
    url = urlsplit(account.proxy)
    user = {"username": unquote(url.username), "password": unquote(url.password or "")} if url.username else {}
    return {"proxy_hostname": url.hostname, "proxy_port": url.port or 80, **user}


def _reason(error: Exception, account: IrisAccount) -> str:
    """Describe an error in one line.

    It leaves out secrets, and the ids and addresses that would make each failure look like a new kind.
    """
    reason = str(error).strip().partition("\n")[0]
    password = urlsplit(account.proxy or "").password or ""
    for secret in filter(None, (account.secret, password, unquote(password))):
        reason = reason.replace(secret, "***")
    return re.sub(r"\W*(Trace ID|TrackingId|Correlation ID|Timestamp).*| at 0x\w+", "", reason) or type(error).__name__


class Iris:
    """Receives messages and hands their rows to the feed.

    A completed message is gone for good, so one is completed only after Kafka has acknowledged its rows.
    """

    def __init__(self, account: IrisAccount, runner: FeedRunner, sender: Sender, timer: Timer) -> None:
        self._account = account
        self._runner = runner
        self._sender = sender
        self._timer = timer

    def run(self) -> None:
        """Receive until the timer is stopped. While IRIS fails, the API alone keeps the feed going."""
        from azure.core.exceptions import AzureError

        failures = 0
        while not self._timer.stop.is_set():
            try:
                with connect(self._account) as receiver:
                    while not self._timer.stop.is_set():
                        self.relay(receiver)
                        failures = 0
            except (AzureError, OSError) as error:
                failures += 1
                sentence = f"No answer from Elexon for IRIS ({_reason(error, self._account)})."
                self._runner.iris_problems = [FeedProblem(sentence, "Trying again until there is.", ("IRIS",))]
                self._timer.sleep(back_off(failures + 1))

    def relay(self, receiver: Any) -> None:
        """Pass on one batch. If Kafka fails, the batch is handed back for IRIS to deliver again."""
        messages = receiver.receive_messages(max_message_count=_BATCH, max_wait_time=1)
        self._runner.iris_problems = self._backlog_problems(messages)
        try:
            publications = [self._publication(message) for message in messages]
            self._runner.relay([each for each in publications if each is not None])
        except Failure:
            for message in messages:
                receiver.abandon_message(message)
            raise
        for message in messages:
            receiver.complete_message(message)

    def _backlog_problems(self, messages: Sequence[Any]) -> list[FeedProblem]:
        """Report a backlog if even the newest message of a batch is old."""
        now = self._timer.now().market
        age = min((now - message.enqueued_time_utc.timestamp() for message in messages), default=0)
        if age <= _RECENT_SECONDS:
            return []
        sentence = "IRIS is working through a backlog, so the API is being polled in its place."
        return [
            FeedProblem(
                sentence, f"Its messages are {age / 60:.0f} minutes old. Subscribe only to the datasets needed."
            )
        ]

    def _publication(self, message: Any) -> Publication | None:
        """Return a message's rows, if it is wanted. One that has no rows goes straight to Kafka as it is."""
        dataset = dataset_named(message.subject or "")
        if dataset is None or dataset.name not in _WANTED:
            return None
        # The time of enqueueing is the same on every delivery, so a repeat or a straggler changes nothing.
        published_at = stamp_of(message.enqueued_time_utc)
        body = _body(message)
        rows = rows_in(body)
        if rows is not None:
            return Publication(dataset.name, rows, published_at)
        topic = self._sender.topics.inputs[dataset.name]  # where it becomes a dead letter, with its bytes
        self._sender.writer.write(Outgoing(topic, None, body[:MESSAGE_BYTES], [published_at_header(published_at)]))
        return None


def _body(message: Any) -> bytes:
    """Return a message's body as bytes, however the SDK gives it."""
    body = message.body
    parts = list(body) if isinstance(body, Iterator) else [body]
    return b"".join(part if isinstance(part, bytes) else str(part).encode(errors="replace") for part in parts)


def rows_in(body: bytes) -> list[dict[str, Any]] | None:
    """Return the rows in a message's body, which may be JSON encoded twice, or None if it is not rows."""
    try:
        rows = json_text.loads(body)
        rows = json_text.loads(rows) if isinstance(rows, str) else rows
    except orjson.JSONDecodeError:
        return None
    return rows if are_rows(rows) else None
