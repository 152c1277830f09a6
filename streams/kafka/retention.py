"""Applies `--history-days` to topics that already exist."""

import logging

from confluent_kafka import KafkaException
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    ResourceType,
)

from models.slots import DAY
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT
from streams.kafka.topics import Admin, Topics, plans

log = logging.getLogger(__name__)

_EARLIER_DEFAULTS = {"retention.ms": str(7 * DAY * 1000), "min.compaction.lag.ms": "0"}


def apply_history_days(settings: Settings) -> None:
    """Set how long the record of prices is kept. Unless the option is given, a value that an operator set is left."""
    topics = Topics(settings.prefix)
    admin = Admin(settings)
    governed = {
        topics.indicative: "retention.ms",
        topics.outlook: "retention.ms",
        topics.final: "min.compaction.lag.ms",
    }
    for topic, name in governed.items():
        wanted = plans(settings)[topic].config[name]
        try:
            current = _read_config(admin, topic, name)
            if current != wanted and (settings.history_days or current == _EARLIER_DEFAULTS[name]):
                _write_config(admin, topic, name, wanted)
        except KafkaException as error:
            level = logging.WARNING if settings.history_days else logging.INFO
            log.log(level, "%s of %s could not be set to %s: %s", name, topic, wanted, error.args[0].str())


def _read_config(admin: Admin, topic: str, name: str) -> str | None:
    [described] = admin.client.describe_configs(
        [ConfigResource(ResourceType.TOPIC, topic)], request_timeout=TIMEOUT
    ).values()
    entry = described.result().get(name)
    return entry.value if entry else None


def _write_config(admin: Admin, topic: str, name: str, value: str) -> None:
    entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource(ResourceType.TOPIC, topic, incremental_configs=[entry])
    [altered] = admin.client.incremental_alter_configs([resource], request_timeout=TIMEOUT).values()
    altered.result()
