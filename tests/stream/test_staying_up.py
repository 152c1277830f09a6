"""`cashout run` on the embedded Apache Kafka: what it keeps, and what it starts again."""

import signal
import socket
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from confluent_kafka import OFFSET_BEGINNING

from models.slots import DAY
from streams.base.errors import BadInput, Failure
from streams.base.ports import claimed_port, is_listening
from streams.base.settings import Settings
from streams.feeds.feed import Feed
from streams.kafka.records import Follower
from streams.system import data_folder as folders
from streams.system import parts
from streams.system.data_folder import data_folder
from streams.system.parts import Command, Component, Stoppage
from streams.system.supervisor import System
from tests.support.brokers import local_kafka
from tests.support.deployment import cashout, wait_for
from tests.support.live_run import on_the_wall_clock
from tests.support.rows import R


def test_a_live_run_comes_through_the_death_of_each_part_and_of_all(jars):
    first_open = Settings().first_open(time.time())
    with on_the_wall_clock(0.01, "--retention-days", 0.2) as run:
        for name in ("broker", "worker", "web"):
            run.parts()[name].kill()
        wait_for(lambda: run.process.log.count("Starting it again") == 3, "word of each")
        run.check_finals(range(first_open - 5, first_open - 1))
        second = cashout(*run.command[run.command.index("run") :], "--port", 0)
        assert (second.returncode, f"(process {run.process.popen.pid}) is using" in second.stderr) == (1, True)

        finals, run.api.trouble = run.finals(), lambda: (503, {}, b"")
        run.signal_all(signal.SIGKILL)
        run.start()
        [problem] = wait_for(lambda: run.status().get("problems"), "the outage to show")
        assert "HTTP 503" in problem
        assert run.finals().keys() >= finals.keys()
        children = run.parts().values()
        assert run.process.stop(signal.SIGTERM) == 0
        assert not any(child.is_running() for child in children)


def test_no_other_run_takes_the_ports_of_stopped_parts_and_a_stranger_on_the_brokers_ends_the_run(jars):
    with on_the_wall_clock(0.01, "--retention-days", 0.2) as run:
        broker_port, stopped = int(run.broker.split(":")[1]), run.parts()
        stopped["run"].suspend()
        for name, port in (("web", run.process.port), ("broker", broker_port)):
            stopped[name].kill()
            wait_for(lambda port=port: not is_listening(port), "the port to be empty")
            with claimed_port([port, 0]) as another_runs:
                assert another_runs != port
        with socket.create_server(("127.0.0.1", broker_port)):
            assert run.process.stop(signal.SIGCONT) == 1
        assert f"another program took {run.broker}" in run.process.log


def test_a_port_that_is_in_use_is_refused_or_passed_over_and_a_claim_ends_with_its_run():
    with socket.create_server(("127.0.0.1", 0)) as server:
        taken = server.getsockname()[1]
        with pytest.raises(BadInput, match=f"port {taken}: Address already in use"), claimed_port([taken]):
            pass
        with claimed_port([taken, 0]) as other:
            assert other != taken
    with claimed_port([other]) as again:
        assert again == other


def test_a_fault_that_recurs_at_once_ends_the_run_with_its_cause(monkeypatch, capsys):
    monkeypatch.setattr(parts, "back_off", lambda _: 0)
    worker = Command("worker", ["worker", "--partitions", "0"], {})

    def supervise():
        worker.watch()
        return worker.due and worker.restart()

    with pytest.raises(Failure, match="the worker stopped 5 times in a row: Invalid value for '--partitions'"):
        wait_for(supervise)
    assert capsys.readouterr().err.count("Error: Invalid value") == 5


def test_a_part_is_started_again_for_ever_with_a_back_off_that_a_good_spell_resets(monkeypatch):
    class Fragile(Component):
        name = "worker"
        _launch = _halt = lambda self: None

        def _fault(self):
            return Stoppage("status 1")

    clock, part, waits = SimpleNamespace(now=0), Fragile(), []
    monkeypatch.setattr(parts, "time", SimpleNamespace(monotonic=lambda: clock.now))
    for lifetime in [3600, 1, 1, 1] * 10:
        part.restart()
        clock.now += lifetime
        part.watch()
        stopped = clock.now
        while not part.due:
            clock.now += 1
        waits.append(clock.now - stopped)
    assert waits == [1, 2, 4, 8] * 10


def test_a_live_feed_keeps_its_folder_and_a_simulation_neither_keeps_one_nor_joins_it(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "user_data_path", lambda name: tmp_path / name)
    with data_folder(None, live=True) as kept, data_folder(None, live=False) as temporary:
        assert kept == tmp_path / "cashout"
    assert (kept.exists(), temporary.exists()) == (True, False)
    with pytest.raises(BadInput, match="holds live data"), data_folder(kept, live=False):
        pass
    with pytest.raises(BadInput, match="Not a directory"), data_folder(Path(__file__, "inside"), live=True):
        pass
    monkeypatch.setattr(folders.shutil, "disk_usage", lambda _: SimpleNamespace(free=3_000_000))
    with pytest.raises(Failure, match=r"the disk is full: .* has 3 MB free"), data_folder(kept, live=True):
        pass


def test_retention_and_compaction_remove_old_records(deploy, jars):
    """The topics have their real settings. The records are dated back, and the broker looks more often."""
    eager = {"log.retention.check.interval.ms": 200, "log.initial.task.delay.ms": 0, "log.cleaner.backoff.ms": 200}
    with local_kafka(eager) as kafka:
        system = deploy(Settings(kafka=kafka.address))
        for days_ago in range(20, -1, -2):
            written = round((time.time() - (days_ago + 0.5) * DAY) * 1000)
            for topic in ("in.boalf", "stacks"):
                system.produce(topic, days_ago, key=R.key, partition=0, timestamp=written)

        def kept(topic):
            with Follower(system.settings) as follower:
                return [int(record.value) for record in follower.start({(topic, 0): OFFSET_BEGINNING}).to_end()]

        wait_for(lambda: kept(system.topics.inputs["boalf"]) == [12, 10, 8, 6, 4, 2, 0], "14 days' retention")
        wait_for(lambda: kept(system.topics.stacks) == [2, 0], "all but the open segment to be compacted")
        system.__exit__()


def test_a_run_says_once_why_it_cannot_show_prices_and_tries_again(capsys):
    troubles = iter([Failure("not authorised"), Failure("not authorised"), BrokenPipeError()])

    def show():
        raise next(troubles)

    with pytest.raises(BrokenPipeError):
        System(Settings(), Feed(), "127.0.0.1", [0], None).keep_up(show)
    assert capsys.readouterr().err == "No prices can be shown for now: not authorised\n"
