"""The whole system on one machine, kept running."""

import signal
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import NoReturn, Self

from streams.base.errors import Failure, NothingToPrice
from streams.base.ports import claimed_port, is_listening
from streams.base.progress import say
from streams.base.settings import Settings
from streams.feeds.feed import Feed
from streams.feeds.replay import check_not_expired
from streams.kafka.apache import DURABLE, ApacheKafka
from streams.kafka.jars import NoKafka, java_command
from streams.kafka.memory import MemoryBroker, MemoryGuard
from streams.kafka.offsets import Offsets
from streams.kafka.provenance import check_not_mixed
from streams.kafka.topics import Topics, ensure_topics
from streams.system.data_folder import FULL_MEGABYTES, ROOMY_MEGABYTES, data_folder, label_replayed_data, no_room
from streams.system.parts import Broker, Command, Component, Feeding

_BROKER_PORTS = 9092, 0
_SHORT_SIMULATION = 24
"""Periods that surely fit the memory broker."""
_FALLBACK_COST = (
    "Using the memory broker instead. It forgets everything when the run ends, takes about half a core, "
    "and fills up within a few days of market data, which ends the run."
)


class System:
    """Starts and supervises the parts. The broker, worker and web server are child processes, and the feed a thread."""

    def __init__(
        self,
        settings: Settings,
        feed: Feed,
        host: str,
        ports: Sequence[int],
        data_dir: Path | None,
        *,
        lasting: bool = False,
    ) -> None:
        """Keep the options. Nothing starts until the system is entered.

        One of the ports is chosen once the data folder is ours, since an earlier run's orphan may be holding it.
        """
        self.settings = settings
        self.feed = feed
        self._data_dir = data_dir
        self._host = host
        self._ports = ports
        self._lasting = lasting
        """Whether it stays up after its feed has ended, which the memory broker is not fit for."""
        self._resources = ExitStack()
        self._broker: Broker | None = None
        self._memory: MemoryGuard | None = None
        self._clients: list[Component] = []
        self._waiting_for = ""

    def __enter__(self) -> Self:
        with self._resources:
            self._start()
            self._resources = self._resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a closing terminal sends more than one
        self._resources.close()

    def _start(self) -> None:
        memory = None if self.settings.kafka else self._start_broker()
        self.counts = ensure_topics(self.settings)
        environment = self.settings.as_environment() | {"CASHOUT_PORT": ""}  # the web server's own
        self._add(Command("worker", ["worker"], environment))
        host = self._host
        port = self._resources.enter_context(claimed_port(self._ports, self._host))
        url_host = f"[{host}]" if ":" in host else host
        self.url = f"http://{url_host}:{port}/"
        self._web = Command("web server", ["web", "--host", host, "--port", str(port)], environment)
        self._add(self._web)
        self.feed.prepare(self.settings)
        if self.feed.is_finite and not self.feed.slots:
            raise NothingToPrice
        self.offsets = self._resources.enter_context(Offsets(self.settings, self.counts))
        topics = Topics(self.settings.prefix)
        if self._broker and not self.feed.live:
            label_replayed_data(self._broker.kafka.folder, self.settings, self.offsets, simulated=self.feed.simulated)
        if not self._broker:
            check_not_mixed(self.settings, self.offsets, simulated=self.feed.simulated)
        check_not_expired(self.feed, self.settings, self.offsets)
        self._memory = MemoryGuard(memory, self.offsets, topics) if memory else None
        self.ends_before = self.offsets.ends(self.offsets.partitions(topics.indicative, topics.dead_letters))
        self.feeding = Feeding(self.feed, self.settings)
        self._add(self.feeding)

    def _add(self, part: Component) -> None:
        """Start a client of the broker, and see that it is supervised and finally stopped."""
        self._clients.append(part)
        self._resources.callback(part.stop)
        part.start()

    def _start_broker(self) -> MemoryBroker | None:
        """Start Apache Kafka, or the memory broker for a brief run or as a fallback. Return only the latter."""
        feed = self.feed
        # Files have no periods until they are read.
        brief = feed.is_finite and not self._lasting and len(feed.slots) <= _SHORT_SIMULATION
        if self._data_dir or not brief:
            try:
                self._start_apache_kafka()
            except NoKafka as reason:
                say(f"Apache Kafka cannot run here: {reason}.")
                say(_FALLBACK_COST)
            else:
                return None
        memory = MemoryBroker(self._resources.enter_context(claimed_port([0] if brief else _BROKER_PORTS)))
        self._resources.callback(memory.stop)
        memory.start()
        self.settings = memory.tuned(self.settings)
        return memory

    def _start_apache_kafka(self) -> None:
        java = java_command()
        folder = self._resources.enter_context(data_folder(self._data_dir, live=self.feed.live))
        kept = self._data_dir or self.feed.live
        if kept:
            say(f"The topics are kept in {folder}")
        port = self._resources.enter_context(claimed_port(_BROKER_PORTS))
        self._broker = Broker(ApacheKafka(java, folder, port, DURABLE if kept else {}))
        self._resources.callback(self._broker.stop)
        self._broker.start()
        self.settings = replace(self.settings, kafka=self._broker.kafka.address, replication=1)
        if self.settings.fetch_wait_ms == Settings.fetch_wait_ms:
            # Empty fetches are most of the cost at rest, and this broker answers one as soon as a record comes.
            self.settings = replace(self.settings, fetch_wait_ms=500)

    def keep_up(self, show: Callable[[], object]) -> NoReturn:
        """Supervise the parts for ever, while calling `show` again and again.

        `show` gets a thread of its own, since it waits whenever nobody reads its output.
        """
        ended: SimpleQueue[Exception] = SimpleQueue()

        def keep_showing() -> None:
            last_reported = ""
            while True:
                try:
                    show()
                except Failure as failure:  # the broker may come back
                    if failure.message != last_reported:
                        say(f"No prices can be shown for now: {failure.message}")
                    last_reported = failure.message
                    time.sleep(1)
                except Exception as error:
                    ended.put(error)
                    return

        Thread(target=keep_showing, daemon=True).start()
        while True:
            self.check()
            with suppress(Empty):
                raise ended.get(timeout=0.25)

    def check(self) -> None:
        """Start again whatever has stopped. Raises Failure where that does not help."""
        if self._memory:
            self._memory.check()
        if self._broker and not self._keep_broker_up(self._broker):
            return
        for part in self._clients:
            part.watch()
        due = [part for part in self._clients if part.due]
        if due and self._broker_answers():
            for part in due:
                part.restart()

    def _keep_broker_up(self, broker: Broker) -> bool:
        """Restart the broker if need be, and say whether it is running.

        When the disk is nearly full, all but the web server are stopped, which leaves the broker room to close its
        files.
        """
        if not broker.running and is_listening(broker.kafka.port):  # our clients would take its topics for ours
            raise Failure(f"another program took {broker.kafka.address} while the broker was down: start again")
        shortage = no_room(broker.kafka.folder, FULL_MEGABYTES if broker.running else ROOMY_MEGABYTES)
        if shortage:
            self._wait_for("room", f"Prices have stopped, because {shortage}. They will catch up once there is room.")
            writers = [part for part in reversed(self._clients) if part is not self._web]
            for part in (*writers, broker):
                part.stop()
                part.reset_fault_count()
            return False
        broker.watch()
        if broker.due:
            broker.restart()
        return broker.running

    def _broker_answers(self) -> bool:
        """Say whether the broker answers. While it does not, no other part is to blame for stopping."""
        try:
            ensure_topics(self.settings)
        except Failure as failure:
            if self.feed.is_finite:
                raise
            self._wait_for("the broker", f"Waiting for the broker: {failure.message}")
            for part in self._clients:
                part.reset_fault_count()
            return False
        if self._waiting_for:
            say("Carrying on.")
        self._waiting_for = ""
        return True

    def _wait_for(self, what: str, message: str) -> None:
        """Tell the user what the system is waiting for, once."""
        if what != self._waiting_for:
            self._waiting_for = what
            say(message)
