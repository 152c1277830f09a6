import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from streams.base.ports import free_port
from streams.base.settings import Settings
from streams.kafka.memory import MemoryBroker
from tests.support.brokers import apache_kafka, java_or_reason
from tests.support.deployment import Deployment

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def pytest_collection_modifyitems(items):
    for item in items:
        uses_a_broker = {"kafka_address", "jars", "memory_broker"} & set(item.fixturenames)
        if uses_a_broker or item.path.parent.name == "stream":  # where commands start their own
            item.add_marker(pytest.mark.needs_services)


def unavailable(reason):
    """CI must run everything, so there a missing tool or sample is a failure."""
    (pytest.fail if os.environ.get("CASHOUT_TEST_EVERYTHING") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def elexon():
    folder = Path(os.environ.get("CASHOUT_TEST_DATA") or ROOT.parent / "shared" / "elexon")
    if not folder.is_dir():
        unavailable("Elexon's sample files are not here: set CASHOUT_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def kafka_address():
    with apache_kafka() as address:
        yield address


@pytest.fixture(scope="session")
def kafka(kafka_address):
    """Settings for Apache Kafka itself. The session is short, since these tests kill workers."""
    if kafka_address is None:
        unavailable(java_or_reason()[1])
    return Settings(kafka=kafka_address, session_timeout_seconds=6)


@pytest.fixture(scope="session")
def jars():
    """For a test that starts an Apache Kafka of its own."""
    java, reason = java_or_reason()
    return java or unavailable(reason)


@pytest.fixture(scope="session")
def memory_broker():
    memory = MemoryBroker(free_port())
    memory.start()
    yield memory.tuned(Settings())
    memory.stop()


@pytest.fixture(scope="session")
def broker(kafka_address, request):
    """Settings for Apache Kafka, or failing that for the memory broker."""
    if kafka_address:
        return Settings(kafka=kafka_address, session_timeout_seconds=30)
    return request.getfixturevalue("memory_broker")


@pytest.fixture
def deploy():
    with ExitStack() as stack:
        yield lambda base, **changes: stack.enter_context(Deployment(base, **changes))
