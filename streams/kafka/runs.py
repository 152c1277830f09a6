"""Asks for a settlement run, and reads the statements that runs have issued."""

from collections.abc import Iterator
from datetime import date

from models.messages.control import DeadLetter
from models.messages.statements import RunRequest, Statement
from streams.base.errors import BadInput, Failure
from streams.base.settings import Settings
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, ensure_topics


def issued_statements(settings: Settings, day: date, first_offset: int) -> Iterator[Statement]:
    """Yield a day's statements, from an offset of the charges topic onwards."""
    with Follower(settings) as follower:
        for record in follower.start({(Topics(settings.prefix).charges, 0): first_offset}).to_end():
            if (record.key or b"").startswith(day.isoformat().encode()):
                yield Statement.model_validate_json(record.value)


def request_and_wait(settings: Settings, request: RunRequest) -> list[Statement]:
    """Ask the workers for a settlement run, and return its statements. Raise BadInput if it is refused."""
    topics = Topics(settings.prefix)
    writer = Writer(settings)
    runs = (topics.runs, 0)
    charges = (topics.charges, 0)
    dead_letters = (topics.dead_letters, 0)
    with Offsets(settings, ensure_topics(settings)) as offsets, Follower(settings) as follower:
        before = offsets.ends([charges, dead_letters])
        writer.write(Outgoing(topics.runs, None, request.encode(), partition=0))
        writer.flush()
        offsets.wait_for_workers([runs], lambda: None)
        for record in follower.start({dead_letters: before[dead_letters]}).to_end():
            dead_letter = DeadLetter.model_validate_json(record.value)
            if dead_letter.topic == topics.runs and dead_letter.original == request.encode():
                raise BadInput(dead_letter.detail)
    issued = issued_statements(settings, request.settlement_date, before[charges])
    lines = {line.key: line for line in issued if line.settlement_run_type == request.settlement_run_type}
    if not lines:
        raise Failure("the run ended with no statements: see the worker's log")
    return list(lines.values())
