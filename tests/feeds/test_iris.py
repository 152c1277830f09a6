"""The IRIS feed at the SDK's boundary: real message objects from azure-servicebus, and a stand-in receiver."""

import json
import socket
import time
from base64 import b64decode
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Event, Thread
from types import SimpleNamespace
from unittest.mock import create_autospec

import azure.identity
import azure.servicebus
import pytest
from azure.core.exceptions import AzureError, ClientAuthenticationError
from azure.identity import ClientSecretCredential
from azure.servicebus import ServiceBusClient, ServiceBusReceivedMessage, ServiceBusReceiver
from azure.servicebus._pyamqp.message import Message, Properties
from azure.servicebus.exceptions import MessageLockLostError, ServiceBusConnectionError

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import Publication
from models.slots import period_of
from streams.base.errors import Failure
from streams.base.ports import free_port
from streams.feeds.elexon import api, iris
from streams.feeds.elexon.core.feed import FeedCore
from streams.feeds.elexon.iris import Iris, IrisAccount
from streams.feeds.elexon.live import IrisFeed
from streams.feeds.elexon.problem_log import ProblemLog
from streams.feeds.elexon.runner import FeedRunner
from streams.feeds.sender import Sender
from tests.support.deployment import wait_for
from tests.support.insights import Insights, VirtualTimer
from tests.support.rows import R, Rows

ACCOUNT = IrisAccount("client", "hunter2", "queue")


def message(subject, rows, minute=0, of=R):
    body = rows if isinstance(rows, bytes) else json.dumps(json.dumps(rows)).encode()
    enqueued = round((of.period.start + timedelta(minutes=minute)).timestamp() * 1000)
    amqp = Message(
        data=[body],
        properties=Properties(subject=subject.encode()),
        message_annotations={b"x-opt-enqueued-time": enqueued},
    )
    return ServiceBusReceivedMessage(amqp, receiver=None)


def receiver_of(*batches):
    receiver, waiting = create_autospec(ServiceBusReceiver, instance=True), list(batches)
    receiver.receive_messages.side_effect = lambda **_: waiting.pop(0) if waiting else time.sleep(0.05) or []
    return receiver


def feed_for(settings, timeout=30):
    """It is 45 minutes after the start of the period."""
    timer = VirtualTimer(R.period.start.timestamp() + 45 * 60)
    sender = Sender(settings, "iris", timeout)
    runner = FeedRunner(FeedCore(settings, "iris", timer.now()), None, sender, timer)
    return Iris(ACCOUNT, runner, sender, timer)


def test_a_message_is_completed_only_once_kafka_has_it_and_redelivery_changes_nothing(deploy, broker):
    system = deploy(broker)
    early, late = (
        message("DISBSAD", [R.disbsad(1, 500, 10), R.disbsad(2, 900, 10)], -50),
        message("DISBSAD", [R.disbsad(1, 700, 10)], 40),
    )
    receiver, feed, held = (
        receiver_of([late], [late], [early]),
        feed_for(system.settings),
        [],
    )
    partitions = system.offsets.partitions(system.topics.inputs["disbsad"])

    def complete(_):
        held.append(sum(system.offsets.ends(partitions).values()))
        if len(held) == 1:
            raise MessageLockLostError

    receiver.complete_message.side_effect = complete
    with pytest.raises(MessageLockLostError):
        feed.relay(receiver)
    feed.relay(receiver)
    feed.relay(receiver)
    assert held == [1, 1, 1]
    assert "backlog" in feed._runner.iris_problems[0].sentence
    system.worker()
    system.clock(R.at(44))
    system.expect("prices.final", R.key, revision=1, systemBuyPrice=70, netImbalanceVolume=10)


def test_when_kafka_fails_the_message_is_handed_back(deploy, broker):
    dead = replace(deploy(broker).settings, kafka=f"127.0.0.1:{free_port()}")
    receiver = receiver_of([sent := message("MID", [R.mid(45)])])
    with pytest.raises(Failure):
        feed_for(dead, timeout=1).relay(receiver)
    receiver.abandon_message.assert_called_once_with(sent)
    receiver.complete_message.assert_not_called()


