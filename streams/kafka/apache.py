"""One node of Apache Kafka, as a child process on loopback."""

import base64
import re
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from subprocess import Popen

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from streams.base.errors import Failure
from streams.base.memory import ARENAS
from streams.base.ports import free_port, is_listening
from streams.base.processes import child

_MEGABYTE = 2**20
_JAVA_OPTIONS = (
    *("-Xms48m", "-Xmn16m", "-XX:MinHeapFreeRatio=20", "-XX:+UseSerialGC"),
    *("-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"),
    "-XX:+ExitOnOutOfMemoryError",
    "--enable-native-access=ALL-UNNAMED",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
)
_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "log.dirs": "topics",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    # A node that was killed cannot come back until its old session has run out.
    "broker.session.timeout.ms": 5000,
    "broker.heartbeat.interval.ms": 1000,
    # Little memory and few threads.
    "log.cleaner.dedupe.buffer.size": 2 * _MEGABYTE,
    "num.network.threads": 2,
    "num.io.threads": 4,
    "background.threads": 2,
    # Little disk. Only closed segments are compacted or deleted, and Kafka's own would grow to 100 MB and 1 GB.
    "log.index.size.max.bytes": 100_000,
    "offsets.topic.segment.bytes": 2 * _MEGABYTE,
    "metadata.log.segment.bytes": 8 * _MEGABYTE,
    "metadata.max.retention.bytes": 16 * _MEGABYTE,
    "metadata.max.idle.interval.ms": 0,
}
DURABLE = {"log.flush.interval.messages": 1}
"""Every write reaches the disk before it is acknowledged. A power cut would otherwise lose some, at random."""
_START_SECONDS = 300


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class ApacheKafka:
    """A broker that can be stopped and started again. It keeps its topics, settings and log in one folder."""

    def __init__(
        self,
        java: Sequence[str],
        folder: Path,
        port: int,
        properties: Mapping[str, object] | None = None,
        listeners: Mapping[str, str] | None = None,
        heap_megabytes: int = 128,  # about 50 stay in use, and Java takes all that it is allowed
    ) -> None:
        self._java = [*java, f"-Xmx{heap_megabytes}m", *_JAVA_OPTIONS]
        self.folder = folder
        self.port = port
        self.address = f"127.0.0.1:{port}"
        self._properties = properties or {}
        self._listeners = {"PLAINTEXT": self.address, **(listeners or {})}
        self._log = folder / "broker.log"
        self._identity = folder / "topics" / "meta.properties"
        self._running = ExitStack()
        self.process: Popen[bytes]

    def format(self, *arguments: str, cluster: str | None = None) -> None:
        """Make the folder ready for its first start."""
        storage = ["format", f"--cluster-id={cluster or new_cluster_id()}", "--config=server.properties"]
        if self._launch("kafka.tools.StorageTool", *storage, *arguments).wait():
            raise Failure(f"Apache Kafka could not prepare {self.folder}: {self.exit_reason()}")

    def launch(self) -> None:
        """Start the process without waiting for it, and format the folder first if it is new."""
        if not self._identity.exists():
            self.format()
        self.process = self._launch("kafka.Kafka", "server.properties")

    def start(self) -> None:
        """Start the broker, and return once it serves its topics."""
        self.launch()
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._answers():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise Failure(f"Apache Kafka did not start in {self.folder}: {self.exit_reason()}")
            time.sleep(0.05)

    def stop(self) -> None:
        self._running.close()

    def exit_reason(self) -> str:
        """Return the line of the broker's log that best explains why it stopped."""
        lines = self._log.read_text("utf-8", "replace").splitlines() if self._log.exists() else []
        causes = [line for line in lines if re.match(r"Caused by|[\w.]+(Exception|Error)\b", line)]
        return (causes or lines or ["it gave no reason"])[-1].removeprefix("Caused by: ")[:300]

    def _launch(self, *arguments: str) -> "Popen[bytes]":
        """Stop any running process, write `server.properties`, and run a Java class with its arguments."""
        self.stop()
        listeners = {"CONTROLLER": f"127.0.0.1:{free_port()}", **self._listeners}
        addresses = {
            "listeners": ",".join(f"{name}://{address}" for name, address in listeners.items()),
            "listener.security.protocol.map": ",".join(
                f"{name}:{name.replace('CONTROLLER', 'PLAINTEXT')}" for name in listeners
            ),
            "controller.quorum.voters": f"1@{listeners['CONTROLLER']}",
        }
        lines = (f"{name}={value}\n" for name, value in {**_PROPERTIES, **addresses, **self._properties}.items())
        try:
            (self.folder / "server.properties").write_text("".join(lines), "utf-8")
            with self._log.open("wb") as log:
                return self._running.enter_context(
                    child([*self._java, *arguments], {"MALLOC_ARENA_MAX": str(ARENAS)}, output=log, folder=self.folder)
                )
        except OSError as error:
            raise Failure(f"cannot start Apache Kafka in {self.folder}: {error.strerror}") from error

    def _answers(self) -> bool:
        """Say whether this broker is serving on its port."""
        if is_listening(self.port):
            with suppress(KafkaException):
                cluster = AdminClient({"bootstrap.servers": self.address, "log_level": 0}).list_topics(timeout=1)
                # Another broker may have taken the port first.
                return bool(cluster.brokers) and f"cluster.id={cluster.cluster_id}" in self._identity.read_text("utf-8")
        return False
