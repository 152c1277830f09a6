"""`cashout.data.follow`."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import pytest

import cashout.data as data
from models.messages.prices import Price
from streams.base.ports import free_port
from streams.base.processes import cashout_command
from streams.views import follow
from tests.support.deployment import PATIENCE
from tests.support.rows import R

MARKET = [*R.generator("T_A"), R.hold("T_A", 1, 160)]


def price(sequence, created=0, rows=MARKET):
    result, at = R.state(*rows).price(final=False), datetime.fromtimestamp(created, UTC)
    return Price.of(result, created=at, sequence=sequence, revision=None).as_json()


@contextmanager
def server(*connections):
    """Each connection is the prices so far and then some events, after which the server hangs up."""
    so_far, events = (iter(each) for each in zip(*connections, strict=True))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            if self.path == "/api/prices":
                self.wfile.write(json.dumps(next(so_far)).encode())
            else:
                stream = (f"event: {name}\ndata: {json.dumps(value)}\n\n" for name, value in next(events))
                self.wfile.write("".join(stream).encode() + b'event: price\ndata: {"cut')

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        threading.Thread(target=web.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{web.server_port}"
        finally:
            web.shutdown()


def take(prices, count=1):
    threads = ThreadPoolExecutor(1)
    return threads.submit(list, islice(prices, count)).result(PATIENCE)


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(follow, "_LONGEST_PAUSE", 0.01)


def test_repeats_stale_prices_and_placeholders_are_dropped_and_a_gap_is_filled(no_pauses):
    events = [("price", price(number)) for number in (2, 3, 3, 5, 4)]
    nothing_yet = price(6, rows=R.generator("T_A"))
    first = [price(2)], [("status", price(99)), ("price", "odd"), *events, ("price", nothing_yet)]
    rebuilding, caught_up, reborn = ([price(3)], []), ([price(8)], []), ([price(1, 60)], [("price", price(2, 61))])
    with server(first, rebuilding, caught_up, reborn) as address:
        assert [each["sequence"] for each in take(data.follow(address), 6)] == [2, 3, 5, 8, 1, 2]


def test_a_source_that_never_answers_is_an_error(no_pauses, monkeypatch, broker):
    monkeypatch.setattr(follow, "_PATIENCE", 0)
    with pytest.raises(data.Error, match="cannot follow http"):
        take(data.follow(f"http://127.0.0.1:{free_port()}"))
    with pytest.raises(data.Error, match=r"no topic nobody\.prices"):
        take(data.follow(broker.kafka, prefix="nobody"))


def test_kafka_and_a_web_server_that_restarts_give_the_same_finals(deploy, broker):
    system, port = deploy(broker), free_port()
    system.worker()
    system.send(*MARKET)
    system.clock(R.at(44))
    final = system.expect("prices.final", R.key)
    web = cashout_command("web", "--port", str(port))
    running = system.start(command=web)
    running.port = port
    running.ready()
    with (
        closing(data.follow(system.settings.kafka, prefix=system.settings.prefix, finals=True)) as from_kafka,
        closing(data.follow(f"http://127.0.0.1:{port}", finals=True)) as from_web,
    ):
        assert take(from_kafka) == take(from_web) == [final]
        running.stop(signal.SIGKILL)
        system.produce("prices.final", final, key=R.key)
        system.send([R.disbsad(1, 5000, 50)])
        revised = system.expect("prices.final", R.key, revision=2)
        system.start(command=web)
        assert take(from_kafka) == take(from_web) == [revised]
