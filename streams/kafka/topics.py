"""The topics, and their creation."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ClusterMetadata  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from models.rows.datasets import DATASETS, LIVE_DATASETS
from streams.base.errors import BadInput, Failure
from streams.base.progress import say
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT, config

log = logging.getLogger(__name__)

INPUT_AT = "input-at"
"""A price's header: the timestamp, in milliseconds, of the oldest input that it is the first to reflect."""
_HOUR_MS = 3_600_000
_DAY_MS = 24 * _HOUR_MS
_TUNING = ("segment.ms", "min.cleanable.dirty.ratio", "delete.retention.ms", "min.compaction.lag.ms")
"""Topic settings that no price depends on. Some managed brokers refuse them."""
HISTORY_DAYS = 35
ARCHIVE_PARTITIONS = 17
"""One for standing data, and the days in turn on the rest, so that a run reads little besides its own day."""
_LEAST_INPUT_DAYS = 14
_DEAD_LETTER_DAYS = 30
_FOR_EVER = -1
_CREATION_SECONDS = 6 * TIMEOUT


class NoTopic(Failure):
    """A topic does not exist, or the user may not see it."""


class Topics:
    """The names of one deployment's topics, and of its workers' consumer group."""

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
        self.repairs = f"{prefix}.internal.repairs"
        self.group = f"{prefix}.worker"

    @property
    def intake(self) -> list[str]:
        """The topics that the intake agent reads."""
        return [*self.inputs.values(), self.clock]

    @property
    def consumed(self) -> list[str]:
        """Everything that workers read, and can therefore lag on."""
        return [*self.intake, self.events, self.runs]


def archive_partition(day: date | None) -> int:
    """Return the archive's partition for a day, or for the standing data if `day` is None."""
    return 0 if day is None else 1 + day.toordinal() % (ARCHIVE_PARTITIONS - 1)


class TopicPlan(NamedTuple):
    """How a topic is to be created."""

    partitions: int
    config: dict[str, str]


def plans(settings: Settings) -> dict[str, TopicPlan]:
    """Return the plan of every topic, by its name."""
    topics = Topics(settings.prefix)
    partitions = settings.partitions
    history_days = settings.history_days or HISTORY_DAYS

    def kept(days: float) -> dict[str, str]:
        if days < 0:
            return {"cleanup.policy": "delete", "retention.ms": "-1"}
        # Only a closed segment is deleted, and by default one stays open for a week.
        return {"cleanup.policy": "delete", "retention.ms": str(round(days * _DAY_MS)), "segment.ms": str(_DAY_MS)}

    # Input must outlast any outage from which the periods could still be corrected.
    as_input = kept(max(_LEAST_INPUT_DAYS, 2 * settings.retention_days))
    compacted = {"cleanup.policy": "compact", "segment.ms": str(6 * _HOUR_MS)}
    # Compacted eagerly, because a restart reads whatever has not been.
    eager = {"segment.ms": str(_HOUR_MS), "min.cleanable.dirty.ratio": "0.1", "delete.retention.ms": str(_HOUR_MS)}
    return {
        **{
            topic: TopicPlan(partitions if name in LIVE_DATASETS else 1, as_input)
            for name, topic in topics.inputs.items()
        },
        topics.clock: TopicPlan(1, as_input),
        topics.runs: TopicPlan(1, as_input),
        topics.indicative: TopicPlan(partitions, kept(history_days)),
        # A final that has been revised stays in the record for as long as the indicative prices do.
        topics.final: TopicPlan(partitions, compacted | {"min.compaction.lag.ms": str(round(history_days * _DAY_MS))}),
        topics.outlook: TopicPlan(1, kept(history_days)),
        topics.stacks: TopicPlan(partitions, compacted | eager),
        topics.against_niv: TopicPlan(partitions, compacted | eager),
        topics.charges: TopicPlan(1, compacted),
        # A dead letter holds a whole input record, and so must be allowed to outgrow one.
        topics.dead_letters: TopicPlan(1, kept(_DEAD_LETTER_DAYS) | {"max.message.bytes": str(8 * 2**20)}),
        topics.repairs: TopicPlan(1, kept(_DEAD_LETTER_DAYS)),
        topics.events: TopicPlan(partitions, as_input),
        topics.changelog: TopicPlan(partitions, compacted | eager),
        topics.archive: TopicPlan(ARCHIVE_PARTITIONS, kept(_FOR_EVER)),
    }


