"""Settlement runs in the stream. A run reads its day back from the archive topic, in a process of its own."""

import gc
from collections.abc import Iterator
from datetime import date

from cashout.charges import InvalidData
from models.control import Cause, DeadLetter
from models.ledger import Ledger
from models.settlement.messages import RunRequest, Statement
from models.settlement.run import statements, with_changes
from streams.agents.events import Arrival, decode
from streams.agents.intake import parse_as
from streams.agents.letters import Refusal, dead_letter
from streams.errors import BadInput, Failure
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics, archive_partition, ensure_topics
from streams.settings import Settings


def answer(settings: Settings, offset: int) -> None:
    """Publish the statements for one request, or a dead letter that says why there are none."""
    topics, writer = Topics(settings.prefix), Writer(settings)
    with Offsets(settings, ensure_topics(settings)) as offsets:
        record = offsets.record((topics.runs, 0), offset)
        if record is None:
            return
        try:
            request = parse_as(RunRequest, record)
            offsets.wait_for_workers(offsets.partitions(*topics.inputs.values()), lambda: None)
            outgoing = [
                Outgoing(topics.charges, line.key.encode(), line.encode(), (), 0) for line in _run(settings, request)
            ]
        except Refusal as refusal:
            outgoing = [dead_letter(record, refusal, topics)]
    for each in outgoing:
        writer.write(each)
    writer.flush()


def _run(settings: Settings, request: RunRequest) -> list[Statement]:
    day, ledger, topics = request.settlement_date, Ledger(), Topics(settings.prefix)
    gc.disable()  # facts hold no cycles, and the process is about to end
    with Follower(settings) as follower:
        follower.start_at_beginning((topics.archive, archive_partition(each)) for each in (None, day))
        for record in follower.to_end():
            wanted = (record.key or b"").startswith((b"standing", day.isoformat().encode()))
            if wanted and isinstance(event := decode(record.value), Arrival):
                ledger.apply({event.slot: event.update})
    try:
        lines = statements(ledger, day, request.settlement_run_type)
    except InvalidData as invalid:
        raise Refusal(
            Cause.RUN_FAILED, f"the {request.settlement_run_type} run for {day} cannot go ahead: {invalid}"
        ) from None
    return with_changes(lines, _issued(settings, day, 0))


def _issued(settings: Settings, day: date, first_offset: int) -> Iterator[Statement]:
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
    issued = _issued(settings, request.settlement_date, before[charges])
    lines = {line.key: line for line in issued if line.settlement_run_type == request.settlement_run_type}
    if not lines:
        raise Failure("the run ended with no statements: see the worker's log")
    return list(lines.values())
