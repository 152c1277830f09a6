"""Repairs an amended acceptance that has been cut between files.

An array of amended rows replaces the whole acceptance. But BOALF is downloaded by the time at which each segment
begins, so the file for one day can hold only the end of an acceptance that the file for the day before holds whole.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from math import inf
from typing import NamedTuple

from models.rows.joining.part import Omissions, Part
from models.rows.publication import RawRow
from models.rows.segments import AcceptanceLevel
from models.slots import DAY


class _Segment(NamedTuple):
    """A BOALF row, both checked and as it came."""

    checked: AcceptanceLevel
    raw: RawRow


def is_amended(row: RawRow) -> bool:
    return row.get("amendmentFlag") not in (None, "ORI")


def amendments_in(table: Part) -> Iterator[tuple[float, Part]]:
    """Yield each amended acceptance in a table of BOALF: the number of its day of issue, and its amended rows."""
    all_rows = table.publication.rows
    amended: dict[tuple[str, int], list[RawRow]] = {}
    for row in filter(is_amended, all_rows):
        amended.setdefault(_identity(AcceptanceLevel.model_validate(row)), []).append(row)
    if not amended:
        return
    starts = [datetime.fromisoformat(text.strip()).timestamp() for text in set(map(_start, all_rows))]
    for rows in amended.values():
        # A file of one acceptance is more likely a correction that ends it sooner than a download that stops short.
        last_start = max(starts) if len(rows) < len(all_rows) else inf
        window = min(starts), last_start
        issued = AcceptanceLevel.model_validate(rows[0]).acceptance_time
        yield issued // DAY, table._replace(publication=table.publication._replace(rows=rows), window=window)


def cut_off_rows(oldest_first: Iterable[Part], _omissions: Omissions) -> Iterator[Part]:
    """Publish again, with each amendment, the earlier segments that it could not have held or does not touch."""
    known: dict[tuple[str, int], list[_Segment]] = {}
    for source, publication, _, (first, last) in oldest_first:
        segments = [_Segment(AcceptanceLevel.model_validate(row), row) for row in publication.rows]
        identity = _identity(segments[0].checked)
        earlier = known.get(identity, [])
        kept = earlier if _are_compatible(segments, earlier) else []
        if any(new.checked == old.checked for new in segments for old in kept):
            kept = [old for old in kept if not first <= old.checked.time_from <= last]
        known[identity] = [each for each in segments + kept if each.checked.amendment_flag != "DEL"]
        if kept:
            yield Part(source, publication._replace(rows=[each.raw for each in kept]))


def _start(row: RawRow) -> str:
    return str(row.get("timeFrom") or row["time_from"])


def _identity(row: AcceptanceLevel) -> tuple[str, int]:
    return row.unit, row.acceptance_number


def _are_compatible(later: Sequence[_Segment], earlier: Sequence[_Segment]) -> bool:
    """Say whether two sets of segments can be parts of one amendment.

    They can if they are the same wherever they overlap, and the later one deletes nothing.
    """
    return all(
        new == old or (new.amendment_flag != "DEL" and (new.time_to <= old.time_from or old.time_to <= new.time_from))
        for new, _ in later
        for old, _ in earlier
    )
