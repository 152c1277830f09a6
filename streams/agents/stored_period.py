"""One period in the worker: its state, its entries in the table, and the numbering of its prices."""

import re
from datetime import UTC, datetime

import orjson

from models.facts.fact import Update
from models.facts.store import Facts
from models.messages.prices import Price, stack_rows
from models.period.causes import CLOSE, Causes
from models.period.state import PeriodState
from models.slots import Slot
from streams.agents.changelog import LastPrice, PeriodChangelog, digest
from streams.kafka.outputs import Output

_NEVER = datetime.fromtimestamp(0, UTC)
_ADDED_FIELDS = re.compile(rb',"(?:assumedMarketPrice":null|priceShare":[^,}]+)')
"""Left out of the digest, so that a price that was stored before messages had these fields does not count as changed.

They add nothing to it: a row's `priceShare` follows from the stack's other fields.
"""


class StoredPeriod:
    """A period whose state can be unloaded, and rebuilt from its entries in the table."""

    def __init__(self, slot: Slot, changelog: PeriodChangelog, standing: Facts) -> None:
        self.slot = slot
        self.changelog = changelog
        self.closed = self.has_a_final
        self.may_close = not self.closed
        """False once closed, and while the period is known to lack the data for a final."""
        self.needs_a_new_sequence = False
        """Whether the next `output` must be numbered as new, even if its content is not."""
        self._input_at: float | None = None
        self._standing = standing
        self._state: PeriodState | None = None
        self._unrecorded: list[Update] = []
        self._facts_priced = 0
        self.causes = Causes()
        """What has arrived since the last call of `output`."""

    @property
    def state(self) -> PeriodState:
        """The period's state, rebuilt on demand. Most periods lie closed, and take far less memory as entries."""
        if self._state is None:
            self._state = PeriodState(self.slot, self._standing)
            for update in (*self.changelog.read(), *self._unrecorded):
                self._state.apply(update)
        return self._state

    @property
    def has_a_final(self) -> bool:
        """Whether a final has been stored. It is false for a period that has just closed, until its `output`."""
        return self.changelog.last_price.revision is not None

    @property
    def needs_compaction(self) -> bool:
        """Whether its entries should be rewritten, as of its last `output`."""
        return self.changelog.needs_compaction(self._facts_priced)

    def unload(self) -> None:
        self._state = None

    def apply(self, update: Update, input_at: float) -> None:
        """Merge in an update, and keep what is new in it for the table. `input_at` is its record's timestamp."""
        new_part = self.state.apply(update)
        if new_part.facts:
            self._unrecorded.append(new_part)
            self.causes.add_update(new_part)
        self.may_close = not self.closed
        self._input_at = self._input_at or input_at

    def persist(self, offset: int) -> None:
        """Write any new facts to the table."""
        if self._unrecorded:
            self._write(offset)

    def output(self, offset: int, event_time: float, now: float, *, repeat: bool) -> Output | None:
        """Return the price if it is new, or if `repeat` says that it may not have been delivered.

        A new one is numbered and written to the table first.
        """
        last = self.changelog.last_price
        input_at = self._input_at
        causes = self.causes
        renumber = self.needs_a_new_sequence
        self._input_at = None
        self.needs_a_new_sequence = False
        self.causes = Causes()
        self._facts_priced = self.state.facts.count
        if not self.state.has_any_data and not last.sequence:
            return None
        result = self.state.price(final=self.closed)
        # The digest leaves out the time and the numbering, so that it changes only with the content.
        price = Price.of(result, created=_NEVER, sequence=0, revision=0 if self.closed else None)
        rows = stack_rows(result, price) if self.closed else None
        text = orjson.dumps(price.content()) + (b"" if rows is None else orjson.dumps(rows))
        content = digest(_ADDED_FIELDS.sub(b"", text))
        has_changed = content != last.digest
        if has_changed or renumber:
            # A sequence is a time in milliseconds, so that it goes on rising after a restore has taken the table
            # back. It is the events' own time, so that a worker that replays them numbers the price alike.
            sequence = max(last.sequence, offset, round(event_time * 1000)) + 1
            if has_changed:
                revision = (last.revision or 0) + 1 if self.closed else None
                changed_by = self._changed_by(causes, closes=revision == 1)
            else:
                revision = last.revision
                changed_by = ("republish",)
            last = LastPrice(sequence, revision, round(now, 3), content, changed_by)
            self.changelog.last_price = last
            self._write(offset)
        elif not repeat:
            return None
        created = datetime.fromtimestamp(last.created, UTC)
        numbering = {
            "created_date_time": created,
            "sequence": last.sequence,
            "revision": last.revision,
            "changed_by": list(last.changed_by),
        }
        as_of = max(self.state.facts.latest.values(), default=0)
        return Output(result, price.model_copy(update=numbering), input_at, as_of, rows)

    def _changed_by(self, causes: Causes, *, closes: bool) -> tuple[str, ...]:
        """Name what caused a new price. Rows that an earlier worker stored and never priced are not known singly."""
        accepted = {subject for unit in self.state.units().values() for subject in unit.subjects}
        named = causes.describe(accepted)
        return (*named, CLOSE) if closes else tuple(named or ["recovery"])

    def _write(self, offset: int) -> None:
        self.changelog.append(self._unrecorded, offset)
        self._unrecorded = []
