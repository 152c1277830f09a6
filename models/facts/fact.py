"""A fact is a key and a value, each a tuple of plain data. The key starts with its subject, usually a BM Unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import orjson

from models.slots import Stamp

Key = tuple[Any, ...]
Value = Sequence[Any]
K = TypeVar("K", bound=tuple[Any, ...])
V = TypeVar("V", bound=tuple[Any, ...])


@dataclass(frozen=True)
class Shape(Generic[K, V]):
    """The names of the fields in one kind of fact. The kinds within a dataset differ in the length of their keys.

    Facts are stored by position, so a released key never changes, and a value only gains fields at its end, each
    with a default.
    """

    dataset: str
    key: type[K]
    value: type[V]


class Fact(NamedTuple, Generic[K, V]):
    """A stored key and value, and when they were published."""

    published_at: Stamp
    key: K
    value: V


class Subject(NamedTuple):
    """The key of a fact that its subject has only one of. The subject is empty where it is the period itself."""

    name: str = ""


class Nothing(NamedTuple):
    """The value of a fact whose key and publication time say it all."""


class WholeRow(NamedTuple):
    """The value of a fact that keeps every field of its row."""

    fields: dict[str, Any]


def as_json(facts: object) -> bytes:
    """Encode facts as JSON, with named tuples as plain arrays."""
    return orjson.dumps(facts, default=tuple)


@lru_cache(maxsize=16_384, typed=True)
def _shared_key(*fields: object) -> Key:
    """Return one shared tuple for all equal keys, to save memory.

    Times count from a period's start, so most keys recur in every period, and need be held only once.
    """
    return fields


class Update(NamedTuple):
    """The facts that one publication of one dataset gives for one period."""

    dataset: str
    published_at: Stamp
    facts: Sequence[tuple[Key, Value]]

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> "Update":
        """Rebuild an update from the arrays that `as_json` wrote."""
        dataset, published_at, facts = stored
        return cls(dataset, published_at, [(_shared_key(*key), tuple(value)) for key, value in facts])

    def subjects(self) -> list[Any]:
        """List the subject of each fact in turn."""
        return [key[0] for key, _ in self.facts]
