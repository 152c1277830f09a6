"""Apache Kafka for tests and benchmarks, from wherever this machine can get it."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from streams.base.ports import free_port
from streams.kafka.apache import ApacheKafka
from streams.kafka.jars import NoKafka, java_command


@cache
def java_or_reason():
    """The command that runs Kafka and no reason, or no command and the reason."""
    try:
        return java_command(), None
    except NoKafka as error:
        return None, f"needs Apache Kafka, but {error}"


@contextmanager
def local_kafka(properties=None, format_arguments=(), listeners=None, **more):
    """The product's own broker in a temporary folder. A test may stop and start it."""
    with tempfile.TemporaryDirectory(prefix="kafka-") as folder:
        kafka = ApacheKafka(java_or_reason()[0], Path(folder), free_port(), properties, listeners, **more)
        kafka.format(*format_arguments)
        kafka.start()
        try:
            yield kafka
        finally:
            kafka.process.kill()
            kafka.stop()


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
    elif java_or_reason()[0]:
        with local_kafka(heap_megabytes=1024) as kafka:  # for the topics of every test
            yield kafka.address
    else:
        yield None
