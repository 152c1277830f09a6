"""All the periods of one partition of the events: folds events into them, and prices those that changed.

It does no I/O beyond writing to a table. `Periods.commit` calls its steps in the order that keeps the guarantees.
"""

import logging
from collections import Counter

from models.facts.fact import Update
from models.facts.store import Facts
from models.messages.control import Cause
from models.period.left_out import LEFT_OUT, mark
from models.period.market import EARLIER_MID
from models.period.standing import forget_before, repeats_the_list
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.slots import STANDING, Slot, period_of
from streams.agents.cache import StateCache
from streams.agents.changelog import (
    PeriodChangelog,
    Table,
    last_recorded_offset,
    open_changelogs,
    read_header,
    write_header,
)
from streams.agents.outbox import Outbox
from streams.agents.stored_period import StoredPeriod
from streams.agents.windows import Windows
from streams.base.settings import Settings
from streams.kafka.clients import Outgoing
from streams.kafka.dead_letters import dead_letter_key
from streams.kafka.events import CHUNK_BYTES, Arrival, Republish, Tick, decode
from streams.kafka.inputs import Refusal
from streams.kafka.topics import Topics

log = logging.getLogger(__name__)

FACT_LIMIT = 400_000
"""For one period. Today's market gives it about 8,000."""
UNIT_LIMIT = 1000


class StoredStanding:
    """The partition's copy of the standing data, with its entries in the table."""

    def __init__(self, changelog: PeriodChangelog) -> None:
        self.facts = Facts()
        self.changelog = changelog
        self._unrecorded: list[Update] = []
        for update in changelog.read():
            self.facts.apply(update)

    def apply(self, update: Update) -> None:
        self._unrecorded.append(self.facts.apply(update))

    def persist(self, offset: int) -> None:
        """Write to the table the updates that it does not have yet."""
        if self._unrecorded:
            self.changelog.append(self._unrecorded, offset)
            self._unrecorded = []


