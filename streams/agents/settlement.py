"""Settlement runs in the stream. A run reads its day back from the archive topic, in a process of its own."""

import gc

from cashout.charges import InvalidData
from models.messages.control import Cause
from models.messages.statements import RunRequest, Statement
from models.period.store import PeriodStore
from models.settlement.run import Run, statements, why_stopped, with_changes
from streams.base.settings import Settings
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.dead_letters import dead_letter
from streams.kafka.events import Arrival, decode
from streams.kafka.inputs import Refusal, parse_as
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.runs import issued_statements
from streams.kafka.topics import Topics, archive_partition, ensure_topics


def answer(settings: Settings, offset: int) -> None:
    """Publish the statements for one request, or a dead letter that says why there are none."""
    topics = Topics(settings.prefix)
    writer = Writer(settings)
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
    """Settle a day from the archive, and return its statements with their changes from earlier runs."""
    day = request.settlement_date
    store = PeriodStore()
    topics = Topics(settings.prefix)
    gc.disable()  # facts hold no cycles, and the process is about to end
    with Follower(settings) as follower:
        follower.start_at_beginning((topics.archive, archive_partition(each)) for each in (None, day))
        for record in follower.to_end():
            wanted = (record.key or b"").startswith((b"standing", day.isoformat().encode()))
            if not wanted:
                continue
            event = decode(record.value)
            if isinstance(event, Arrival):
                store.apply({event.slot: event.update})
    run = Run(day, request.settlement_run_type)
    try:
        lines = statements(store, run)
    except InvalidData as invalid:
        raise Refusal(Cause.RUN_FAILED, why_stopped(run, invalid)) from None
    return with_changes(lines, issued_statements(settings, day, 0))
