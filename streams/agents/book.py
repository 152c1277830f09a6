"""All the periods of one partition: folds events into them, closes them, and lets them expire.

It does no I/O beyond writing to a table. Its caller keeps the delivery guarantee by going in this order, and
waiting for the broker after each step: `publish`, send the records, `tidy`, `sweep`, commit the offset.
"""

from collections import Counter, OrderedDict

from models.control import Cause
from models.facts import STANDING, Facts, Slot, Update, period_of
from models.standing import forget_before
from streams.agents.events import CHUNK_BYTES, Arrival, Origin, Tick, decode
from streams.agents.journal import Journal, Table, open_journals, write_floor
from streams.agents.letters import Refusal
from streams.agents.page import Edition, Page
from streams.kafka.clients import Outgoing
from streams.kafka.topics import Topics
from streams.settings import Settings

FACT_LIMIT = 400_000
"""For one period. Today's market gives it about 8,000."""
UNIT_LIMIT = 1000
STACK_INTERVAL = 1.0
_PAGES_IN_MEMORY = 16


class Book:
    def __init__(self, table: Table, partition: int, first_offset: int, settings: Settings) -> None:
        self._table, self._partition, self._settings = table, partition, settings
        self._topics = Topics(settings.prefix)
        journals, self._floor = open_journals(table, partition)
        self._stored_floor = self._floor
        self._journalled_to = max((journal.offset for journal in journals.values()), default=-1)
        self._standing, self._standing_news = Facts(), list[Update]()
        self._standing_journal = journals.pop(STANDING, Journal(table, partition, STANDING))
        for update in self._standing_journal.read():
            self._standing.apply(update)
        self._pages = {slot: Page(slot, journal, self._standing) for slot, journal in journals.items()}
        # A price numbered past the committed offset was journalled, but may never have been sent.
        self._unsure = {slot for slot, journal in journals.items() if journal.head.sequence > first_offset}
        self._changed = {slot for slot in self._unsure if slot >= self._floor}
        self._in_memory: OrderedDict[Slot, Page] = OrderedDict()
        self._unrecorded_bytes = 0
        self._stacks_owed: dict[Slot, Edition] = {}
        self._stack_sent_at: dict[Slot, float] = {}
        self._obsolete: set[bytes] = set()
        self._refused: dict[Origin, Refusal] = {}
        self.offset = first_offset - 1

    @property
    def replaying(self) -> bool:
        """While the table is ahead of the events, the state matches no offset and must not be published."""
        return self.offset < self._journalled_to

    @property
    def should_record(self) -> bool:
        return self._unrecorded_bytes > CHUNK_BYTES and not self.replaying

    def take(self, offset: int, value: bytes) -> None:
        self.offset = max(self.offset, offset)
        event = decode(value)
        if isinstance(event, Tick):
            self._close(event.time, offset)
            return
        try:
            self._apply(event)
            self._unrecorded_bytes += len(value)
        except Refusal as refusal:
            self._refused.setdefault(event.origin, refusal)

    def _apply(self, arrival: Arrival) -> None:
        slot, update, origin = arrival
        if slot == STANDING:
            _check_room(self._standing, update, "the standing data")
            self._standing_news.append(self._standing.apply(update))
            for page in self._in_memory.values():
                page.state.forget_units()
            self._changed.update(slot for slot in self._pages if slot >= self._floor)
            return
        if slot < self._floor:
            days = self._settings.retention_days
            raise Refusal(Cause.TOO_LATE, f"period {period_of(slot)} closed more than {days:g} days ago")
        if slot not in self._pages:
            self._pages[slot] = Page(slot, Journal(self._table, self._partition, slot), self._standing)
        page = self._open(slot)
        _check_room(page.state.facts, update, f"period {period_of(slot)}")
        page.apply(update, origin.timestamp)
        self._changed.add(slot)

    def _close(self, clock: float, offset: int) -> None:
        for slot, page in self._pages.items():
            # A tick that is being replayed must not close a period on rows that came after it.
            due = self._settings.closes_at(slot) <= clock and page.journal.offset <= offset
            if page.may_close and slot >= self._floor and due:
                page.may_close, page.closed = False, self._open(slot).state.has_own_data
                self._changed.add(slot)
        self._floor = max(self._floor, self._settings.first_kept(clock))

    def _open(self, slot: Slot) -> Page:
        page = self._in_memory[slot] = self._pages[slot]
        self._in_memory.move_to_end(slot)
        if len(self._in_memory) > _PAGES_IN_MEMORY:
            self._in_memory.popitem(last=False)[1].put_away()
        return page

    def record(self) -> None:
        """Journal what has come, without pricing it."""
        if self._standing_news:
            self._standing_journal.append(self._standing_news, self.offset)
        for slot in self._changed:
            self._pages[slot].record(self.offset)
        self._standing_news, self._unrecorded_bytes = [], 0

    def publish(self, now: float) -> list[Outgoing]:
        """The latest price of each period that changed, however many events it took."""
        records: list[Outgoing] = []
        for slot in sorted(self._changed):
            edition = self._open(slot).edition(self.offset, now, repeat=slot in self._unsure)
            if edition is None:
                continue
            if edition.price.status == "final":
                self._stacks_owed.pop(slot, None)
                records += edition.stack_records(self._topics)
            else:
                self._stacks_owed[slot] = edition
            records.append(edition.price_record(self._topics))
        self.record()
        self._unsure.clear()
        return records

    def stacks_due(self, now: float) -> list[Edition]:
        self._stack_sent_at = {slot: at for slot, at in self._stack_sent_at.items() if now - at < STACK_INTERVAL}
        due = self._stacks_owed.keys() - self._stack_sent_at.keys()
        self._stack_sent_at |= dict.fromkeys(due, now)
        return [self._stacks_owed.pop(slot) for slot in due]

    def is_open(self, slot: Slot) -> bool:
        return slot in self._pages and not self._pages[slot].closed

    def refusals(self) -> dict[Origin, Refusal]:
        refused, self._refused = self._refused, {}
        return refused

    def tidy(self) -> None:
        """Once the prices are out: mark what has expired, and rewrite journals that have grown wasteful."""
        for slot in self._changed & self._in_memory.keys():
            page = self._pages[slot]
            if slot >= self._floor and page.journal.is_wasteful(page.state.facts):
                self._obsolete |= page.journal.rewrite(page.state.facts)
        for slot in [slot for slot, page in self._in_memory.items() if page.closed and slot not in self._changed]:
            self._in_memory.pop(slot).put_away()
        self._changed.clear()
        if self._floor > self._stored_floor:
            write_floor(self._table, self._partition, self._floor)
            if self._floor // 48 > self._stored_floor // 48:
                forget_before(self._standing, period_of(self._floor).day)
            self._stored_floor = self._floor
        if self._standing_journal.is_wasteful(self._standing):
            self._obsolete |= self._standing_journal.rewrite(self._standing)
        for slot in [slot for slot in self._pages if slot < self._floor]:
            self._in_memory.pop(slot, None)
            self._obsolete |= self._pages.pop(slot).journal.abandon()

    def sweep(self) -> None:
        """Delete what `tidy` made obsolete."""
        while self._obsolete:
            del self._table[self._obsolete.pop()]


def _check_room(facts: Facts, update: Update, name: str) -> None:
    if facts.count + len(update.facts) > FACT_LIMIT:
        raise Refusal(Cause.TOO_LARGE, f"{name} would hold more than {FACT_LIMIT:,} rows")
    if update.dataset in ("boalf", "pn", "bod"):  # a unit's volumes cost the square of its rows
        for unit, rows in Counter(key[0] for key, _ in update.facts).items():
            if rows + facts.count_about(update.dataset, unit) > UNIT_LIMIT:
                raise Refusal(Cause.TOO_LARGE, f"{unit.strip()} would have more than {UNIT_LIMIT:,} rows in {name}")
