"""The one place where rows are checked, turned into facts and sorted into periods."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from cashout.rules import FIRST_DAY
from models.facts.fact import Key, Update, Value
from models.rows.datasets import Dataset
from models.rows.row import Delivery, Row
from models.slots import STANDING, Slot, slot_of


class Problem(NamedTuple):
    row: int
    """Counted from 0."""
    cause: str


class Sorted(NamedTuple):
    updates: dict[Slot, Update]
    problems: list[Problem]


_FIRST_SLOT = slot_of(FIRST_DAY, 1)


def sort_rows(dataset: Dataset, rows: Sequence[object], delivery: Delivery) -> Sorted:
    """One publication's good rows as facts for each period, and what is wrong with the others."""
    periods: defaultdict[Slot, dict[Key, Value]] = defaultdict(dict)
    problems: list[Problem] = []
    for index, row in _validate(dataset, rows, problems):
        try:
            routed = list(row.facts(delivery))
        except ValueError as error:
            problems.append(Problem(index, str(error)))
            continue
        contradicts = False
        for slot, key, value in routed:
            contradicts |= periods[slot].setdefault(key, value) != value
        if contradicts:
            problems.append(Problem(index, "it contradicts an earlier row that was published with it"))
    stamp = delivery.published_at
    updates = {
        slot: Update(dataset.name, stamp, list(facts.items()))
        for slot, facts in periods.items()
        if not STANDING < slot < _FIRST_SLOT
    }
    return Sorted(updates, sorted(problems))


_CHUNK = 1000  # models are large, so only this many exist at once


def _validate(dataset: Dataset, rows: Sequence[object], problems: list[Problem]) -> Iterator[tuple[int, Row]]:
    for first in range(0, len(rows), _CHUNK):
        chunk = rows[first : first + _CHUNK]
        indices: Sequence[int] = range(first, first + len(chunk))
        try:
            models = dataset.adapter.validate_python(chunk)
        except ValidationError as failure:
            causes: dict[int, str] = {}
            for error in failure.errors(include_url=False):
                position, *field = error["loc"]
                causes.setdefault(first + int(position), explain({**error, "loc": field}))
            problems += [Problem(index, cause) for index, cause in causes.items()]
            indices = [index for index in indices if index not in causes]
            models = dataset.adapter.validate_python([rows[index] for index in indices])
        yield from zip(indices, models, strict=True)


def explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as a phrase."""
    if not error["loc"]:
        return "it is not a JSON object"
    field = error["loc"][0]
    if error["type"] == "missing":
        return f"{field} is missing"
    value = "empty" if error["input"] is None else repr(error["input"])[:60]
    reason = error["msg"].removeprefix("Value error, ")
    return f"{field} is {value}: {reason[0].lower()}{reason[1:]}"
