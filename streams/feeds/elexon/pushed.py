"""What IRIS has delivered, as the poller beside it needs to know it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from queue import SimpleQueue
from typing import NamedTuple

from models.rows.publication import Publication, RawRow
from models.slots import NANOSECONDS, Slot
from streams.feeds.elexon.changes import slot_named_by

_API_DELAY = 1800
"""For this long after IRIS has delivered a set, another that the API has had from the start counts as the older."""

_Content = frozenset[str]


class _PushedSet(NamedTuple):
    enqueued_at: float
    received_at: float
    rows: list[RawRow]


class Pushed:
    """IRIS's thread fills `inbox` and sets `draining`. The rest is the poller's."""

    def __init__(self) -> None:
        self.inbox: SimpleQueue[Publication] = SimpleQueue()
        self.draining = False
        """Whether IRIS is working through old messages, during which no period should close."""
        self._latest: dict[Slot | None, _PushedSet] = {}
        self._known_since: defaultdict[Slot | None, dict[_Content, float]] = defaultdict(dict)
        self._first_served: dict[Slot | None, _Content] = {}

    def take(self, now: float) -> Iterator[Publication]:
        while not self.inbox.empty():
            publication = self.inbox.get()
            for slot, rows in _sets(publication.rows if publication.dataset == "disbsad" else ()).items():
                enqueued_at = publication.published_at / NANOSECONDS
                self._first_known(slot, _content(rows), enqueued_at)
                if slot not in self._latest or enqueued_at >= self._latest[slot].enqueued_at:
                    self._latest[slot] = _PushedSet(enqueued_at, now, rows)
            yield publication

    def newest_sets(self, served: Sequence[RawRow], now: float) -> list[RawRow]:
        """The API's DISBSAD, with IRIS's set in the place of any that is older. The API's rows carry no time."""
        return [row for slot, rows in _sets(served).items() for row in self._newer(slot, rows, now)]

    def _newer(self, slot: Slot | None, served: list[RawRow], now: float) -> list[RawRow]:
        content = _content(served)
        known_since, is_first = (
            self._first_known(slot, content, now),
            self._first_served.setdefault(slot, content) == content,
        )
        if (pushed := self._latest.get(slot)) is None:
            return served
        is_older = known_since < pushed.enqueued_at or (is_first and now - pushed.received_at < _API_DELAY)
        return pushed.rows if is_older else served

    def _first_known(self, slot: Slot | None, content: _Content, time: float) -> float:
        known = self._known_since[slot]
        known[content] = min(time, known.get(content, time))
        return known[content]

    def forget_before(self, first: Slot) -> None:
        for by_period in (self._latest, self._known_since, self._first_served):
            for slot in [slot for slot in by_period if (slot or 0) < first]:
                del by_period[slot]


def _sets(rows: Iterable[RawRow]) -> dict[Slot | None, list[RawRow]]:
    sets = defaultdict[Slot | None, list[RawRow]](list)
    for row in rows:
        sets[slot_named_by(row)].append(row)
    return sets


def _content(rows: Iterable[RawRow]) -> _Content:
    """The two sources need not spell a row alike."""
    fields = "id", "cost", "volume", "soFlag", "storFlag"
    return frozenset(
        str([float(each) if isinstance(each, int) else each for each in map(row.get, fields)]) for row in rows
    )
