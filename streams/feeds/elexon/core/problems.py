"""Works out what the feed is waiting for, and puts its problems into words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from models.period.missing_entry import MissingEntry
from models.slots import HOUR, Slot, period_of
from streams.base.settings import Settings
from streams.feeds.elexon.core.schedule import is_expected
from streams.feeds.elexon.core.table import VOLUME_DATASETS, FetchTable
from streams.feeds.elexon.requests import NoAnswer
from streams.feeds.elexon.timer import Now

_MOST_UNITS = 20
_MOST_NAMED = 3
_UNITS_NAMED_FOR = 2 * HOUR
"""Some units' rows never come, so they stop being a problem this long after the close."""


class FeedProblem(NamedTuple):
    sentence: str
    """For the clock topic and the page."""
    detail: str = ""
    """More for the log."""
    unanswered: tuple[str, ...] = ()
    """The datasets that are failing, if that is the problem."""


def awaited(
    table: FetchTable, followed: Iterable[Slot], settings: Settings, now: Now
) -> dict[Slot, list[MissingEntry]]:
    """For each period, name what Elexon has been asked for and should have by now, as a price's `missing` would."""
    found: dict[Slot, list[MissingEntry]] = {}
    for slot in followed:
        for dataset, names in table.lacking(slot).items():
            if table.entry(dataset, slot).fetched is not None and is_expected(dataset, slot, settings, now):
                entries = [MissingEntry(dataset.upper(), name) for name in names[:_MOST_UNITS]]
                found.setdefault(slot, []).extend(entries or [MissingEntry(dataset.upper())])
    return found


def unanswered(errors: Iterable[tuple[str, NoAnswer]]) -> list[FeedProblem]:
    """Make one problem of all the datasets that fail for the same cause."""
    by_cause: dict[str, dict[str, NoAnswer]] = {}
    for dataset, error in errors:
        by_cause.setdefault(error.cause, {})[dataset.upper()] = error
    problems = []
    for cause, failing in sorted(by_cause.items()):
        datasets = tuple(sorted(failing))
        example = failing[datasets[0]]
        sentence = f"No answer from Elexon for {', '.join(datasets)} ({cause})."
        problems.append(FeedProblem(sentence, f"Trying again until there is. The error was: {example}.", datasets))
    return problems


def waiting(entries: Mapping[Slot, Sequence[MissingEntry]], settings: Settings, now: Now) -> list[FeedProblem]:
    """Make a problem of each dataset that is absent, and of each that lacks some units."""
    places: dict[tuple[str, bool], list[str]] = {}
    for slot, lacks in entries.items():
        for entry in lacks:
            if entry.detail is None:
                places.setdefault((entry.kind, False), []).append(str(period_of(slot)))
            elif now.market < settings.closes_at(slot) + _UNITS_NAMED_FOR:
                places.setdefault((entry.kind, True), []).append(f"{entry.detail} in {period_of(slot)}")
    problems = []
    for (dataset, by_unit), named in places.items():
        effect = " There is no price without it." if dataset.lower() in VOLUME_DATASETS and not by_unit else ""
        problems.append(FeedProblem(f"Waiting for Elexon's {dataset} for {_listed(named)}.{effect}"))
    return problems


def doubting(table: FetchTable) -> list[FeedProblem]:
    """Make a problem of each dataset that has rows in doubt."""
    slots: dict[str, set[Slot]] = {}
    for place, _ in table.doubts():
        slots.setdefault(place.dataset.upper(), set()).add(place.slot)
    problems = []
    for dataset, doubted in sorted(slots.items()):
        periods = _listed([str(period_of(slot)) for slot in sorted(doubted)])
        sentence = f"Elexon's {dataset} for {periods} has lost rows, or gone back to an older state."
        problems.append(FeedProblem(sentence, "The earlier rows are kept, unless that lasts for an hour."))
    return problems


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[-_MOST_NAMED:]) + more