class Admin:
    """An admin client whose failures name their cause."""

    def __init__(self, settings: Settings) -> None:
        self._address = settings.kafka
        self._errors: list[str] = []
        options: dict[str, Any] = config(settings) | {"error_cb": self._note_error}
        try:
            self.client = AdminClient(options)
        except KafkaException as error:
            raise BadInput(f"the Kafka settings cannot be used: {error.args[0].str()}") from error

    def _note_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:  # true, but the one before it says why
            self._errors.append(error.str())

    def metadata(self) -> ClusterMetadata:
        """Return the brokers, and the topics that this user may see."""
        try:
            return self.client.list_topics(timeout=TIMEOUT)
        except KafkaException as error:
            self.client.poll(0)
            reason = self._errors[-1] if self._errors else error.args[0].str()
            raise Failure(f"cannot use Kafka at {self._address}: {reason}") from error


def ensure_topics(settings: Settings) -> dict[str, int]:
    """Create whichever are absent, and return each one's partition count. An existing topic is left as it is."""
    topics = Topics(settings.prefix)
    admin = Admin(settings)
    wanted = plans(settings)
    deadline = time.monotonic() + _CREATION_SECONDS
    has_asked = False
    while True:
        counts = _ready_partition_counts(admin, wanted)
        absent = {name: plan for name, plan in wanted.items() if name not in counts}
        if not absent:
            break
        if time.monotonic() > deadline:
            raise Failure(f"topic {next(iter(absent))} has no leader")
        if not has_asked:
            create_topics(admin, absent, settings.replication)
            has_asked = True
        time.sleep(0.05)
    if counts[topics.events] != counts[topics.changelog]:
        raise Failure(f"{topics.events} and {topics.changelog} must have the same number of partitions")
    return counts


def _ready_partition_counts(admin: Admin, names: Iterable[str]) -> dict[str, int]:
    """Return the partition counts of those topics whose partitions all have a leader."""
    found = admin.metadata().topics
    counts = {}
    for name in names:
        partitions = found[name].partitions.values() if name in found else ()
        if partitions and all(partition.leader >= 0 for partition in partitions):
            counts[name] = len(partitions)
    return counts


def create_topics(admin: Admin, wanted: Mapping[str, TopicPlan], replication: int) -> None:
    """Create topics. Where the broker refuses their settings, they are created without the ones that only tune."""
    new = [NewTopic(name, plan.partitions, replication, config=plan.config) for name, plan in wanted.items()]
    untuned: dict[str, TopicPlan] = {}
    for name, created in admin.client.create_topics(new, request_timeout=_CREATION_SECONDS).items():
        exception = created.exception()
        error = exception.args[0] if exception else None
        if error is None or error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
            continue
        essential = {key: value for key, value in wanted[name].config.items() if key not in _TUNING}
        is_about_settings = error.code() in (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG)
        if not is_about_settings or essential == wanted[name].config:
            raise Failure(f"cannot create topic {name}: {error.str()}")
        if not untuned:
            log.warning(
                "The broker refused a setting (%s). Creating topics without %s", error.str(), ", ".join(_TUNING)
            )
        untuned[name] = wanted[name]._replace(config=essential)
    if untuned:
        create_topics(admin, untuned, replication)


def partition_counts(settings: Settings, names: Sequence[str]) -> dict[str, int]:
    """Return the partition count of some topics, which must exist. It creates nothing, so any reader may call it."""
    found = Admin(settings).metadata().topics
    for name in names:
        if name not in found or not found[name].partitions:
            raise NoTopic(f"there is no topic {name}: is the prefix right, has a worker run, and may you read it?")
    return {name: len(found[name].partitions) for name in names}


def wait_for_topics(settings: Settings) -> None:
    """Return once a worker has created the topics, for a reader that may be started first."""
    topics = Topics(settings.prefix)
    has_reported = False
    while True:
        try:
            partition_counts(settings, [topics.indicative, topics.final, topics.outlook, topics.clock])
            return
        except NoTopic as absent:
            if not has_reported:
                say(f"Waiting, because {absent.message}")
            has_reported = True
            time.sleep(1)
