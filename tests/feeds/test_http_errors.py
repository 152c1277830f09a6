"""Every failure of a request names the request, the cause and the remedy."""

import json
import ssl
import subprocess
import time
from contextlib import contextmanager, suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from streams.base.version import VERSION
from streams.feeds.elexon import requests
from streams.feeds.elexon.api import Api
from streams.feeds.elexon.requests import NoAnswer
from tests.support.insights import Insights, VirtualTimer

NOW = 1_800_000_000


@contextmanager
def serving(answer, context=None):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            with suppress(OSError):
                answer(self)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"{'https' if context else 'http'}://127.0.0.1:{server.server_port}"
        server.shutdown()


def begin(handler, length):
    handler.send_response(200)
    handler.send_header("Content-Length", length)
    handler.end_headers()


def failure_of(url, timeout=5):
    with pytest.raises(NoAnswer) as failure:
        Api(url, VirtualTimer(NOW), timeout).rows(requests.for_periods("mid", NOW // 1800, NOW // 1800))
    assert "GET /datasets/MID/stream?from=2027-01-15" in str(failure.value)
    return failure.value


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((400, {}, b'{"errors":\n "The range is too long"}'), ["HTTP 400", "The range is too long", "report"]),
        ((403, {}, b"<h1>Blocked\x1b[2J</h1>"), ["HTTP 403", "Blocked [2J", "firewall"]),
        ((503, {}, b""), ["HTTP 503", "usually passes"]),
        ((200, {}, b"<html>Sign in"), ["not JSON", "Sign in", "--api-url"]),
        ((200, {}, b'[{"price": 4'), ["cut short"]),
        ((200, {}, b'{"error": "busy"}'), ["not a list of rows", "busy"]),
    ],
)
def test_a_bad_reply_is_quoted(reply, words):
    with Insights([], lambda: NOW) as server:
        server.trouble = lambda: reply
        text = str(failure_of(server.url))
    assert [word for word in words if word not in text] == []


def test_no_rows_is_an_answer_and_retry_after_may_be_a_date():
    with Insights([], lambda: NOW) as server:
        assert Api(server.url, VirtualTimer(NOW)).rows(requests.UNIT_LIST) == []
        server.trouble = lambda: (429, {"Retry-After": formatdate(NOW + 100, usegmt=True)}, b"")
        assert failure_of(server.url).back_off(1) == pytest.approx(100, abs=1)
        server.trouble = lambda: "drop"
        assert [failure_of(server.url).back_off(failures) for failures in (1, 2, 3, 9000)] == [1, 2, 4, 60]


def test_a_reply_that_is_cut_short_says_so():
    with serving(lambda handler: begin(handler, 100) or handler.wfile.write(b"[]")) as url:
        assert "cut short" in failure_of(url).cause


def test_the_timeout_covers_a_reply_that_trickles_in():
    def trickle(handler):
        begin(handler, 1000)
        for _ in range(1000):
            handler.wfile.write(b" ")
            time.sleep(0.05)

    with serving(trickle) as url:
        assert failure_of(url, timeout=0.5).cause == "no whole reply within 0.5 s"


def test_a_socks_proxy_is_refused_with_a_remedy_and_without_its_password(monkeypatch):
    monkeypatch.setenv("http_proxy", "socks5://me:hunter2@127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "")
    text = str(failure_of("http://127.0.0.1:1"))
    assert ("socks5 proxy is not supported" in text, "HTTPS_PROXY" in text, "hunter2" in text) == (True, True, False)


def test_an_unknown_certificate_is_refused_until_the_systems_store_has_it(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    agents = []

    def answer(handler):
        agents.append(handler.headers["User-Agent"])
        begin(handler, 2)
        handler.wfile.write(b"[]")

    with serving(answer, context) as url:
        failure = failure_of(url)
        assert ("not trusted" in failure.cause, "trust store" in failure.remedy) == (True, True)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert Api(url, VirtualTimer(NOW)).rows(requests.UNIT_LIST) == []
    assert agents == [f"cashout/{VERSION}"]


def test_calls_go_through_the_proxy_that_the_environment_names(monkeypatch):
    asked = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Proxy-Authorization"]))
            self.send_response(200 if len(asked) == 1 else 502)
            self.end_headers()
            self.wfile.write(json.dumps([{"id": 1}]).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        monkeypatch.setenv("http_proxy", f"http://me:p%40ss@127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("no_proxy", "")
        client = Api(f"http://localhost:{proxy.server_port}", VirtualTimer(0))
        assert client.rows(requests.UNIT_LIST) == [{"id": 1}]
        with pytest.raises(NoAnswer, match="HTTP 502"):
            client.rows(requests.UNIT_LIST)
        proxy.shutdown()
    assert asked[0] == (f"http://localhost:{proxy.server_port}/reference/bmunits/all", "Basic bWU6cEBzcw==")