def test_a_large_message_is_split_between_sets_and_others_are_dead_letters_or_passed_over(deploy, broker):
    system = deploy(broker)
    rows = [Rows(R.period.shift(shift)).disbsad(id, 50, 1) for id in range(239) for shift in range(90)]
    batch = [
        message("DISBSAD", rows),
        message("ISPSTACK", [R.row("ISPSTACK")]),
        message("FUELINST", []),
        message("PN", b"{oops"),
    ]
    feed_for(system.settings).relay(receiver := receiver_of(batch))
    parts = [json.loads(record.value()) for record in system.all_records("in.disbsad")]
    periods = [{(row["settlementDate"], row["settlementPeriod"]) for row in part} for part in parts]
    assert (len(parts) > 4, sum(map(len, periods)), sum(map(len, parts))) == (True, 90, len(rows))
    assert [record.value() for record in system.all_records("in.pn")] == [b"{oops"]
    assert (system.all_records("in.ispstack"), receiver.complete_message.call_count) == ([], 4)


def test_it_reconnects_and_keeps_the_secret_out_of_the_log(monkeypatch):
    attempts = []

    def refuse(account):
        attempts.append(account)
        raise ServiceBusConnectionError(message="no good: hunter2")

    monkeypatch.setattr(iris, "connect", refuse)
    runner = SimpleNamespace()
    Iris(ACCOUNT, runner, None, VirtualTimer(0, until=100)).run()
    assert [problem.sentence for problem in runner.iris_problems] == ["No answer from Elexon for IRIS (no good: ***)."]
    assert (len(attempts), "hunter2" in repr(ACCOUNT)) == (6, False)


def test_a_pn_that_iris_never_sent_is_filled_from_the_api(deploy, broker, monkeypatch):
    system, rows = deploy(broker), Rows(period_of(int(time.time() // PERIOD_SECONDS) - 3))
    plan, *pairs = rows.generator("T_A")
    receiver = receiver_of([message("BOD", pairs, of=rows), message("BOALF", rows.hold("T_A", 1, 160), of=rows)])
    monkeypatch.setattr(iris, "connect", contextmanager(lambda _: (yield receiver)))
    monkeypatch.setattr(api, "CALL_INTERVAL", 0)
    system.worker()
    with Insights([Publication("pn", [plan], 0)], time.time) as server:
        stop = Event()
        thread = Thread(target=IrisFeed(server.url, ACCOUNT).run, args=[system.settings, stop])
        thread.start()
        try:
            wait_for(lambda: rows.key in system.finals(), "the final")
        finally:
            stop.set()
            thread.join()
    assert (system.finals()[rows.key]["netImbalanceVolume"], system.finals()[rows.key]["revision"]) == (30, 1)


def test_a_lasting_failure_is_one_kind_whatever_its_trace_id_and_is_logged_each_hour(monkeypatch, caplog):
    runner, log, timer = SimpleNamespace(iris_problems=[]), ProblemLog(), VirtualTimer(0, until=2.5 * 3600)

    def refuse(_):
        log.update(runner.iris_problems, timer.now())
        cause = "the secret has expired" if timer.time > 600 else "no route"
        raise ClientAuthenticationError(f"{cause}. Trace ID: {timer.now()}")

    monkeypatch.setattr(iris, "connect", refuse)
    Iris(ACCOUNT, runner, None, timer).run()
    assert ["expired" in line for line in caplog.messages] == [False, True, True, True]


def test_the_real_sdk_signs_in_and_opens_its_websocket_through_a_proxy(monkeypatch):
    """The proxy is on loopback and refuses everything. No other address can be looked up."""
    asked, look_up = [], socket.getaddrinfo

    class Proxy(BaseHTTPRequestHandler):
        def do_CONNECT(self):
            asked.append((self.path, b64decode(self.headers["Proxy-Authorization"].split()[1])))
            self.send_error(403)

    def only_loopback(host, *arguments, **options):
        assert host == "127.0.0.1"
        return look_up(host, *arguments, **options)

    def client(namespace, credential, **options):
        with pytest.raises(AzureError):  # the SDK would sign in only once its socket was open
            credential.get_token("scope")
        return ServiceBusClient(namespace, credential, retry_total=0, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setattr(azure.identity, "ClientSecretCredential", partial(ClientSecretCredential, retry_total=0))
    monkeypatch.setattr(azure.servicebus, "ServiceBusClient", client)
    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        account = replace(ACCOUNT, proxy=f"http://me:p%40ss@127.0.0.1:{proxy.server_port}")
        with pytest.raises(AzureError), iris.connect(account):
            pass
        proxy.shutdown()
    assert set(asked) == {(f"{host}:443", b"me:p@ss") for host in ("login.microsoftonline.com", iris.NAMESPACE)}
