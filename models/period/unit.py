"""One BM Unit's facts for a period, turned into the library's profiles, pairs and acceptances."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from cashout import Acceptance, Pair, Segment, accepted_volumes
from cashout.calendar import PERIOD_SECONDS
from cashout.volumes.accepted import AcceptedVolume
from cashout.volumes.profile import Profile, overlay_all
from models.facts.fact import Fact
from models.facts.store import Facts
from models.rows.segments import (
    BOALF,
    BOALF_WITHDRAWAL,
    BOD,
    BOD_WITHDRAWAL,
    PN,
    AcceptedKey,
    AcceptedLevels,
    NotifiedKey,
    NotifiedLevels,
    PairKey,
    PairTerms,
)
from models.rows.supplementary import BOAFLAGS, GivenFlags
from models.slots import HOUR, Stamp

_AcceptedFact = Fact[AcceptedKey, AcceptedLevels]
_PairFact = Fact[PairKey, PairTerms]
_SegmentFact = _AcceptedFact | _PairFact | Fact[NotifiedKey, NotifiedLevels]


class UnitVolumes(NamedTuple):
    """One unit's acceptances in and near a period, and the volumes that they give within it."""

    acceptances: list[Acceptance]
    volumes: list[AcceptedVolume]
    lacks: list[str]
    """The datasets that the volumes needed and did not fully have."""
    instructed: bool
    """Whether any acceptance runs within the period itself."""


def unit_volumes(facts: Facts, subjects: Sequence[str], opens: float) -> UnitVolumes:
    """Work out a unit's accepted volumes, and which of its datasets are incomplete.

    `subjects` are the ids under which the unit's rows can stand, and `opens` is the period's start.
    """
    segments = _current_segments(facts, subjects)
    is_near = any(key.start < PERIOD_SECONDS for _, key, _ in segments) and any(key.end > 0 for _, key, _ in segments)
    acceptances = _acceptances(segments, facts, subjects, opens) if is_near else []
    within = [each for each in acceptances if each.level[0].start < PERIOD_SECONDS and each.level[-1].end > 0]
    if not within:
        return UnitVolumes([], [], [], instructed=False)
    fpn = notified_profile(facts, subjects)
    pairs = _pairs(facts, subjects)
    volumes = accepted_volumes(fpn, pairs, within)
    complete = {
        "PN": _covers_the_period(fpn),
        "BOD": not volumes or _pairs_are_complete(pairs),  # without a volume there is nothing to price
        "BOALF": not any(_has_gap(acceptance.level) for acceptance in within),
    }
    lacks = [dataset for dataset, whole in complete.items() if not whole]
    return UnitVolumes(acceptances, volumes, lacks, instructed=True)


def notified_profile(facts: Facts, subjects: Sequence[str]) -> list[Segment]:
    """Return a unit's Final Physical Notification."""
    return _profile(sorted(facts.about(PN, *subjects), key=_overlay_order))


def _profile(oldest_first: Iterable[_SegmentFact]) -> list[Segment]:
    """Join segments into a profile, in which each replaces any earlier ones that it overlaps."""
    return overlay_all(
        [Segment(key.start, key.end, value.level_from, value.level_to) for _, key, value in oldest_first]
    )


def _overlay_order(segment: _SegmentFact) -> tuple[object, ...]:
    """Return the key that sorts segments from the bottom to the top.

    Later publications lie on top. Within one, a segment that starts inside another lies on top of it.
    """
    key = segment.key
    return segment.published_at, key.start, -key.end, key


def _covers_the_period(profile: Profile) -> bool:
    return bool(profile) and profile[0].start <= 0 and profile[-1].end >= PERIOD_SECONDS and not _has_gap(profile)


def _pairs_are_complete(pairs: Sequence[Pair]) -> bool:
    """Say whether a unit has all its Bid-Offer Pairs, for the whole period.

    Pairs are numbered outwards from 1 and from -1, with none left out.
    """
    numbers = {0, *(pair.number for pair in pairs)}
    is_unbroken = len(numbers) == max(numbers) - min(numbers) + 1
    return bool(pairs) and is_unbroken and all(_covers_the_period(pair.width) for pair in pairs)


def _has_gap(segments: Profile) -> bool:
    return any(earlier.end < later.start for earlier, later in pairwise(segments))


def _pairs(facts: Facts, subjects: Sequence[str]) -> list[Pair]:
    """Return a unit's Bid-Offer Pairs, less any that were withdrawn.

    A pair's prices are those of its latest segment.
    """
    by_number: defaultdict[int, list[_PairFact]] = defaultdict(list)
    withdrawn_at = {key.pair: at for at, key, _ in sorted(facts.about(BOD_WITHDRAWAL, *subjects))}
    for row in sorted(facts.about(BOD, *subjects), key=_overlay_order):
        if row.published_at >= withdrawn_at.get(row.key.pair, 0):
            by_number[row.key.pair].append(row)
    return [
        Pair(number, _profile(rows), rows[-1].value.offer, rows[-1].value.bid) for number, rows in by_number.items()
    ]


def _acceptances(
    segments: Sequence[_AcceptedFact], facts: Facts, subjects: Sequence[str], opens: float
) -> list[Acceptance]:
    """Group a unit's BOALF segments into acceptances.

    An acceptance's time and flags are those of its latest segment.
    """
    by_number: defaultdict[int, list[_AcceptedFact]] = defaultdict(list)
    for row in sorted(segments, key=_overlay_order):
        by_number[row.key.number].append(row)
    given_flags = {fact.key.number: fact.value for fact in sorted(facts.about(BOAFLAGS, *subjects))}
    acceptances = []
    for number, rows in by_number.items():
        latest = rows[-1].value
        flags = given_flags.get(number) or GivenFlags()
        # An RR Schedule comes out of the auction for the next whole hour.
        auction = ((opens + latest.issued) // HOUR + 1) * HOUR - opens if latest.rr_schedule else None
        acceptance = Acceptance(
            number,
            latest.issued,
            _profile(rows),
            so_flag=latest.so_flag,
            stor_flag=latest.stor_flag,
            emergency_flag=flags.emergency,
            sbr_flag=flags.sbr,
            rr_instruction=latest.rr_instruction,
            rr_auction_start=auction,
            gas_emergency_flag=flags.gas_emergency,
        )
        acceptances.append(acceptance)
    return acceptances


def _current_segments(facts: Facts, subjects: Sequence[str]) -> list[_AcceptedFact]:
    """Return the BOALF rows that no amendment has withdrawn."""
    withdrawals = sorted(facts.about(BOALF_WITHDRAWAL, *subjects))
    withdrawn_at: dict[tuple[int, str], Stamp] = {(key.number, key.segments): at for at, key, _ in withdrawals}

    def is_current(row: _AcceptedFact) -> bool:
        """Say whether a row outlasts its acceptance's withdrawals.

        An amendment survives the withdrawal that it brings with it, and an original row does not.
        """
        all_withdrawn_at = withdrawn_at.get((row.key.number, "all"), 0)
        if row.key.amended:
            return row.published_at >= all_withdrawn_at
        originals_withdrawn_at = withdrawn_at.get((row.key.number, "original"), 0)
        return row.published_at > max(all_withdrawn_at, originals_withdrawn_at)

    rows = facts.about(BOALF, *subjects)
    return list(filter(is_current, rows)) if withdrawals else rows
