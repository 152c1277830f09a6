"""Each period is a window in time. It closes after a grace, takes corrections for a while, and then expires."""

from collections.abc import Iterable

from models.messages.control import Cause
from models.slots import DAY, Slot, period_of
from streams.agents.changelog import Table, read_header, write_header
from streams.agents.stored_period import StoredPeriod
from streams.base.settings import Settings
from streams.kafka.inputs import Refusal

_PERIODS_PER_DAY = 48


class Windows:
    """Decides when one partition's periods close and expire."""

    def __init__(self, table: Table, partition: int, settings: Settings) -> None:
        self._table = table
        self._partition = partition
        self._settings = settings
        self.floor = self._stored_floor = read_header(table, partition).floor
        """The oldest period that has not expired."""

    def has_expired(self, slot: Slot) -> bool:
        return slot < self.floor

    def check_kept(self, slot: Slot) -> None:
        """Raise Refusal if a period has expired."""
        if self.has_expired(slot):
            detail = f"period {period_of(slot)} has expired, and no longer takes corrections. Use `cashout backfill`"
            raise Refusal(Cause.TOO_LATE, detail)

    def next_due(self, periods: Iterable[StoredPeriod]) -> float:
        """Return the earliest time at which a period is due to close or to expire."""
        closes_at = self._settings.closes_at
        closes = [
            closes_at(period.slot) for period in periods if period.may_close and not self.has_expired(period.slot)
        ]
        return min([*closes, closes_at(self.floor) + self._settings.retention_days * DAY])

    def advance(self, clock: float, offset: int, periods: Iterable[StoredPeriod]) -> list[StoredPeriod]:
        """Move on to the time of the tick at `offset`, and return the periods that it makes due to close."""
        due = [
            period
            for period in periods
            if period.may_close and not self.has_expired(period.slot) and self._settings.closes_at(period.slot) <= clock
            # A tick that is being replayed must not close a period on rows that came after it.
            if period.changelog.offset <= offset
        ]
        self.floor = max(self.floor, self._settings.first_kept(clock))
        return due

    def store_floor(self) -> bool:
        """Write the floor to the table if it has moved, and say whether it has entered a new day."""
        before = self._stored_floor
        self._stored_floor = self.floor
        if self.floor > before:
            header = read_header(self._table, self._partition)
            write_header(self._table, self._partition, header._replace(floor=self.floor))
        return self.floor // _PERIODS_PER_DAY > before // _PERIODS_PER_DAY
