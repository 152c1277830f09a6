"""One BM Unit's facts for a period, turned into the library's profiles, pairs and acceptances."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from cashout import Acceptance, Action, Pair, Segment, accepted_volumes
from cashout.calendar import PERIOD_SECONDS
from cashout.volumes.accepted import AcceptedVolume
from cashout.volumes.profile import Profile, paint
from models.facts import Fact, Facts
from models.row import HOUR


class UnitVolumes(NamedTuple):
    acceptances: list[Acceptance]
    volumes: list[AcceptedVolume]
    lacks: list[str]
    """The datasets that the volumes needed and did not fully have."""
    instructed: bool
    """Whether any acceptance runs within the period itself."""


class Unit(NamedTuple):
    names: Sequence[str]
    accepted: UnitVolumes
    actions: list[Action]
    has_loss_data: bool


def unit_volumes(facts: Facts, names: Sequence[str], opens: float) -> UnitVolumes:
    """`names` are the subjects under which the unit's rows can stand; `opens` is the period's start."""
    acceptances = _acceptances(about(facts, "boalf", names), about(facts, "boaflags", names), opens)
    within = [a for a in acceptances if a.level[0].start < PERIOD_SECONDS and a.level[-1].end > 0]
    if not within:
        return UnitVolumes(acceptances, [], [], instructed=False)
    fpn, pairs = profile(about(facts, "pn", names)), _pairs(about(facts, "bod", names))
    complete = {
        "PN": bool(fpn) and fpn[0].start <= 0 and fpn[-1].end >= PERIOD_SECONDS and not _has_gap(fpn),
        "BOD": bool(pairs),
        "BOALF": not any(_has_gap(acceptance.level) for acceptance in within),
    }
    lacks = [dataset for dataset, whole in complete.items() if not whole]
    return UnitVolumes(acceptances, accepted_volumes(fpn, pairs, within), lacks, instructed=True)


def about(facts: Facts, dataset: str, names: Iterable[str]) -> list[Fact]:
    return [fact for name in names for fact in facts.about(dataset, name)]


def profile(segments: Iterable[Fact]) -> list[Segment]:
    return paint(Segment(key[1], key[2], value[0], value[1]) for _, key, value in sorted(segments, key=_age))


def _age(segment: Fact) -> tuple[object, ...]:
    """Later publications lie on top. Within one, a segment that starts inside another lies on top of it."""
    return segment.published_at, segment.key[1], -segment.key[2], segment.key


def _has_gap(segments: Profile) -> bool:
    return any(earlier.end < later.start for earlier, later in pairwise(segments))


def _pairs(rows: Iterable[Fact]) -> list[Pair]:
    by_number: defaultdict[int, list[Fact]] = defaultdict(list)
    for row in rows:
        by_number[row.key[3]].append(row)
    return [Pair(number, profile(rows), *max(rows, key=_age).value[3:]) for number, rows in by_number.items()]


def _acceptances(rows: Iterable[Fact], marks: Iterable[Fact], opens: float) -> list[Acceptance]:
    segments: defaultdict[int, list[Fact]] = defaultdict(list)
    withdrawn: defaultdict[tuple[int, str], int] = defaultdict(int)
    for row in rows:
        if row.value:
            segments[row.key[3]].append(row)
        else:
            withdrawn[row.key[1:]] = max(withdrawn[row.key[1:]], row.published_at)
    marked = {mark.key[1]: mark.value for mark in sorted(marks)}
    acceptances = []
    for number, parts in segments.items():
        if withdrawn:
            parts = _not_withdrawn(parts, withdrawn[number, "all"], withdrawn[number, "original"])
        if parts:
            issued, so_flag, stor_flag, instruction, schedule = max(parts, key=_age).value[3:]
            # An RR Schedule comes out of the auction for the next whole hour.
            auction = ((opens + issued) // HOUR + 1) * HOUR - opens if schedule else None
            emergency, sbr = marked.get(number, (False, False))
            acceptances.append(
                Acceptance(number, issued, profile(parts), so_flag, stor_flag, emergency, sbr, instruction, auction)
            )
    return acceptances


def _not_withdrawn(parts: Iterable[Fact], all_until: int, originals_until: int) -> list[Fact]:
    """An amendment survives the withdrawal that it brings with it, and an original row does not."""
    return [
        part
        for part in parts
        if (part.published_at >= all_until if part.key[4] else part.published_at > max(all_until, originals_until))
    ]
