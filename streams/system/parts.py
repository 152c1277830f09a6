"""The parts of the system, as things that start, stop, and say why they stopped."""

import logging
import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from subprocess import PIPE, Popen
from tempfile import TemporaryFile
from threading import Event, Thread
from typing import IO, NamedTuple

from streams.base.errors import Failure
from streams.base.processes import EXIT_REASON_DESCRIPTOR, cashout_command, child
from streams.base.progress import say
from streams.base.retries import back_off
from streams.base.settings import Settings
from streams.feeds.feed import Feed
from streams.kafka.apache import ApacheKafka

log = logging.getLogger(__name__)

_MOST_FAULTS = 5


class Stoppage(NamedTuple):
    """Why a part stopped."""

    cause: str
    min_uptime: float = 60
    """Seconds. A part that stops sooner than this after its start has failed again, and has not recovered."""


def fault_of(process: "Popen[bytes]", exit_reason: str) -> Stoppage | None:
    """Return why a process stopped, or None if it is still running."""
    status = process.poll()
    if status is None:
        return None
    if -status in (signal.SIGKILL, signal.SIGTERM) or status in (0, 128 + signal.SIGTERM):
        return Stoppage("it was ended from outside", min_uptime=2)
    return Stoppage(f"signal {-status}" if status < 0 else exit_reason or f"status {status}")


class Component:
    """A part that is started again after each fault, with back-off, unless the faults follow one another at once."""

    name: str
    running = False
    _began = _due = 0.0
    _faults = 0
    _cause = ""

    def _launch(self) -> None:
        raise NotImplementedError

    def _halt(self) -> None:
        raise NotImplementedError

    def _fault(self) -> Stoppage | None:
        """Return why the part has stopped, or None if it has not."""
        raise NotImplementedError

    def start(self) -> None:
        self._began = time.monotonic()
        self._launch()
        self.running = True

    def stop(self) -> None:
        self.running = False
        self._halt()

    def watch(self) -> None:
        """Check whether the part has stopped, and raise Failure after too many faults in a row."""
        fault = self._fault() if self.running else None
        if fault:
            self._failed(fault)
        if self._faults >= _MOST_FAULTS:
            raise Failure(f"the {self.name} stopped {_MOST_FAULTS} times in a row: {self._cause}")

    @property
    def due(self) -> bool:
        """Whether the part is stopped, and its back-off has run out."""
        return not self.running and time.monotonic() >= self._due

    def restart(self) -> None:
        """Start the part again, and count a failure to start as one more fault."""
        try:
            self.start()
        except Failure as failure:
            self._failed(Stoppage(failure.message, min_uptime=float("inf")))

    def reset_fault_count(self) -> None:
        """Reset the count of faults, because those so far had a cause outside this part."""
        self._faults = 0

    def _failed(self, fault: Stoppage) -> None:
        """Count a fault, stop the part, and set the time of its restart."""
        self._faults = self._faults + 1 if time.monotonic() - self._began < fault.min_uptime else 1
        self.stop()
        self._cause = fault.cause
        self._due = time.monotonic() + back_off(self._faults)
        if self._faults < _MOST_FAULTS:
            say(f"The {self.name} stopped: {fault.cause}. Starting it again in {back_off(self._faults):.0f} s.")


class Broker(Component):
    """The embedded Apache Kafka."""

    name = "broker"

    def __init__(self, kafka: ApacheKafka) -> None:
        self.kafka = kafka

    def _launch(self) -> None:
        self.kafka.start()

    def _halt(self) -> None:
        self.kafka.stop()

    def _fault(self) -> Stoppage | None:
        return None if self.kafka.process.poll() is None else fault_of(self.kafka.process, self.kafka.exit_reason())


class Command(Component):
    """A `cashout` command in a child process, whose log passes through."""

    def __init__(self, name: str, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self.name = name
        self._arguments = arguments
        self._environment = environment
        self._resources = ExitStack()

    def _launch(self) -> None:
        self._exit_reason = self._resources.enter_context(TemporaryFile())  # noqa: SIM115
        descriptor = self._exit_reason.fileno()
        environment = {**self._environment, EXIT_REASON_DESCRIPTOR: str(descriptor)}
        command = cashout_command(*self._arguments)
        self._process = self._resources.enter_context(child(command, environment, output=PIPE, inherits=[descriptor]))
        self._relay = Thread(target=_relay_output, args=[self._process.stdout], daemon=True)
        self._relay.start()

    def _halt(self) -> None:
        self._resources.close()

    def _fault(self) -> Stoppage | None:
        if self._process.poll() is None:
            return None
        self._relay.join(1)
        self._exit_reason.seek(0)
        return fault_of(self._process, self._exit_reason.read(300).decode(errors="replace"))


def _relay_output(output: IO[bytes]) -> None:
    with output:
        for line in output:
            say(line.decode(errors="replace").rstrip())


class Feeding(Component):
    """The feed, in a thread. A finite feed, such as a replay of files, is not restarted: its error ends the run."""

    name = "feed"

    def __init__(self, feed: Feed, settings: Settings) -> None:
        self._feed = feed
        self._settings = settings
        self._stop = Event()
        self._thread = Thread()
        self._error: Exception | None = None
        self.finished = False

    def _launch(self) -> None:
        self._stop = Event()
        self._error = None
        self._thread = Thread(target=self._run, args=[self._stop, self._thread], daemon=True)
        self._thread.start()

    def _run(self, stop: Event, earlier: Thread) -> None:
        if earlier.is_alive():  # it is waiting on a write, and two feeds must not overlap
            earlier.join()
        try:
            self._feed.run(self._settings, stop)
            self.finished = not stop.is_set()
        except Exception as error:
            if not isinstance(error, Failure):
                log.info("The feed failed", exc_info=error)
            if stop is self._stop:
                self._error = error

    def _halt(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(3)

    def _fault(self) -> Stoppage | None:
        if self._error and self._feed.is_finite:
            raise self._error
        if self._error is None:
            return None
        return Stoppage(self._error.message if isinstance(self._error, Failure) else repr(self._error))
