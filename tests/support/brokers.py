"""Apache Kafka for tests and benchmarks, from wherever this machine can get it."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from streams.base.processes import child, free_port

VERSION = "4.4.0"
POM = f"""<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>cashout</groupId><artifactId>test-broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>"""


def kafka_jars():
    """Their folder, in the user's cache, or None where Java or Maven is absent or cannot fetch them."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cashout"
    jars = cache / f"kafka-{VERSION}"
    if not shutil.which("java") or not (jars.exists() or shutil.which("mvn")):
        return None
    if not jars.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as work:
            Path(work, "pom.xml").write_text(POM)
            command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
            if subprocess.run(command, cwd=work, capture_output=True).returncode == 0 and not jars.exists():
                Path(work, "jars").rename(jars)
    return jars if jars.exists() else None


class LocalKafka:
    """One KRaft node on loopback, which a test may stop and start."""

    def __init__(self, jars, *, listeners=None, properties=None, format_arguments=()):
        self._jars, self._running = jars, ExitStack()
        self._folder = tempfile.TemporaryDirectory(prefix="kafka-")
        names = ["PLAINTEXT", *(listeners or [])]
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in names}
        self.address, controller = self.addresses["PLAINTEXT"], f"127.0.0.1:{free_port()}"
        advertised = ",".join(f"{name}://{address}" for name, address in self.addresses.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{advertised},CONTROLLER://{controller}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": ",".join(["CONTROLLER:PLAINTEXT", *(f"{n}:{n}" for n in names)]),
            "log.dirs": f"{self._folder.name}/data",
            "log.index.size.max.bytes": 100_000,
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            **(properties or {}),
        }
        self._config = Path(self._folder.name, "server.properties")
        self._config.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        formatting = ["format", "-t", "Y2FzaG91dC10ZXN0cy0wMA", "-c", str(self._config), *format_arguments]
        subprocess.run(self._java("kafka.tools.StorageTool", *formatting), check=True, capture_output=True)

    def _java(self, *arguments):
        options = ["-Xmx1g", "-XX:TieredStopAtLevel=1", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error"]
        return ["java", *options, "-cp", f"{self._jars}/*", *arguments]

    def start(self):
        process = self._running.enter_context(child(self._java("kafka.Kafka", str(self._config)), {}, silent=True))
        admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0, "reconnect.backoff.max.ms": 200})
        deadline = time.monotonic() + 120
        while process.poll() is None and time.monotonic() < deadline:
            try:
                if admin.list_topics(timeout=1).brokers:
                    return
            except KafkaException:
                continue
        raise RuntimeError("Apache Kafka did not start")

    def stop(self):
        self._running.close()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()


def docker_runs():
    configured = "DOCKER_HOST" in os.environ or any(
        path.exists() for path in (Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock")
    )
    return (
        configured and shutil.which("docker") and not subprocess.run(["docker", "info"], capture_output=True).returncode
    )


@contextmanager
def apache_kafka():
    """Yields an address, or None where there is no way to run it."""
    if address := os.environ.get("CASHOUT_TEST_KAFKA"):
        yield address
    elif docker_runs():
        from testcontainers.kafka import KafkaContainer

        with KafkaContainer().with_kraft() as container:
            yield container.get_bootstrap_server()
    elif jars := kafka_jars():
        with LocalKafka(jars) as kafka:
            yield kafka.address
    else:
        yield None
