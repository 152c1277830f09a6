"""Input reduced to facts, in a store that gives the same answer whatever the order of arrival.

A fact is a key and a value. The key starts with its subject, usually a BM Unit. For each key the store keeps
the value that was published last, so applying facts again, or in another order, changes nothing.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from cashout.calendar import PERIOD_SECONDS, Period

Key = tuple[Any, ...]
Value = Sequence[Any]
Stamp = int
"""When something was published, in nanoseconds since 1970."""
Slot = int
"""A Settlement Period as a count of half hours since 1970, which is quicker to work with than a `Period`."""

STANDING: Slot = 0
"""Where facts go that belong to no one period, such as the list of BM Units."""
NANOSECONDS = 10**9


@lru_cache(maxsize=8192)
def slot_of(day: date, number: int) -> Slot:
    return int(Period(day, number).start.timestamp()) // PERIOD_SECONDS


@lru_cache(maxsize=8192)
def period_of(slot: Slot) -> Period:
    return Period.at(datetime.fromtimestamp(slot * PERIOD_SECONDS, UTC))


def stamp_of(instant: datetime) -> Stamp:
    return int(instant.replace(microsecond=0).timestamp()) * NANOSECONDS + instant.microsecond * 1000


def instant_of(stamp: Stamp) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(microseconds=stamp // 1000)


class Update(NamedTuple):
    """The facts that one publication of one dataset gives for one period."""

    dataset: str
    published_at: Stamp
    facts: Sequence[tuple[Key, Value]]

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> "Update":
        dataset, published_at, facts = stored
        return cls(dataset, published_at, [(tuple(key), value) for key, value in facts])


class Fact(NamedTuple):
    published_at: Stamp
    key: Key
    value: Value


class Facts:
    def __init__(self) -> None:
        self._datasets: dict[str, dict[Any, dict[Key, tuple[Stamp, Value]]]] = {}
        self.count = 0
        self.latest: dict[str, Stamp] = {}
        """When each dataset was last published."""

    def apply(self, update: Update) -> Update:
        """Take in an update, and return the part of it that was news."""
        dataset, stamp, facts = update
        subjects = self._datasets.setdefault(dataset, {})
        news = []
        for fact in facts:
            key, value = fact
            known = subjects.get(key[0])
            if known is None:
                known = subjects[key[0]] = {}
            old = known.get(key)
            if old is None:
                self.count += 1
            elif old[0] > stamp or (old[0] == stamp and orjson.dumps(old[1]) >= orjson.dumps(value)):
                continue  # between equal stamps the choice is arbitrary, but it is always the same
            known[key] = stamp, value
            news.append(fact)
        if news:
            self.latest[dataset] = max(stamp, self.latest.get(dataset, stamp))
        return Update(dataset, stamp, news)

    def discard(self, dataset: str, key: Key) -> None:
        del self._datasets[dataset][key[0]][key]
        self.count -= 1

    def subjects(self, dataset: str) -> Sequence[Any]:
        return list(self._datasets.get(dataset, ()))

    def has(self, dataset: str) -> bool:
        return dataset in self.latest

    def about(self, dataset: str, subject: object) -> list[Fact]:
        known = self._datasets.get(dataset, {}).get(subject, {})
        return [Fact(stamp, key, value) for key, (stamp, value) in known.items()]

    def count_about(self, dataset: str, subject: object) -> int:
        return len(self._datasets.get(dataset, {}).get(subject, ()))

    def of(self, dataset: str) -> list[Fact]:
        return [fact for subject in self.subjects(dataset) for fact in self.about(dataset, subject)]

    def current_set(self, dataset: str, subject: object) -> list[Fact]:
        """The members of a set that is sent whole. The key `(subject,)` marks when that last happened."""
        facts = self.about(dataset, subject)
        since = max((fact.published_at for fact in facts if len(fact.key) == 1), default=0)
        return [fact for fact in facts if len(fact.key) > 1 and fact.published_at >= since]

    def snapshot(self) -> Iterator[Update]:
        """Updates that would rebuild this store."""
        for dataset in self._datasets:
            by_stamp: dict[Stamp, list[tuple[Key, Value]]] = {}
            for stamp, key, value in self.of(dataset):
                by_stamp.setdefault(stamp, []).append((key, value))
            yield from (Update(dataset, stamp, facts) for stamp, facts in by_stamp.items())