class PartitionState:
    """One partition's periods, rebuilt from the table and kept current by its events."""

    def __init__(self, table: Table, partition: int, first_offset: int, settings: Settings) -> None:
        self._table = table
        self._partition = partition
        self._offset_shift = read_header(table, partition).offset_shift
        first_offset += self._offset_shift
        self.offset = first_offset - 1
        self._event_time = 0.0
        """The latest timestamp of any event so far, from which sequences are made."""
        changelogs = open_changelogs(table, partition)
        self._recorded_to = max((changelog.offset for changelog in changelogs.values()), default=-1)
        self._unrecorded_bytes = 0
        self._obsolete_keys: set[bytes] = set()
        self._standing = StoredStanding(changelogs.pop(STANDING, PeriodChangelog(table, partition, STANDING)))
        self._periods = {slot: StoredPeriod(slot, each, self._standing.facts) for slot, each in changelogs.items()}
        self._windows = Windows(table, partition, settings)
        self._cache = StateCache()
        # A price that was stored past the committed offset may never have been sent.
        priced = {slot: changelog for slot, changelog in changelogs.items() if changelog.last_price.sequence}
        maybe_unsent = [slot for slot, changelog in priced.items() if changelog.offset >= first_offset]
        self.outbox = Outbox(Topics(settings.prefix), maybe_unsent)
        self.outbox.changed.update(slot for slot in maybe_unsent if not self._windows.has_expired(slot))

    @property
    def replaying(self) -> bool:
        """Whether the table is ahead of the events. If so, the state matches no offset and must not be published."""
        return self.offset < self._recorded_to

    @property
    def should_persist(self) -> bool:
        """Whether enough has come to be written to the table before the next price."""
        return self._unrecorded_bytes > CHUNK_BYTES and not self.replaying

    @property
    def next_tick_due(self) -> float:
        """The earliest time at which a tick would close a period or let one expire."""
        return self._windows.next_due(self._periods.values())

    def take(self, offset: int, value: bytes, timestamp: float = 0) -> None:
        """Fold in the next event. `offset` and `timestamp` are those of its Kafka record."""
        offset += self._offset_shift
        if offset > self.offset + 1:
            raise RuntimeError(f"partition {self._partition} of the events skipped from {self.offset} to {offset}")
        self.offset = max(self.offset, offset)
        self._event_time = max(self._event_time, timestamp)
        event = decode(value)
        if isinstance(event, Tick):
            self._close_due_periods(event, offset)
        elif isinstance(event, Republish):
            self._republish()
        else:
            self._take_arrival(event, len(value))

    def _close_due_periods(self, tick: Tick, offset: int) -> None:
        """Close the periods that a tick makes due. One that lacks the data for a final waits for more rows."""
        for period in self._windows.advance(tick.time, offset, self._periods.values()):
            state = self._cache.use(period).state
            period.closed = state.may_have_a_final(live=tick.live)
            period.may_close = False
            self.outbox.changed.add(period.slot)

    def _republish(self) -> None:
        """Mark every unexpired period to be sent again with a higher sequence, even if its price is the same."""
        for slot, period in self._periods.items():
            if not self._windows.has_expired(slot):
                period.needs_a_new_sequence = True
                self.outbox.changed.add(slot)

    def _take_arrival(self, arrival: Arrival, size: int) -> None:
        """Apply an arrival's rows, or note that their record is owed a dead letter."""
        try:
            if arrival.slot == STANDING:
                self._apply_standing(arrival.update)
            else:
                self._apply(arrival)
            self._unrecorded_bytes += size
        except Refusal as refusal:
            self.outbox.refuse(arrival.origin, refusal)

    def _apply_standing(self, update: Update) -> None:
        """Apply an update to the standing data, and mark every unexpired period as changed if it may matter."""
        _check_room(self._standing.facts, update, "the standing data")
        changes_nothing = repeats_the_list(self._standing.facts, update)
        self._standing.apply(update)
        if changes_nothing:  # as at each start of a feed. Pricing days of periods again would hold up the live one
            return
        for period in self._cache:
            period.state.forget_units()
        for slot, period in self._periods.items():
            if not self._windows.has_expired(slot):
                period.causes.add(update.dataset)
                self.outbox.changed.add(slot)

    def _apply(self, arrival: Arrival) -> None:
        """Apply an update to its period. Raise Refusal if the period has expired or is full."""
        slot, update, origin = arrival
        if update.dataset == EARLIER_MID.dataset and self._is_closed_or_expired(slot):
            return
        self._windows.check_kept(slot)
        if slot not in self._periods:
            changelog = PeriodChangelog(self._table, self._partition, slot)
            self._periods[slot] = StoredPeriod(slot, changelog, self._standing.facts)
        period = self._cache.use(self._periods[slot])
        self.outbox.changed.add(slot)
        try:
            _check_room(period.state.facts, update, f"period {period_of(slot)}")
        except Refusal as refusal:
            period.apply(mark(dead_letter_key(origin)), origin.timestamp)
            raise Refusal(refusal.cause, refusal.detail, [slot]) from refusal
        period.apply(update, origin.timestamp)

    def _is_closed_or_expired(self, slot: Slot) -> bool:
        return self._windows.has_expired(slot) or (slot in self._periods and self._periods[slot].closed)

    def persist(self) -> None:
        """Write what has come to the table, without pricing it."""
        self._standing.persist(self.offset)
        for slot in self.outbox.changed:
            self._periods[slot].persist(self.offset)
        self._unrecorded_bytes = 0

    def publish(self, now: float) -> list[Outgoing]:
        """Price each period that changed, write it to the table, and return the records to send.

        A period gets one price, however many events it took.
        """
        records: list[Outgoing] = []
        for slot in sorted(self.outbox.changed):
            period = self._cache.use(self._periods[slot])
            output = period.output(self.offset, self._event_time, now, repeat=slot in self.outbox.maybe_unsent)
            if output:
                records += self.outbox.records(output)
        self.persist()
        self.outbox.maybe_unsent.clear()
        return records

    def compact(self) -> None:
        """Compact wasteful entries, free memory, and mark what has expired. Call it once the prices are out."""
        for slot in self.outbox.changed:
            period = self._periods[slot]
            if period.needs_compaction and not self._windows.has_expired(period.slot):
                self._obsolete_keys |= period.changelog.compact(self._cache.use(period).state.facts)
        self._cache.unload_idle(in_use=self.outbox.changed)
        self.outbox.changed.clear()
        if self._windows.store_floor():
            forget_before(self._standing.facts, period_of(self._windows.floor).day)
        if self._standing.changelog.needs_compaction(self._standing.facts.count):
            self._obsolete_keys |= self._standing.changelog.compact(self._standing.facts)
        for slot in [slot for slot in self._periods if self._windows.has_expired(slot)]:
            period = self._periods.pop(slot)
            self._cache.evict(period)
            self._obsolete_keys |= period.changelog.keys

    def delete_obsolete(self) -> None:
        """Delete what `compact` made obsolete."""
        while self._obsolete_keys:
            del self._table[self._obsolete_keys.pop()]


def align_offsets(table: Table, partition: int, first_offset: int, end_offset: int) -> None:
    """Shift the events' offsets if the table is ahead of the end of their topic, as it is after a copy.

    A worker publishes nothing until it has replayed the events up to the table's offset, which would then be never.
    """
    header = read_header(table, partition)
    recorded_to = last_recorded_offset(table, partition)
    if recorded_to >= end_offset + header.offset_shift:
        log.warning("Partition %d of the table is ahead of its events, as after a copy. Carrying on from it", partition)
        write_header(table, partition, header._replace(offset_shift=recorded_to + 1 - first_offset))


def _check_room(facts: Facts, update: Update, name: str) -> None:
    """Refuse an update that would take a period, or one unit in it, past the limits. A bad row's mark always fits."""
    if update.dataset == LEFT_OUT.dataset:
        return
    # A key starts with its subject, which for BOALF, PN and BOD is the unit.
    new_subjects = [key[0] for key, _ in update.facts if not facts.knows(update.dataset, key)]
    if facts.count + len(new_subjects) > FACT_LIMIT:
        raise Refusal(Cause.TOO_LARGE, f"{name} would hold more than {FACT_LIMIT:,} rows")
    if update.dataset in ("boalf", "pn", "bod"):  # a unit's volumes cost the square of its rows
        for unit, rows in Counter(new_subjects).items():
            if rows + facts.count_about(update.dataset, unit) > UNIT_LIMIT:
                unit_id = unit.removeprefix(NATIONAL_GRID_ID_PREFIX)
                raise Refusal(Cause.TOO_LARGE, f"{unit_id} would have more than {UNIT_LIMIT:,} rows in {name}")
