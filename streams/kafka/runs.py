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
    with Follower(settings) as follower:
        for record in follower.start({(Topics(settings.prefix).charges, 0): first_offset}).to_end():
            if (record.key or b"").startswith(day.isoformat().encode()):
                yield Statement.model_validate_json(record.value)


def request_and_wait(settings: Settings, request: RunRequest) -> list[Statement]:
    topics, writer = Topics(settings.prefix), Writer(settings)
    runs, charges, letters = ((topic, 0) for topic in (topics.runs, topics.charges, topics.dead_letters))
    with Offsets(settings, ensure_topics(settings)) as offsets, Follower(settings) as follower:
        before = offsets.ends([charges, letters])
        writer.write(Outgoing(topics.runs, None, request.encode(), partition=0))
        writer.flush()
        offsets.wait_for_workers([runs], lambda: None)
        for record in follower.start({letters: before[letters]}).to_end():
            letter = DeadLetter.model_validate_json(record.value)
            if letter.topic == topics.runs and letter.original == request.encode():
                raise BadInput(letter.detail)
    issued = issued_statements(settings, request.settlement_date, before[charges])
    lines = {line.key: line for line in issued if line.settlement_run_type == request.settlement_run_type}
    if not lines:
        raise Failure("the run ended with no statements: see the worker's log")
    return list(lines.values())
