"""The table of what has been fetched: a `TableEntry` for each dataset and period."""

import pickle
import sys
import zlib
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from models.rows.balancing import includes_apx
from models.rows.publication import RawRow
from models.slots import STANDING, Slot
from streams.feeds.elexon.core.rows import GroupKey, UnitIdentity, is_deleted, periods_covered, time_in, unit_of
from streams.feeds.elexon.requests import ACCEPTANCE_PERIODS
from streams.feeds.elexon.timer import Now

VOLUME_DATASETS = ("pn", "bod", "boalf")
"""The accepted volumes are worked out from these, so there is no price without them. They are also the large ones."""
CLOSING_DATASETS = (*VOLUME_DATASETS, "disbsad", "netbsad", "mid")
"""A close waits for these. Every real period has rows of each, so an empty reply means "not yet"."""


class EntryKey(NamedTuple):
    """The key of an entry. A dataset that is not published by period has one entry, at the slot `STANDING`."""

    dataset: str
    slot: Slot


class Group(NamedTuple):
    """Rows that have been sent to Kafka, and that are replaced together. There are none once they are withdrawn."""

    rows: list[RawRow]
    as_of: float
    """The market time at which these rows were first known."""
    superseded: tuple[int, ...] = ()
    """A hash of each earlier content, by which a reply that goes back to one is recognised."""
    pushed: bool = False
    """Whether the rows came from IRIS, and the API has yet to serve them."""
    amended: bool = False
    """Whether an acceptance has been sent as an amendment. Every later version must then be one too."""


class GroupDoubt(NamedTuple):
    """A group that the API now serves with rows missing, or in a state that was superseded."""

    content: int
    """A hash of what is served."""
    since: float
    """The elapsed time since which that has been served."""
    periods: frozenset[Slot]
    """The periods whose price would change if it were accepted."""


@dataclass
class TableEntry:
    """What is known of one dataset in one period."""

    fetched: Now | None = None
    """When the last request that was answered was made."""
    failures: int = 0
    """How many requests have failed since then."""
    arrived_late: Now | None = None
    """When the first rows came, if an earlier reply had none."""
    doubts: dict[GroupKey, GroupDoubt] = field(default_factory=dict)

    # The groups are kept compressed, because a day of PN and BOD would take 500 MB. These summarise them.
    has_rows: bool = False
    has_stor_actions: bool = False
    names: frozenset[str] = frozenset()
    """The ids of the units that have PN or BOD, or the providers of MID."""
    accepted: Mapping[Slot, set[UnitIdentity]] = field(default_factory=dict)
    """For BOALF, the units that have an acceptance in each period that the segments reach."""
    issued: frozenset[float] = frozenset()
    """For BOALF, the acceptance times."""
    packed: bytes = b""

    def groups(self) -> dict[GroupKey, Group]:
        """Return a copy of the groups. `FetchTable.store` saves a changed one."""
        groups: dict[GroupKey, Group] = pickle.loads(zlib.decompress(self.packed)) if self.packed else {}
        return groups


class FetchTable:
    """Holds an entry for each dataset and period, and says what each period still lacks."""

    def __init__(self) -> None:
        self._entries: defaultdict[tuple[str, Slot], TableEntry] = defaultdict(TableEntry)
        self._lacking: dict[Slot, dict[str, list[str]]] = {}

    def entry(self, dataset: str, slot: Slot) -> TableEntry:
        """Return an entry, after adding a blank one if there is none."""
        return self._entries[dataset, slot]

    def entries(self, dataset: str) -> Iterator[tuple[Slot, TableEntry]]:
        return ((slot, entry) for (name, slot), entry in list(self._entries.items()) if name == dataset)

    def store(self, dataset: str, slot: Slot, groups: dict[GroupKey, Group]) -> None:
        """Replace an entry's groups, and summarise them."""
        entry = self.entry(dataset, slot)
        entry.packed = zlib.compress(pickle.dumps(groups), 1)
        rows = [row for group in groups.values() for row in group.rows]
        entry.has_rows = bool(rows)
        entry.has_stor_actions = any(row.get("storFlag") for row in rows)
        reached = {slot, *entry.accepted}
        if dataset == "boalf":
            entry.accepted = _accepted_units([row for row in rows if not is_deleted(row)])
            entry.issued = frozenset(filter(None, (time_in(row, "acceptanceTime") for row in rows)))
        elif dataset == "mid":
            entry.names = frozenset(str(row.get("dataProvider")) for row in rows)
        elif dataset in ("pn", "bod"):
            entry.names = _shared(frozenset(sys.intern(name) for row in rows for name in unit_of(row) if name))
        for each in reached.union(entry.accepted):
            self._lacking.pop(each, None)

    def lacks_all_of(self, dataset: str, slot: Slot) -> bool:
        """Say whether a period has no rows at all of one of the `CLOSING_DATASETS`."""
        return self.lacking(slot).get(dataset) == []

    def lacking(self, slot: Slot) -> Mapping[str, list[str]]:
        """Map each incomplete dataset of a period to the units or providers that it lacks.

        The list is empty if the dataset has no rows at all, because there is then no unit to name.
        """
        if slot not in self._lacking:
            self._lacking[slot] = dict(self._find_lacking(slot))
        return self._lacking[slot]

    def _find_lacking(self, slot: Slot) -> Iterator[tuple[str, list[str]]]:
        accepted: set[UnitIdentity] = set()
        for earlier in range(slot - ACCEPTANCE_PERIODS, slot + 1):
            accepted.update(self.entry("boalf", earlier).accepted.get(slot, ()))
        for dataset in CLOSING_DATASETS:
            entry = self.entry(dataset, slot)
            has_rows = bool(accepted) if dataset == "boalf" else entry.has_rows
            if not has_rows:
                yield dataset, []
            elif dataset == "mid" and not includes_apx(entry.names):
                yield dataset, ["APXMIDP"]
            elif dataset in ("pn", "bod"):
                absent = sorted({unit.name for unit in accepted if entry.names.isdisjoint(unit)})
                if absent:
                    yield dataset, absent

    def doubts(self) -> Iterator[tuple[EntryKey, GroupDoubt]]:
        """Yield every doubt, with the key of its entry."""
        for key, entry in self._entries.items():
            for doubt in entry.doubts.values():
                yield EntryKey(*key), doubt

    def keep_only(self, slots: Container[Slot]) -> None:
        """Forget every other period."""
        for dataset, slot in list(self._entries):
            if slot != STANDING and slot not in slots:
                del self._entries[dataset, slot]
                self._lacking.pop(slot, None)


def _accepted_units(rows: list[RawRow]) -> dict[Slot, set[UnitIdentity]]:
    accepted: dict[Slot, set[UnitIdentity]] = {}
    for row in rows:
        unit = unit_of(row)
        for slot in periods_covered([row]) if unit.name else ():
            accepted.setdefault(slot, set()).add(unit)
    return accepted


@lru_cache(maxsize=16)
def _shared(names: frozenset[str]) -> frozenset[str]:
    """Return an equal set that is already in memory, if there is one. Most periods have the same units."""
    return names
