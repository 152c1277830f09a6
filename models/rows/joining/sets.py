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
        """Or its archive. Folders that are called `name=value` do not count."""
        return re.sub(r"([^/\\]*=[^/\\]*[/\\])*(?:(?!: )[^/\\])*$", "", self.source)

    def has_the_same(self, number: int, other: "_Piece") -> bool:
        own, others = self.rows[number], other.rows.get(number, {})
        shared = own.keys() & others.keys() & DATASETS[self.dataset].aliases.keys()
        return bool(others) and all(own[name] == others[name] for name in shared)


def day_of(row: RawRow) -> date:
    return _DAY.validate_python(row["settlementDate"])


def whole_sets(parts: Iterable[Part], omissions: Omissions) -> Iterator[Part]:
    """Of one dataset and one day. `parts` are in the order of their files."""
    with_gaps = []
    for (slot, _, archived), pieces in _pieces(parts).items():
        for holders in _as_sent(pieces) if archived else [_current(pieces, slot, omissions)]:
            dating = (min if archived else max)(holders.values(), key=lambda piece: piece.published_at)
            rows, whole = [piece.rows[number] for number, piece in holders.items()], any(p.in_array for p in pieces)
            yield Part(dating.source, Publication(dating.dataset, rows, dating.published_at, whole or archived))
            if dating.layout == "disbsad" and whole and max(holders) > len(holders):  # a stack's gaps are in `missing`
                with_gaps.append(period_of(slot))
    if with_gaps:
        periods = f"{min(with_gaps)}" + f" and {len(with_gaps) - 1} more periods" * (len(with_gaps) > 1)
        omissions.notes.append(f"DISBSAD's ids run from 1, but some are absent in {periods}: is a part missing?")


def _pieces(parts: Iterable[Part]) -> dict[tuple[Slot, bool, bool], list[_Piece]]:
    """By period, by whether they are the sells of a stack, and by whether they are from an archive."""
    pieces = defaultdict(list)
    for source, (dataset, rows, published_at, in_array), layout, _ in parts:
        own = defaultdict[tuple[Slot, bool], dict[int, RawRow]](dict)
        for row in rows:
            if dataset == "disbsad" or row["volume"]:  # a stack row with no volume is on neither side
                sells = dataset == "ispstack" and row["volume"] < 0
                own[slot_of(day_of(row), row["settlementPeriod"]), sells][row[SETS[dataset]]] = row
        for key, members in own.items():
            pieces[*key, layout == "archive"].append(_Piece(source, layout, dataset, published_at, in_array, members))
    return pieces


def _as_sent(pieces: list[_Piece]) -> Iterator[dict[int, _Piece]]:
    """A new set starts after a pause, or in the second in which a row that has been seen comes changed."""
    holders, last = dict[int, _Piece](), 0
    in_order = sorted(pieces, key=lambda piece: piece.published_at)
    for second, together in groupby(in_order, lambda piece: piece.published_at // NANOSECONDS):
        new = {number: piece for piece in together for number in piece.rows}
        changed = any(not holders[number].has_the_same(number, new[number]) for number in new.keys() & holders.keys())
        if holders and (changed or second - last > _PAUSE):
            yield holders
            holders = {}
        holders, last = new | holders, second
    yield holders


def _current(oldest_first: list[_Piece], slot: Slot, omissions: Omissions) -> dict[int, _Piece]:
    """The piece that holds each member in the end. A row that came alone replaces only its own number."""
    holders: dict[int, _Piece] = {}
    for new in oldest_first:
        standing = set(holders.values())
        outdated = _outdated_by(new, standing) if new.in_array else set()
        manner = ", and keeps other files' rows" if outdated and outdated < standing else ""
        for number, old in [each for each in holders.items() if each[1] in outdated or each[0] in new.rows]:
            del holders[number]
            if old.source != new.source and not (old.is_empty or old.has_the_same(number, new)):
                how = " with a row of zeros" if new.is_empty else manner
                omissions.replaced[ReplacedByFile(new.dataset, old.source, new.source, slot, how)] += 1
        holders |= dict.fromkeys(new.rows, new)
    return holders


def _outdated_by(new: _Piece, standing: set[_Piece]) -> set[_Piece]:
    """A download that was saved elsewhere replaces all the parts of a folder, and one of no actions replaces all."""
    if not (copied := {old for old in standing if _is_a_new_copy(new, old)}):
        return copied
    sources, folders = {old.source for old in copied}, {old.folder for old in copied} - {new.folder}
    return {old for old in standing if new.is_empty or old.source in sources or old.folder in folders}


def _is_a_new_copy(new: _Piece, old: _Piece) -> bool:
    """Otherwise they are parts of one set: they share no row, or are pages that repeat the rows where they meet."""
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
