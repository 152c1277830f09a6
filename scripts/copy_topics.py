"""Copies cashout's state and results to another cluster or prefix. docs/runbook.md has the whole procedure.

    python scripts/copy_topics.py OLD_BROKERS OLD_PREFIX NEW_BROKERS NEW_PREFIX

In place of brokers you can name a properties file, as for --kafka-config.
"""

import sys
from pathlib import Path

from confluent_kafka import KafkaError, Producer

from streams.base.settings import Settings
from streams.kafka.clients import CODEC, LARGEST_MESSAGE, config
from streams.kafka.offsets import Offsets
from streams.kafka.properties import with_config_file
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, partition_counts


def settings_of(brokers: str, prefix: str) -> Settings:
    if Path(brokers).is_file():
        return with_config_file(Settings(prefix=prefix, kafka_config=Path(brokers)), explicit=())
    return Settings(kafka=brokers, prefix=prefix)


def names(settings: Settings) -> list[str]:
    topics = Topics(settings.prefix)
    results = [topics.indicative, topics.final, topics.stacks, topics.against_niv, topics.outlook, topics.charges]
    # The feed's last watermark holds back the closes, and its doubts tell it which marks it has yet to lift.
    feed_state = [topics.clock, topics.inputs["doubt"]]
    return [topics.changelog, topics.archive, *feed_state, *results]


def copy(old: Settings, new: Settings) -> None:
    old_counts = partition_counts(old, names(old))
    if list(old_counts.values()) != list(partition_counts(new, names(new)).values()):
        sys.exit("The new topics must have the same numbers of partitions as the old ones.")
    errors: list[KafkaError] = []
    options = {
        "compression.type": CODEC,
        "message.max.bytes": LARGEST_MESSAGE,
        "max.in.flight": 1,
        "batch.size": 900_000,
    }
    producer = Producer(config(new) | options)
    with Offsets(old, old_counts) as offsets, Follower(old) as follower:
        for source, target in zip(names(old), names(new), strict=True):
            copied = 0
            for record in follower.start_at_beginning(offsets.partitions(source)).to_end():
                while len(producer) > 200:
                    producer.poll(0.1)
                producer.produce(
                    target,
                    record.value or None,  # an empty value is a deletion
                    record.key,
                    record.partition,
                    on_delivery=lambda error, _: errors.append(error) if error else None,
                    timestamp=round(record.timestamp * 1000),
                    headers=list(record.headers.items()),
                )
                copied += 1
            producer.flush()
            if errors:
                sys.exit(f"Kafka did not take a record for {target}: {errors[0].str()}")
            print(f"{target}: {copied:,} records")


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    copy(settings_of(*sys.argv[1:3]), settings_of(*sys.argv[3:5]))
