"""What one partition owes to the output topics."""

from collections.abc import Iterable

from models.slots import Slot
from streams.kafka.clients import Outgoing
from streams.kafka.events import Origin
from streams.kafka.inputs import Refusal
from streams.kafka.outputs import Output
from streams.kafka.topics import Topics

STACK_INTERVAL = 1.0


class Outbox:
    """The prices, stacks and dead letters that one partition has yet to send."""

    def __init__(self, topics: Topics, maybe_unsent: Iterable[Slot]) -> None:
        self._topics = topics
        self.maybe_unsent = set(maybe_unsent)
        """Periods whose last price an earlier worker stored, and may have died before sending."""
        self.changed: set[Slot] = set()
        """Periods that may have a new price."""
        self._stacks: dict[Slot, Output] = {}
        self._stack_sent_at: dict[Slot, float] = {}
        self._refused: dict[Origin, Refusal] = {}

    def records(self, output: Output) -> list[Outgoing]:
        """Return the records to send now for a price.

        A final goes with its stack. The stack of an indicative price waits for `stacks_due`.
        """
        if output.price.status != "final":
            self._stacks[output.result.slot] = output
            return [output.price_record(self._topics)]
        self._stacks.pop(output.result.slot, None)
        return [*output.stack_records(self._topics), output.price_record(self._topics)]

    def stacks_due(self, now: float) -> list[Output]:
        """Remove and return the stacks that may be sent. A period's go at most once in `STACK_INTERVAL` seconds."""
        self._stack_sent_at = {slot: at for slot, at in self._stack_sent_at.items() if now - at < STACK_INTERVAL}
        due = self._stacks.keys() - self._stack_sent_at.keys()
        self._stack_sent_at |= dict.fromkeys(due, now)
        return [self._stacks.pop(slot) for slot in due]

    def refuse(self, origin: Origin, refusal: Refusal) -> None:
        """Note that a record is owed a dead letter. It gets one, which lists every period that it marked."""
        first = self._refused.setdefault(origin, refusal)
        first.marked = sorted({*first.marked, *refusal.marked})

    def refusals(self) -> dict[Origin, Refusal]:
        """Remove and return the input records that are owed a dead letter."""
        refused = self._refused
        self._refused = {}
        return refused
