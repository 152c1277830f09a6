"""Puts together each period's DISBSAD, and each side of its stack, from the parts that the files hold."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from pydantic import TypeAdapter

from models.rows.datasets import DATASETS
from models.rows.joining.part import Omissions, Part, ReplacedByFile
from models.rows.publication import Publication, RawRow
from models.slots import NANOSECONDS, Slot, Stamp, period_of, slot_of

SETS = {"disbsad": "id", "ispstack": "sequenceNumber"}
"""The datasets in which an array is a period's whole set, and the field that numbers its members."""
_PAUSE = 5
"""Seconds. A set comes over TIBCO a row at a time, with nothing to mark its end but a pause."""
_DAY = TypeAdapter(date)


@dataclass(eq=False)
class _Piece:
    """What one part has of one set, with its rows by their numbers."""

    source: str
    layout: str
    dataset: str
    published_at: Stamp
    in_array: bool
    rows: dict[int, RawRow]

    @property
    def trade_counts(self) -> Counter[tuple[float | None, float]]:
        """How many rows have each cost and volume."""
        return Counter((row.get("cost"), row["volume"]) for row in self.rows.values())

    @property
    def is_empty(self) -> bool:
        """Elexon and NESO give a period with no actions one row of zeros."""
        return len(self.rows) == 1 and self.trade_counts.keys() <= {(0, 0), (None, 0)}

    @property
    def folder(self) -> str:
        """The folder or archive that holds its file. Folders that are called `name=value` do not count."""
        return re.sub(r"([^/\\]*=[^/\\]*[/\\])*(?:(?!: )[^/\\])*$", "", self.source)

    def has_the_same(self, number: int, other: "_Piece") -> bool:
        """Say whether another piece has the row of this number, with the same value in each field that both give."""
        row = self.rows[number]
        other_row = other.rows.get(number, {})
        shared = row.keys() & other_row.keys() & DATASETS[self.dataset].aliases.keys()
        return bool(other_row) and all(row[name] == other_row[name] for name in shared)


def day_of(row: RawRow) -> date:
    return _DAY.validate_python(row["settlementDate"])


def whole_sets(parts: Iterable[Part], omissions: Omissions) -> Iterator[Part]:
    """Yield each period's whole set, from the parts of one dataset and one day, in the order of their files."""
    with_gaps = []
    for (slot, _, archived), pieces in _pieces(parts).items():
        versions = _as_sent(pieces) if archived else [_current(pieces, slot, omissions)]
        in_array = any(piece.in_array for piece in pieces)
        first_or_last = min if archived else max
        for holders in versions:
            origin = first_or_last(holders.values(), key=lambda piece: piece.published_at)
            rows = [piece.rows[number] for number, piece in holders.items()]
            yield Part(origin.source, Publication(origin.dataset, rows, origin.published_at, in_array or archived))
            # A stack's gaps are reported in `missing` instead.
            if origin.layout == "disbsad" and in_array and max(holders) > len(holders):
                with_gaps.append(period_of(slot))
    if with_gaps:
        periods = str(min(with_gaps))
        if len(with_gaps) > 1:
            periods += f" and {len(with_gaps) - 1} more periods"
        omissions.notes.append(f"DISBSAD's ids run from 1, but some are absent in {periods}: is a part missing?")


def _pieces(parts: Iterable[Part]) -> dict[tuple[Slot, bool, bool], list[_Piece]]:
    """Split the parts by period, by whether they are the sells of a stack, and by whether they are from an archive."""
    pieces = defaultdict(list)
    for source, (dataset, rows, published_at, in_array), layout, _ in parts:
        sets: defaultdict[tuple[Slot, bool], dict[int, RawRow]] = defaultdict(dict)
        for row in rows:
            if dataset == "disbsad" or row["volume"]:  # a stack row with no volume is on neither side
                sells = dataset == "ispstack" and row["volume"] < 0
                slot = slot_of(day_of(row), row["settlementPeriod"])
                number = row[SETS[dataset]]
                sets[slot, sells][number] = row
        for key, members in sets.items():
            pieces[*key, layout == "archive"].append(_Piece(source, layout, dataset, published_at, in_array, members))
    return pieces


