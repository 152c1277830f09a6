"""The whole system on one machine."""

import time
from concurrent.futures import Future
from contextlib import ExitStack
from subprocess import Popen
from threading import Event, Thread
from typing import Any, NamedTuple, Self

import orjson

from models.slots import period_of
from streams.base.errors import Failure, NothingToPrice
from streams.base.processes import cashout_command, child
from streams.base.progress import say
from streams.base.settings import Settings
from streams.feeds.feed import Feed
from streams.feeds.replay import check_not_expired
from streams.kafka.embedded import embedded_broker, tuned_for_embedded
from streams.kafka.events import last_ticks
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, ensure_topics


class Outcome(NamedTuple):
    finals: list[dict[str, Any]]
    problem: str | None


class System:
    """The worker and the web server are child processes, and the feed is a thread."""

    def __init__(self, settings: Settings, feed: Feed, host: str, port: int) -> None:
        self.settings, self._feed, self._host, self._port = settings, feed, host, port
        self._topics = Topics(settings.prefix)
        self._parts, self._restarts_left = ExitStack(), 3
        self._fed: Future[None] = Future()
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def __enter__(self) -> Self:
        with self._parts:
            self._start()
            self._parts = self._parts.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._parts.close()

    def _start(self) -> None:
        enter = self._parts.enter_context
        if not self.settings.kafka:
            self.settings = tuned_for_embedded(self.settings, enter(embedded_broker()))
        self.counts = ensure_topics(self.settings)
        web = cashout_command("web", "--host", self._host, "--port", str(self._port))
        self._commands = {"worker": cashout_command("worker"), "web server": web}
        self._children = {name: self._spawn(name) for name in self._commands}
        self._feed.prepare(self.settings)
        if self._feed.ends and not self._feed.slots:
            raise NothingToPrice
        self._keys = [str(period_of(slot)).encode() for slot in self._feed.slots]
        check_not_expired(self._feed, self.settings, self.counts)
        self._offsets = enter(Offsets(self.settings, self.counts))
        self._ends_before = self._offsets.ends(
            self._offsets.partitions(self._topics.indicative, self._topics.dead_letters)
        )
        stop = Event()
        thread = Thread(target=self._run_feed, args=[stop], daemon=True)
        thread.start()
        self._parts.callback(thread.join, 3)
        self._parts.callback(stop.set)

    def _spawn(self, name: str) -> "Popen[bytes]":
        environment = self.settings.as_environment() | {"CASHOUT_PORT": ""}  # that port is the web server's
        return self._parts.enter_context(child(self._commands[name], environment))

    def _run_feed(self, stop: Event) -> None:
        try:
            self._fed.set_result(self._feed.run(self.settings, stop))  # type: ignore[func-returns-value]
        except Exception as error:
            self._fed.set_exception(error)

    def check(self) -> None:
        """Raise if any part has failed. A child that was killed loses nothing, and is started again."""
        if self._fed.done():
            self._fed.result()
        for name, process in self._children.items():
            if (status := process.poll()) is None:
                continue
            if status >= 0 or not self._restarts_left:
                raise Failure(f"the {name} stopped, with status {status}")
            say(f"The {name} was ended by signal {-status}. Starting it again.")
            self._children[name], self._restarts_left = self._spawn(name), self._restarts_left - 1

    def finish(self) -> Outcome:
        """Wait until the worker has dealt with all that the feed sends, and collect the finals."""
        offsets, topics = self._offsets, self._topics
        last_close, said = self.settings.closes_at(self._feed.slots[-1]), 0.0
        with Follower(self.settings).start(self._ends_before) as follower:

            def meanwhile(timeout: float = 0) -> None:
                nonlocal said
                self.check()
                for record in follower.poll(timeout):
                    if record.topic == topics.indicative and record.key in self._keys and time.monotonic() - said > 1:
                        said, message = time.monotonic(), orjson.loads(record.value)
                        price, volume = message["systemBuyPrice"], message["netImbalanceVolume"]
                        say(f"{(record.key or b'').decode()} indicative {price:.2f}, NIV {volume:.1f}")

            while not self._fed.done():
                meanwhile(0.1)
            offsets.wait_for_workers(offsets.partitions(*topics.intake), meanwhile)
            while min(tick or 0 for tick in last_ticks(offsets, topics)) < last_close:
                meanwhile(0.1)
            offsets.wait_for_workers(offsets.partitions(topics.events), meanwhile)
            for _ in range(20):  # a short run can end before its first indicative price has been read
                meanwhile(0 if said else 0.1)
        return self._outcome()

    def _outcome(self) -> Outcome:
        starts = dict.fromkeys(self._offsets.partitions(self._topics.final), 0)
        starts[self._topics.dead_letters, 0] = self._ends_before[self._topics.dead_letters, 0]
        with Follower(self.settings) as follower:
            records = list(follower.start(starts).to_end())
        letters = [orjson.loads(record.value) for record in records if record.topic == self._topics.dead_letters]
        finals = {record.key: record.value for record in records if record.topic == self._topics.final}
        problem = next((f"period {key.decode()} got no final" for key in self._keys if key not in finals), None)
        if letters:
            problem = f"{len(letters)} records became dead letters. The first: {letters[0]['detail']}"
        return Outcome([orjson.loads(finals[key]) for key in self._keys if key in finals], problem)
