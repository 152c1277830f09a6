"""Mends an amended acceptance that has been cut between files.

An array of amended rows replaces the whole acceptance. But BOALF is downloaded by the time at which each segment
begins, so the file for one day can hold only the end of an acceptance that the file for the day before holds whole.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from math import inf

from models.rows.joining.part import Omissions, Part
from models.rows.publication import RawRow
from models.rows.segments import AcceptanceLevel
from models.slots import DAY

_Segment = tuple[AcceptanceLevel, RawRow]


def is_amended(row: RawRow) -> bool:
    return row.get("amendmentFlag") not in (None, "ORI")


def amendments_in(table: Part) -> Iterator[tuple[float, Part]]:
    """The amended rows of each acceptance in a table of BOALF, and the number of the day on which it was issued."""
    amended, every = dict[tuple[str, int], list[RawRow]](), table.publication.rows
    for row in filter(is_amended, every):
        amended.setdefault(_identity(AcceptanceLevel.model_validate(row)), []).append(row)
    starts = [datetime.fromisoformat(text.strip()).timestamp() for text in set(map(_start, every if amended else ()))]
    for rows in amended.values():
        # A file of one acceptance is more likely a correction that ends it sooner than a download that stops short.
        window = min(starts), max(starts) if len(rows) < len(every) else inf
        issued = AcceptanceLevel.model_validate(rows[0]).acceptance_time
        yield issued // DAY, table._replace(publication=table.publication._replace(rows=rows), window=window)


def cut_off_rows(oldest_first: Iterable[Part], _omissions: Omissions) -> Iterator[Part]:
    """The earlier segments that each amendment could not have held, or does not touch, published again with it."""
    known: dict[tuple[str, int], list[_Segment]] = {}
    for source, publication, _, (first, last) in oldest_first:
        own = [(AcceptanceLevel.model_validate(row), row) for row in publication.rows]
        earlier = known.get(identity := _identity(own[0][0]), [])
        fitting = earlier if _fit(own, earlier) else []
        if any(new == old for new, _ in own for old, _ in fitting):
            fitting = [each for each in fitting if not first <= each[0].time_from <= last]
        known[identity] = [each for each in own + fitting if each[0].amendment_flag != "DEL"]
        if fitting:
            yield Part(source, publication._replace(rows=[row for _, row in fitting]))


def _start(row: RawRow) -> str:
    return str(row.get("timeFrom") or row["time_from"])


def _identity(row: AcceptanceLevel) -> tuple[str, int]:
    return row.unit, row.acceptance_number


def _fit(later: Sequence[_Segment], earlier: Sequence[_Segment]) -> bool:
    """Whether they can be parts of one amendment: where they overlap they are the same, and neither deletes."""
    return all(
        new == old or (new.amendment_flag != "DEL" and (new.time_to <= old.time_from or old.time_to <= new.time_from))
        for new, _ in later
        for old, _ in earlier
    )