def _as_sent(pieces: list[_Piece]) -> Iterator[dict[int, _Piece]]:
    """Yield each version of a set in an archive, as the piece that holds each member.

    A new set starts after a pause, or in the second in which a row that has been seen comes changed.
    """
    holders: dict[int, _Piece] = {}
    last = 0
    in_order = sorted(pieces, key=lambda piece: piece.published_at)
    for second, together in groupby(in_order, lambda piece: piece.published_at // NANOSECONDS):
        new = {number: piece for piece in together for number in piece.rows}
        changed = any(not holders[number].has_the_same(number, new[number]) for number in new.keys() & holders.keys())
        if holders and (changed or second - last > _PAUSE):
            yield holders
            holders = {}
        holders = new | holders
        last = second
    yield holders


def _current(oldest_first: list[_Piece], slot: Slot, omissions: Omissions) -> dict[int, _Piece]:
    """Return the piece that holds each member in the end. A row that came alone replaces only its own number."""
    holders: dict[int, _Piece] = {}
    for new in oldest_first:
        existing = set(holders.values())
        outdated = _outdated_by(new, existing) if new.in_array else set()
        manner = ", and keeps other files' rows" if outdated and outdated < existing else ""
        replaced = [(number, old) for number, old in holders.items() if old in outdated or number in new.rows]
        for number, old in replaced:
            del holders[number]
            if old.source != new.source and not (old.is_empty or old.has_the_same(number, new)):
                how = " with a row of zeros" if new.is_empty else manner
                omissions.replaced[ReplacedByFile(new.dataset, old.source, new.source, slot, how)] += 1
        holders |= dict.fromkeys(new.rows, new)
    return holders


def _outdated_by(new: _Piece, existing: set[_Piece]) -> set[_Piece]:
    """Return the pieces that a new piece replaces entirely.

    A download that was saved elsewhere replaces all the parts of a folder, and one of no actions replaces all.
    """
    copied = {old for old in existing if _is_a_new_copy(new, old)}
    if not copied:
        return set()
    sources = {old.source for old in copied}
    folders = {old.folder for old in copied} - {new.folder}
    return {old for old in existing if new.is_empty or old.source in sources or old.folder in folders}


def _is_a_new_copy(new: _Piece, old: _Piece) -> bool:
    """Say whether a piece is a later download of the same rows as an older one.

    Otherwise they are parts of one set: they share no row, or are pages that repeat the rows where they meet.
    """
    shared = new.rows.keys() & old.rows.keys()
    if new.source == old.source:  # each message of a log is whole
        return True
    if "neso" in (new.layout, old.layout):
        return bool(shared) or new.layout != old.layout or _repeats_the_trades(new, old)
    if not shared:
        return False
    staggered = min(new.rows) != min(old.rows) and len(shared) < min(len(new.rows), len(old.rows))
    return not (staggered and all(old.has_the_same(number, new) for number in shared))


def _repeats_the_trades(new: _Piece, old: _Piece) -> bool:
    """Say whether two of NESO's pieces, which share no id, are the same rows downloaded twice.

    NESO's ids can change between downloads, so only the trades can show it. But equal trades are common within one
    set, so in one folder it takes more than a few of them.
    """
    repeated = (new.trade_counts & old.trade_counts).total()
    if new.folder != old.folder:
        return repeated > 0
    is_next_page = min(new.rows) == max(old.rows) + 1 or min(old.rows) == max(new.rows) + 1
    if is_next_page:
        return repeated > 1 and new.trade_counts == old.trade_counts
    return repeated > min(len(new.rows), len(old.rows)) / 2
