"""Getting Apache Kafka's jars from a repository on loopback, and doing without them."""

import hashlib
import socket
import threading
from contextlib import ExitStack
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

from streams.base.errors import Failure
from streams.base.ports import free_port
from streams.base.processes import cashout_command
from streams.kafka import jars, memory
from streams.kafka.jars import Jar, NoKafka, java_command
from streams.kafka.memory import MemoryGuard
from tests.support.deployment import Process, wait_for
from tests.support.rows import R

CONTENT = b"a jar"
JAR = Jar("org.apache.kafka", "kafka_2.13", "9.9", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def published(tmp_path, monkeypatch):
    """The path at which a repository on loopback would serve the one pinned jar."""
    path = tmp_path / "repository/org/apache/kafka/kafka_2.13/9.9" / JAR.name
    path.parent.mkdir(parents=True)
    monkeypatch.setattr(jars, "pinned", lambda: [JAR])
    monkeypatch.setattr(jars, "user_cache_path", lambda name: tmp_path / name)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "repository")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        monkeypatch.setenv(jars.MIRROR_VARIABLE, f"http://127.0.0.1:{server.server_port}/")
        yield path
        server.shutdown()


def test_jars_are_downloaded_once_and_again_only_if_damaged(published, capsys):
    published.write_bytes(CONTENT)
    cached = Path(java_command()[-1])
    assert "Downloading Apache Kafka" in capsys.readouterr().err
    cached.write_bytes(b"cut short")
    assert Path(java_command()[-1]).read_bytes() == CONTENT
    published.unlink()
    assert Path(java_command()[-1]) == cached
    assert list(cached.parent.iterdir()) == [cached]


def test_a_jar_that_is_absent_altered_or_never_sent_is_refused_with_the_reason(published, tmp_path, monkeypatch):
    with pytest.raises(NoKafka, match="did not give kafka_2"):
        java_command()
    published.write_bytes(b"another jar")
    with pytest.raises(NoKafka, match="does not have the pinned checksum"):
        java_command()
    monkeypatch.setattr(jars, "_SILENCE_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv(jars.MIRROR_VARIABLE, f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(NoKafka, match="sent nothing"):
            java_command()
    assert list((tmp_path / "cashout").rglob("*.jar")) == []


def test_without_the_jars_a_run_says_why_and_what_it_costs_and_still_prices(tmp_path):
    offline = {"HOME": str(tmp_path), "XDG_CACHE_HOME": "", jars.MIRROR_VARIABLE: f"http://127.0.0.1:{free_port()}"}
    with ExitStack() as stack:
        run = Process(stack, cashout_command("run", "--simulate", "--scale", "0.02"), offline)
        wait_for(lambda: "indicative" in run.log or run.popen.poll() is not None, "a price")
        assert all(words in run.log for words in ("Connection refused", "It forgets everything", "indicative"))


def test_a_memory_broker_that_fills_up_is_announced_and_one_that_stalls_ends_the_run(
    deploy, broker, monkeypatch, capsys
):
    for name, value in (("_CROWDED", 2), ("_CHECK_SECONDS", 0), ("_STUCK_SECONDS", 0)):
        monkeypatch.setattr(memory, name, value)
    system = deploy(broker)
    guard = MemoryGuard(SimpleNamespace(process=SimpleNamespace(poll=lambda: None)), system.offsets, system.topics)
    system.send(R.mid(1), R.mid(2), partition=0)
    guard.check()
    assert capsys.readouterr().err == ""
    system.send(R.mid(3), partition=0)
    guard.check()
    assert "nearly full" in capsys.readouterr().err
    with pytest.raises(Failure, match=r"has stopped delivering.*--data-dir"):
        guard.check()
