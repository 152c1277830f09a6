"""Puts together each period's DISBSAD, and each side of its stack, from the parts that the files hold."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from models.rows.datasets import DATASETS
from models.rows.publication import Publication, RawRow
from models.slots import NANOSECONDS, Slot, Stamp, slot_of
from streams.files.check.rows import SETS
from streams.files.spell.dates import read_date
from streams.history.joining.part import Joined, Part
from streams.history.joining.replaced import Replaced, Replacement

_PAUSE = 5
"""Seconds. A set comes over TIBCO a row at a time, with nothing to mark its end but a pause."""


@dataclass(eq=False)
class _Piece:
    """What one part has of one set."""

    part: Part
    rows: dict[int, RawRow]
    """By their numbers in the set."""


def day_of(row: RawRow) -> date:
    return date.fromisoformat(read_date(str(row["settlementDate"])))


def whole_sets(parts: Iterable[Part], replaced: Replaced) -> Iterator[Joined]:
    pieces = defaultdict[tuple[str, Slot, bool, bool], list[_Piece]](list)
    for part in parts:
        dataset, own = part.publication.dataset, defaultdict[tuple[Slot, bool], dict[int, RawRow]](dict)
        for row in (row for row in part.publication.rows if dataset == "disbsad" or row["volume"]):
            sells = dataset == "ispstack" and row["volume"] < 0
            own[slot_of(day_of(row), row["settlementPeriod"]), sells][row[SETS[dataset]]] = row
        for (slot, sells), rows in own.items():
            pieces[dataset, slot, sells, part.layout == "archive"].append(_Piece(part, rows))
    for (dataset, slot, _, archived), given in pieces.items():
        for whole in _as_sent(given) if archived else [_current(given, slot, replaced)]:
            dating = whole[0 if archived else -1]
            members = {number: row for piece in whole for number, row in piece.rows.items()}
            is_whole = archived or any(piece.part.publication.in_array for piece in given)
            yield dating.part.source, Publication(dataset, list(members.values()), _stamp(dating), is_whole)


def _as_sent(pieces: list[_Piece]) -> Iterator[list[_Piece]]:
    """A new set starts after a pause, or in the second in which a row that has been seen comes changed."""
    whole, seen, last = list[_Piece](), dict[int, RawRow](), 0
    for second, group in groupby(sorted(pieces, key=_stamp), lambda piece: _stamp(piece) // NANOSECONDS):
        together = list(group)
        rows = {number: row for piece in together for number, row in piece.rows.items()}
        if whole and (second - last > _PAUSE or any(seen.get(number, row) != row for number, row in rows.items())):
            yield whole
            whole, seen = [], {}
        whole, seen, last = whole + together, seen | rows, second
    yield whole


def _stamp(piece: _Piece) -> Stamp:
    return piece.part.publication.published_at


def _current(oldest_first: list[_Piece], slot: Slot, replaced: Replaced) -> list[_Piece]:
    """The pieces that stand, each without the rows that a later one has replaced."""
    kept: list[_Piece] = []
    for new in oldest_first:
        dataset, name = new.part.publication.dataset, new.part.source.name
        outdated = [old for old in kept if _is_a_new_copy(new, old)] if new.part.publication.in_array else []
        # A download from elsewhere replaces all the parts that were saved together, and "no actions" replaces all.
        folders = {_folder(old) for old in outdated} - {_folder(new)}
        outdated = [old for old in kept if old in outdated or _folder(old) in folders or (outdated and _is_empty(new))]
        others = ", and keeps other files' rows" if 0 < len(outdated) < len(kept) else ""
        for old in kept:
            lost = set(old.rows) if old in outdated else old.rows.keys() & new.rows.keys()
            changed = sum(not _same(dataset, old.rows[number], new.rows.get(number)) for number in lost)
            if changed and old.part.source != new.part.source and not _is_empty(old):
                manner = " with a row of zeros" if _is_empty(new) else others
                replaced[Replacement(dataset, old.part.source.name, name, slot, manner)] += changed
            if old in outdated or not new.part.publication.in_array:
                for number in lost:
                    del old.rows[number]
        kept = [piece for piece in (*kept, new) if piece.rows]
    return kept


def _is_a_new_copy(new: _Piece, old: _Piece) -> bool:
    """Otherwise they are parts of one set: they share no row, or are pages that repeat the rows where they meet."""
    dataset, shared = new.part.publication.dataset, new.rows.keys() & old.rows.keys()
    if new.part.source == old.part.source and old.part.publication.in_array:  # each message of a log is whole
        return True
    if "neso" in (new.part.layout, old.part.layout):  # its numbers are not Elexon's, and may change
        return bool(shared or new.part.layout != old.part.layout or _trades(new) & _trades(old))
    staggered = min(new.rows) != min(old.rows) and len(shared) < min(len(new.rows), len(old.rows))
    return bool(shared) and not (staggered and all(_same(dataset, old.rows[each], new.rows[each]) for each in shared))


def _same(dataset: str, old: RawRow, new: RawRow | None) -> bool:
    return new is not None and all(
        old[name] == new[name] for name in old.keys() & new & DATASETS[dataset].aliases.keys()
    )


def _trades(piece: _Piece) -> set[tuple[float | None, float]]:
    return {(row.get("cost"), row["volume"]) for row in piece.rows.values()}


def _is_empty(piece: _Piece) -> bool:
    """Elexon and NESO give a period with no actions one row of zeros."""
    return len(piece.rows) == 1 and _trades(piece) <= {(0, 0), (None, 0)}


def _folder(piece: _Piece) -> str:
    """Its folder or archive, above any folders that are called `name=value`."""
    return re.sub(r"([^/\\]*=[^/\\]*[/\\])*(?:(?!: )[^/\\])*$", "", piece.part.source.name)
