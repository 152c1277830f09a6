"""Remembers which marks, such as "BOD in doubt", have been published, and makes the rows that raise and lift them."""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from models.rows.publication import RawRow
from models.slots import STANDING, Slot, period_fields
from streams.feeds.elexon.core.rows import slot_of_row
from streams.feeds.elexon.timer import Now

LIFT_DELAY = 30
"""Seconds. The rows that settle a doubt travel on another topic, and should reach the price before the lift does."""


class PeriodMark(NamedTuple):
    slot: Slot
    text: str


class PublishedMarks:
    def __init__(self) -> None:
        self._active: dict[PeriodMark, float | None] = {}
        """For each mark that is in force, the elapsed time since which it has had no cause."""
        self._restored_at: dict[PeriodMark, float] = {}

    def restore(self, rows: Iterable[RawRow], sent_at: float) -> None:
        """Take note of `doubt` rows that were sent before a restart. They may come in any order."""
        for row in rows:
            mark = PeriodMark(slot_of_row("doubt", row), str(row.get("doubt")))
            if mark.slot == STANDING or sent_at < self._restored_at.get(mark, sent_at):
                continue
            self._restored_at[mark] = sent_at
            if row.get("liftedFlag"):
                self._active.pop(mark, None)
            else:
                self._active[mark] = None

    def slots(self) -> set[Slot]:
        """Return the periods that carry a mark."""
        return {mark.slot for mark in self._active}

    def on(self, slot: Slot) -> set[str]:
        return {mark.text for mark in self._active if mark.slot == slot}

    def update(self, wanted: Mapping[Slot, set[str]], now: Now) -> list[RawRow]:
        """Return the `doubt` rows that give the periods in `wanted` those marks, and no others."""
        causes = {PeriodMark(slot, text) for slot, texts in wanted.items() for text in texts}
        rows = [_row(mark, lifted=False) for mark in sorted(causes - self._active.keys())]
        self._active.update(dict.fromkeys(causes))
        for mark, clear_since in list(self._active.items()):
            if mark in causes or mark.slot not in wanted:
                continue
            if clear_since is None:
                self._active[mark] = now.elapsed
            elif now.elapsed - clear_since >= LIFT_DELAY:
                del self._active[mark]
                rows.append(_row(mark, lifted=True))
        return rows

    def keep_only(self, slots: Container[Slot]) -> None:
        """Forget the marks of other periods, which then keep them for good."""
        self._active = {mark: since for mark, since in self._active.items() if mark.slot in slots}
        self._restored_at.clear()


def _row(mark: PeriodMark, *, lifted: bool) -> RawRow:
    return {**period_fields(mark.slot), "doubt": mark.text, "liftedFlag": lifted}
