"""A store of facts that gives the same answers whatever their order of arrival.

For each key it keeps the value that was published last, so applying facts again, or in another order, changes nothing.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from datetime import date
from typing import Any, TypeVar, cast

from models.facts.fact import Fact, K, Key, Shape, Subject, Update, V, Value, as_json
from models.slots import Stamp

_DAYS_CACHED = 5
_T = TypeVar("_T")
_named: Any = tuple.__new__  # gives a stored tuple its field names, in a third of the time that calling the class takes


class Facts:
    """The latest value of each key, by dataset and subject, for one period or for the standing data."""

    def __init__(self) -> None:
        self._datasets: dict[str, dict[Any, dict[Key, tuple[Stamp, Value]]]] = {}
        self.count = 0
        self._cache: dict[date, dict[Hashable, Any]] = {}
        self.latest: dict[str, Stamp] = {}
        """When each dataset was last published."""

    def apply(self, update: Update) -> Update:
        """Apply an update, and return the part of it that was new."""
        dataset, stamp, facts = update
        subjects = self._datasets.setdefault(dataset, {})
        new_facts = []
        for fact in facts:
            key, value = fact
            subject = key[0]
            known = subjects.get(subject)
            if known is None:
                known = subjects[subject] = {}
            if key not in known:
                self.count += 1
            elif not _supersedes(stamp, value, *known[key]):
                continue
            known[key] = stamp, value
            new_facts.append(fact)
        if new_facts:
            self._cache.clear()
            self.latest[dataset] = max(stamp, self.latest.get(dataset, stamp))
        return Update(dataset, stamp, new_facts)

    def discard(self, dataset: str, key: Key) -> None:
        subject = key[0]
        del self._datasets[dataset][subject][key]
        self.count -= 1
        self._cache.clear()

    def cached(self, day: date, name: Hashable, calculate: Callable[[], _T]) -> _T:
        """Return a value that follows from the facts on a day, calling `calculate` only if it is not cached.

        It is kept until the facts change. Only the few days that were most recently added are cached.
        """
        if day not in self._cache:
            days = [*self._cache.items(), (day, {})]
            self._cache = dict(days[-_DAYS_CACHED:])
        known = self._cache[day]
        if name not in known:
            known[name] = calculate()
        return cast(_T, known[name])

    def knows(self, dataset: str, key: Key) -> bool:
        """Say whether there is a fact with this key."""
        subject = key[0]
        return key in self._datasets.get(dataset, {}).get(subject, ())

    def subjects(self, dataset: str) -> Sequence[Any]:
        """List the subjects, usually BM Units, that a dataset has facts about."""
        return list(self._datasets.get(dataset, ()))

    def has(self, dataset: str) -> bool:
        """Say whether any fact of a dataset has come."""
        return dataset in self.latest

    def count_about(self, dataset: str, subject: object) -> int:
        return len(self._datasets.get(dataset, {}).get(subject, ()))

    def about(self, shape: Shape[K, V], *subjects: object) -> list[Fact[K, V]]:
        """Return the facts of one shape about the given subjects, with their fields named."""
        known = self._datasets.get(shape.dataset)
        if not known:
            return []
        key_type, value_type = shape.key, shape.value
        key_length = len(key_type._fields)  # type: ignore[attr-defined]
        value_length = len(value_type._fields)  # type: ignore[attr-defined]
        return [
            # A value that an earlier release stored can be shorter, and takes the defaults.
            _named(
                Fact,
                (
                    stamp,
                    _named(key_type, key),
                    _named(value_type, value) if len(value) == value_length else value_type(*value),
                ),
            )
            for subject in subjects
            if subject in known
            for key, (stamp, value) in known[subject].items()
            if len(key) == key_length
        ]

    def distinct(self, shape: Shape[K, V], field: str, subject: object) -> set[Any]:
        """Return the values that one field has among a subject's facts."""
        key_length = len(shape.key._fields)  # type: ignore[attr-defined]
        position = shape.value._fields.index(field)  # type: ignore[attr-defined]
        known = self._datasets.get(shape.dataset, {}).get(subject, {})
        return {value[position] for key, (_, value) in known.items() if len(key) == key_length}

    def of(self, shape: Shape[K, V]) -> list[Fact[K, V]]:
        """Return every fact of one shape."""
        return self.about(shape, *self.subjects(shape.dataset))

    def only(self, shape: Shape[Subject, V]) -> V | None:
        """Return the value of a fact that a period has at most one of."""
        return next((fact.value for fact in self.of(shape)), None)

    def current_set(self, shape: Shape[K, V], subject: str) -> list[Fact[K, V]]:
        """Return the members of a set that is sent whole.

        A fact whose key is the subject alone marks when it last was.
        """
        known = self._datasets.get(shape.dataset, {}).get(subject, {})
        since, _ = known.get(Subject(subject), (0, ()))
        return [fact for fact in self.about(shape, subject) if fact.published_at >= since]

    def snapshot(self) -> Iterator[Update]:
        """Yield updates that would rebuild this store."""
        for dataset, subjects in self._datasets.items():
            by_stamp: dict[Stamp, list[tuple[Key, Value]]] = {}
            for known in subjects.values():
                for key, (stamp, value) in known.items():
                    by_stamp.setdefault(stamp, []).append((key, value))
            yield from (Update(dataset, stamp, facts) for stamp, facts in by_stamp.items())


def _supersedes(stamp: Stamp, value: Value, old_stamp: Stamp, old_value: Value) -> bool:
    """Say whether a value replaces the stored one, which it does if it was published later.

    Between equal stamps the choice is arbitrary, but it is always the same.
    """
    return stamp > old_stamp or (stamp == old_stamp and as_json(value) > as_json(old_value))
