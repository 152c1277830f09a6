"""Mends an amended acceptance that the edge of a file has cut in two.

An array of amended rows replaces the whole acceptance. But BOALF is downloaded by the time at which each segment
begins, so the file for one day can hold only the end of an acceptance that the file for the day before holds whole.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from math import inf
from typing import NamedTuple

from models.rows.publication import Publication, RawRow
from models.rows.segments import AcceptanceLevel
from models.slots import Stamp

_Segment = tuple[AcceptanceLevel, RawRow]


class Amendment(NamedTuple):
    """The amended rows that one file has for one acceptance."""

    published_at: Stamp
    rows: list[RawRow]
    window: tuple[float, float]
    """The times between which a segment would have to begin, to be in that file."""


def amendments_in(publication: Publication) -> Iterator[tuple[str, Amendment]]:
    """Those in a file's whole BOALF, each with a name for the day on which its acceptance was issued."""
    amended: dict[tuple[str, int], list[RawRow]] = {}
    for row in publication.rows:
        if row.get("amendmentFlag") not in (None, "ORI"):
            amended.setdefault(_identity(AcceptanceLevel.model_validate(row)), []).append(row)
    if not amended:
        return
    starts = [datetime.fromisoformat(text.strip()).timestamp() for text in {_start(row) for row in publication.rows}]
    for rows in amended.values():
        # A file of one acceptance is more likely a correction that ends it sooner than a download that stops short.
        window = min(starts), max(starts) if len(rows) < len(publication.rows) else inf
        issued = AcceptanceLevel.model_validate(rows[0]).acceptance_time
        yield str(issued // 86400), Amendment(publication.published_at, rows, window)


def cut_off_rows(oldest_first: Iterable[Amendment]) -> Iterator[Publication]:
    """The earlier segments that each amendment could not have held, published again with it."""
    known: dict[tuple[str, int], list[_Segment]] = {}
    for published_at, rows, (first, last) in oldest_first:
        own = [(AcceptanceLevel.model_validate(row), row) for row in rows]
        earlier = known.get(identity := _identity(own[0][0]), [])
        outside = [each for each in earlier if not first <= each[0].time_from <= last] if _fit(own, earlier) else []
        known[identity] = [each for each in own + outside if each[0].amendment_flag != "DEL"]
        if outside:
            yield Publication("boalf", [row for _, row in outside], published_at)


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
