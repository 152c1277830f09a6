"""The topics, and their creation."""

import time
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from models.rows.datasets import DATASETS, LIVE_DATASETS
from streams.base.errors import Failure
from streams.base.progress import say
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT, config

INPUT_AT = "input-at"
"""A price's header: the timestamp, in milliseconds, of the oldest input that it is the first to reflect."""
_HOUR = 3_600_000
_DAY = 24 * _HOUR
ARCHIVE_PARTITIONS = 17
"""One for standing data, and the days in turn on the rest, so that a run reads little besides its own day."""


class NoTopic(Failure):
    """A topic does not exist, or the user may not see it."""


class Topics:
    def __init__(self, prefix: str) -> None:
        self.inputs = {name: f"{prefix}.in.{name}" for name in DATASETS}
        self.clock = f"{prefix}.clock"
        self.runs = f"{prefix}.runs"
        self.indicative = f"{prefix}.prices.indicative"
        self.final = f"{prefix}.prices.final"
        self.outlook = f"{prefix}.outlook"
        self.stacks = f"{prefix}.stacks"
        self.against_niv = f"{prefix}.price-against-niv"
        self.charges = f"{prefix}.charges"
        self.dead_letters = f"{prefix}.dead-letters"
        self.events = f"{prefix}.internal.events"
        self.changelog = f"{prefix}.internal.periods"
        self.archive = f"{prefix}.internal.archive"
        self.group = f"{prefix}.worker"

    @property
    def intake(self) -> list[str]:
        return [*self.inputs.values(), self.clock]

    @property
    def consumed(self) -> list[str]:
        """Everything that workers read, and can therefore lag on."""
        return [*self.intake, self.events, self.runs]


def archive_partition(day: date | None) -> int:
    return 0 if day is None else 1 + day.toordinal() % (ARCHIVE_PARTITIONS - 1)


class TopicPlan(NamedTuple):
    partitions: int
    config: dict[str, str]


def plans(settings: Settings) -> dict[str, TopicPlan]:
    topics, many = Topics(settings.prefix), settings.partitions

    def kept(days: float) -> dict[str, str]:
        if days < 0:
            return {"cleanup.policy": "delete", "retention.ms": "-1"}
        # Only a closed segment is deleted, and by default one stays open for a week.
        return {"cleanup.policy": "delete", "retention.ms": str(round(days * _DAY)), "segment.ms": str(_DAY)}

    # Input must outlast any outage from which the periods could still be corrected.
    log = kept(max(14, 2 * settings.retention_days))
    compacted = {"cleanup.policy": "compact", "segment.ms": str(6 * _HOUR)}
    # Compacted eagerly, because a restart reads whatever has not been.
    eager = {"segment.ms": str(_HOUR), "min.cleanable.dirty.ratio": "0.1", "delete.retention.ms": str(_HOUR)}
    return {
        **{topic: TopicPlan(many if name in LIVE_DATASETS else 1, log) for name, topic in topics.inputs.items()},
        topics.clock: TopicPlan(1, log),
        topics.runs: TopicPlan(1, log),
        topics.indicative: TopicPlan(many, kept(7)),
        topics.final: TopicPlan(many, compacted),
        topics.outlook: TopicPlan(1, kept(7)),
        topics.stacks: TopicPlan(many, compacted | eager),
        topics.against_niv: TopicPlan(many, compacted | eager),
        topics.charges: TopicPlan(1, compacted),
        # A dead letter holds a whole input record, and so must be allowed to outgrow one.
        topics.dead_letters: TopicPlan(1, kept(30) | {"max.message.bytes": str(8 * 2**20)}),
        topics.events: TopicPlan(many, log),
        topics.changelog: TopicPlan(many, compacted | eager),
        topics.archive: TopicPlan(ARCHIVE_PARTITIONS, kept(-1)),
    }


def ensure_topics(settings: Settings) -> dict[str, int]:
    """Create whichever are absent, and return each one's partition count. An existing topic is left as it is."""
    errors: list[str] = []
    wanted, topics = plans(settings), Topics(settings.prefix)
    admin = _admin(settings, errors)
    try:
        counts = _create(admin, wanted, settings.replication)
    except KafkaException as error:
        raise _unreachable(settings, admin, errors, error) from error
    if counts[topics.events] != counts[topics.changelog]:
        raise Failure(f"{topics.events} and {topics.changelog} must have the same number of partitions")
    return counts


def partition_counts(settings: Settings, names: Sequence[str]) -> dict[str, int]:
    """Return the partition count of some topics, which must exist. It creates nothing, so any reader may call it."""
    errors: list[str] = []
    admin = _admin(settings, errors)
    try:
        found = admin.list_topics(timeout=TIMEOUT).topics
    except KafkaException as error:
        raise _unreachable(settings, admin, errors, error) from error
    for name in names:
        if name not in found or not found[name].partitions:
            raise NoTopic(
                f"there is no topic {name}: is the prefix right, has a worker run, and may this user read it?"
            )
    return {name: len(found[name].partitions) for name in names}


def wait_for_topics(settings: Settings) -> None:
    """Return once a worker has created the topics, for a reader that may be started first."""
    topics = Topics(settings.prefix)
    has_said = False
    while True:
        try:
            partition_counts(settings, [topics.indicative, topics.final, topics.outlook, topics.clock])
            return
        except NoTopic as absent:
            if not has_said:
                say(f"Waiting, because {absent.message}")
            has_said = True
            time.sleep(1)


def _admin(settings: Settings, errors: list[str]) -> AdminClient:
    """Make an admin client that appends its connection errors to `errors`."""
    options: dict[str, Any] = config(settings) | {"error_cb": lambda error: _note(errors, error)}
    try:
        return AdminClient(options)
    except KafkaException as error:
        raise Failure(f"the Kafka settings cannot be used: {error.args[0].str()}") from error


def _unreachable(settings: Settings, admin: AdminClient, errors: list[str], error: KafkaException) -> Failure:
    admin.poll(0)
    reason = errors[-1] if errors else error.args[0].str()
    return Failure(f"cannot use Kafka at {settings.kafka}: {reason}")


def _note(errors: list[str], error: KafkaError) -> None:
    if error.code() != KafkaError._ALL_BROKERS_DOWN:  # true, but the one before it says why
        errors.append(error.str())


def _create(admin: AdminClient, wanted: dict[str, TopicPlan], replication: int) -> dict[str, int]:
    deadline, asked = time.monotonic() + 6 * TIMEOUT, False
    while True:
        found = admin.list_topics(timeout=TIMEOUT).topics
        counts = {
            name: len(found[name].partitions)
            for name in wanted
            if name in found and all(partition.leader >= 0 for partition in found[name].partitions.values())
        }
        absent = [name for name in wanted if not counts.get(name)]
        if not absent:
            return counts
        if time.monotonic() > deadline:
            raise Failure(f"topic {absent[0]} has no leader")
        if asked:
            time.sleep(0.05)
            continue
        new = [NewTopic(name, wanted[name].partitions, replication, config=wanted[name].config) for name in absent]
        for name, created in admin.create_topics(new, request_timeout=6 * TIMEOUT).items():
            error = created.exception()
            if error and error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise Failure(f"cannot create topic {name}: {error.args[0].str()}")
        asked = True
