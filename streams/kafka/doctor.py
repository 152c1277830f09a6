"""Checks that the brokers answer, and what this user may do with cashout's topics. It changes nothing."""

from collections.abc import Iterator

from confluent_kafka import KafkaException, TopicCollection
from confluent_kafka.admin import AclOperation  # type: ignore[attr-defined]

from streams.base.checks import CheckResult
from streams.base.errors import Failure
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT
from streams.kafka.topics import Admin, Topics, plans

_SEE_THE_RUNBOOK = "The runbook lists the ACLs that each part needs"


def check_kafka(settings: Settings) -> Iterator[CheckResult]:
    try:
        admin = Admin(settings)
        metadata = admin.metadata()
    except Failure as failure:
        yield CheckResult("Kafka", False, f"{failure.message}. Check --kafka and --kafka-config")
        return
    yield CheckResult("Kafka", True, f"signed in at {settings.kafka}. Brokers: {len(metadata.brokers)}")
    wanted = list(plans(settings))
    present = [name for name in wanted if name in metadata.topics]
    if present:
        yield _check_topics(admin, present, len(wanted))
    else:
        detail = f"this user sees none named {settings.prefix}.*. The first worker creates them, given Create rights"
        yield CheckResult("Topics", True, detail)
    yield _check_group(admin, Topics(settings.prefix).group)


def _check_topics(admin: Admin, names: list[str], wanted: int) -> CheckResult:
    described = admin.client.describe_topics(
        TopicCollection(names), include_authorized_operations=True, request_timeout=TIMEOUT
    )
    for name, future in described.items():
        try:
            allowed = future.result().authorized_operations
        except KafkaException as error:
            return CheckResult("Topics", False, f"{name}: {error.args[0].str()}. {_SEE_THE_RUNBOOK}")
        for operation in (AclOperation.READ, AclOperation.WRITE):
            if allowed is not None and operation not in allowed:
                detail = f"this user may not {operation.name.lower()} {name}, as a worker must. {_SEE_THE_RUNBOOK}"
                return CheckResult("Topics", False, detail)
    return CheckResult("Topics", True, f"{len(names)} of {wanted} exist, and this user may read and write them")


def _check_group(admin: Admin, group: str) -> CheckResult:
    described = admin.client.describe_consumer_groups(
        [group], include_authorized_operations=True, request_timeout=TIMEOUT
    )
    try:
        description = described[group].result()
    except KafkaException as error:
        return CheckResult("Group", False, f"{group}: {error.args[0].str()}. {_SEE_THE_RUNBOOK}")
    allowed = description.authorized_operations
    if allowed is not None and AclOperation.READ not in allowed:
        return CheckResult("Group", False, f"this user may not join {group}, as a worker must. {_SEE_THE_RUNBOOK}")
    return CheckResult("Group", True, f"{group} has {len(description.members)} workers")
