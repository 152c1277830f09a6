"""The one place where rows are checked, turned into facts and grouped by period."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from cashout.rules import FIRST_DAY
from models.facts.fact import Key, Update, Value
from models.rows.datasets import Dataset
from models.rows.row import RowContext
from models.rows.times import disagreements
from models.slots import STANDING, Slot, slot_of


class Problem(NamedTuple):
    """A bad row, and what is wrong with it."""

    row: int
    """Counted from 0."""
    cause: str


class RowsByPeriod(NamedTuple):
    """The good rows of a publication as an update for each period, and the bad rows as problems."""

    updates: dict[Slot, Update]
    problems: list[Problem]


_FIRST_SLOT = slot_of(FIRST_DAY, 1)
_CHUNK = 1000
"""Rows are checked this many at a time, and one by one only in a chunk that has a bad one."""


def group_by_period(dataset: Dataset, rows: Sequence[object], context: RowContext) -> RowsByPeriod:
    """Turn one publication's good rows into facts for each period, and say what is wrong with the others."""
    periods: defaultdict[Slot, dict[Key, Value]] = defaultdict(dict)
    problems: list[Problem] = []
    for first in range(0, len(rows), _CHUNK):
        chunk = rows[first : first + _CHUNK]
        chunk_error = _try_add(dataset, chunk, context, periods)
        if chunk_error is None:
            continue
        for index, row in enumerate(chunk, first):
            cause = _try_add(dataset, [row], context, periods)
            if cause:
                problems.append(Problem(index, cause))
    updates = {
        slot: Update(dataset.name, context.published_at, list(facts.items()))
        for slot, facts in periods.items()
        if not STANDING < slot < _FIRST_SLOT
    }
    return RowsByPeriod(updates, problems)


def _try_add(
    dataset: Dataset, rows: Sequence[object], context: RowContext, periods: Mapping[Slot, dict[Key, Value]]
) -> str | None:
    """Add the rows' facts to their periods, or say what is wrong. Of two that contradict, the first stands."""
    try:
        routed = list(dataset.model.facts_of(rows, context))
    except ValidationError as failure:
        error = failure.errors(include_url=False)[0]
        return explain({**error, "loc": [part for part in error["loc"] if isinstance(part, str)]})
    except ValueError as error:
        return str(error)
    cause = None
    for slot, key, value in routed:
        first_value = periods[slot].setdefault(key, value)
        if first_value != value:
            cause = "it contradicts an earlier row that was published with it"
    return cause


def explain(error: Mapping[str, Any]) -> str:
    """Turn one of pydantic's errors into a phrase."""
    if not error["loc"]:
        return "it is not a JSON object"
    field = error["loc"][0]
    if error["type"] == "missing":
        return f"{field} is missing"
    value = "empty" if error["input"] is None else repr(error["input"])[:60]
    reason = error["msg"].removeprefix("Value error, ")
    return f"{field} is {value}: {reason[0].lower()}{reason[1:]}"


def check_rows(dataset: Dataset, rows: Sequence[object], context: RowContext) -> RowsByPeriod:
    """Apply every check that a row must pass, whether it came from a file or from a topic, and group the good rows."""
    causes = dict(disagreements([row if isinstance(row, dict) else {} for row in rows]))
    indices = [index for index in range(len(rows)) if index not in causes]
    updates, problems = group_by_period(dataset, [rows[index] for index in indices], context)
    causes.update((indices[problem.row], problem.cause) for problem in problems)
    if problems:  # group again, since a row that contradicts another may have left some of its facts
        updates, _ = group_by_period(dataset, [row for index, row in enumerate(rows) if index not in causes], context)
    return RowsByPeriod(updates, [Problem(index, cause) for index, cause in sorted(causes.items())])
