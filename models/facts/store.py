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
    def __init__(self) -> None:
        self._datasets: dict[str, dict[Any, dict[Key, tuple[Stamp, Value]]]] = {}
        self.count = 0
        self._worked_out: dict[date, dict[Hashable, Any]] = {}
        self.latest: dict[str, Stamp] = {}
        """When each dataset was last published."""

    def apply(self, update: Update) -> Update:
        """Take in an update, and return the part of it that was news."""
        dataset, stamp, facts = update
        subjects = self._datasets.setdefault(dataset, {})
        news = []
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
            news.append(fact)
        if news:
            self._worked_out.clear()
            self.latest[dataset] = max(stamp, self.latest.get(dataset, stamp))
        return Update(dataset, stamp, news)

    def discard(self, dataset: str, key: Key) -> None:
        subject = key[0]
        del self._datasets[dataset][subject][key]
        self.count -= 1
        self._worked_out.clear()

    def cached(self, day: date, name: Hashable, work_out: Callable[[], _T]) -> _T:
        """Something that follows from the facts on a day. It is kept until they change, for the last few days used."""
        if day not in self._worked_out:
            self._worked_out = dict([*self._worked_out.items(), (day, {})][-_DAYS_CACHED:])
        known = self._worked_out[day]
        if name not in known:
            known[name] = work_out()
        return cast(_T, known[name])

    def knows(self, dataset: str, key: Key) -> bool:
        return key in self._datasets.get(dataset, {}).get(key[0], ())

    def subjects(self, dataset: str) -> Sequence[Any]:
        return list(self._datasets.get(dataset, ()))

    def has(self, dataset: str) -> bool:
        return dataset in self.latest

    def count_about(self, dataset: str, subject: object) -> int:
        return len(self._datasets.get(dataset, {}).get(subject, ()))

    def about(self, shape: Shape[K, V], *subjects: object) -> list[Fact[K, V]]:
        known = self._datasets.get(shape.dataset)
        if not known:
            return []
        key_type, value_type = shape.key, shape.value
        length, width = len(key_type._fields), len(value_type._fields)  # type: ignore[attr-defined]
        return [
            # A value that an earlier release stored can be shorter, and takes the defaults.
            _named(
                Fact,
                (
                    stamp,
                    _named(key_type, key),
                    _named(value_type, value) if len(value) == width else value_type(*value),
                ),
            )
            for subject in subjects
            if subject in known
            for key, (stamp, value) in known[subject].items()
            if len(key) == length
        ]

    def distinct(self, shape: Shape[K, V], field: str, subject: object) -> set[Any]:
        """The values that one field has among a subject's facts."""
        length, place = len(shape.key._fields), shape.value._fields.index(field)  # type: ignore[attr-defined]
        known = self._datasets.get(shape.dataset, {}).get(subject, {})
        return {value[place] for key, (_, value) in known.items() if len(key) == length}

    def of(self, shape: Shape[K, V]) -> list[Fact[K, V]]:
        return self.about(shape, *self.subjects(shape.dataset))

    def only(self, shape: Shape[Subject, V]) -> V | None:
        """The value of a fact that a period has at most one of."""
        return next((fact.value for fact in self.of(shape)), None)

    def current_set(self, shape: Shape[K, V], subject: str) -> list[Fact[K, V]]:
        """The members of a set that is sent whole. A fact whose key is the subject alone marks when it last was."""
        since, _ = self._datasets.get(shape.dataset, {}).get(subject, {}).get(Subject(subject), (0, ()))
        return [fact for fact in self.about(shape, subject) if fact.published_at >= since]

    def snapshot(self) -> Iterator[Update]:
        """Updates that would rebuild this store."""
        for dataset, subjects in self._datasets.items():
            by_stamp: dict[Stamp, list[tuple[Key, Value]]] = {}
            for known in subjects.values():
                for key, (stamp, value) in known.items():
                    by_stamp.setdefault(stamp, []).append((key, value))
            yield from (Update(dataset, stamp, facts) for stamp, facts in by_stamp.items())


def _supersedes(stamp: Stamp, value: Value, old_stamp: Stamp, old_value: Value) -> bool:
    """Between equal stamps the choice is arbitrary, but it is always the same."""
    return stamp > old_stamp or (stamp == old_stamp and as_json(value) > as_json(old_value))
