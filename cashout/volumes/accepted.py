"""T3.4-3.9: the Offer and Bid volume that each acceptance takes from each Bid-Offer Pair."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from cashout.volumes.profile import SECONDS_PER_HOUR, Profile, Segment, clip, join, over_period, overlay

DUST = 1e-9
"""MWh. Anything smaller is floating-point noise, and counts as nothing."""


class Pair(NamedTuple):
    """A submitted Bid-Offer Pair. Its width is negative where its number is."""

    number: int
    width: Profile
    offer_price: float
    bid_price: float


@dataclass(slots=True)
class Acceptance:
    """An instruction to follow an absolute level, issued at `time`."""

    number: int
    time: float
    level: Profile
    so_flag: bool = False
    stor_flag: bool = False
    emergency_flag: bool = False
    sbr_flag: bool = False
    rr_instruction: bool = False
    rr_auction_start: float | None = None
    """Set on an RR Schedule alone: the start of the Replacement Reserve Auction Period that it serves."""
    gas_emergency_flag: bool = False

    @property
    def rr_schedule(self) -> bool:
        return self.rr_auction_start is not None


class AcceptedVolume(NamedTuple):
    """T3.8: QAO when positive and QAB when negative (RRAO and RRAB for an RR Schedule), in MWh."""

    acceptance: Acceptance
    pair: int
    volume: float
    price: float


def accepted_volumes(fpn: Profile, pairs: Iterable[Pair], acceptances: Iterable[Acceptance]) -> list[AcceptedVolume]:
    """Return one BM Unit's accepted volumes in one period, integrated exactly."""
    fpn = over_period(fpn)
    submitted = {number: Pair(number, over_period(width), offer, bid) for number, width, offer, bid in pairs}
    upward = [submitted[number] for number in sorted(submitted) if number > 0]
    downward = [submitted[number] for number in sorted(submitted, reverse=True) if number < 0]
    varying = [pair.width for pair in submitted.values() if len(pair.width) > 1]
    volumes = []
    for acceptance, before, level in _steps(fpn, acceptances):
        if acceptance.rr_instruction and not acceptance.rr_schedule:  # T3.6.1
            continue
        totals: defaultdict[tuple[int, bool], float] = defaultdict(float)
        for span in _spans(level, before, fpn, *varying):
            for direction, side_pairs in ((1, upward), (-1, downward)):
                for number, volume in _share_among_pairs(span, direction, side_pairs):
                    totals[number, volume > 0] += volume  # T3.7
        for (number, is_offer), volume in sorted(totals.items()):
            if abs(volume) > DUST:
                price = _price_of(submitted.get(number), is_offer)
                volumes.append(AcceptedVolume(acceptance, number, volume, price))
    return volumes


def _price_of(pair: Pair | None, is_offer: bool) -> float:
    """Return a pair's Offer or Bid price. An unsubmitted pair's prices are zero (T3.4B.3)."""
    if pair is None:
        return 0.0
    return pair.offer_price if is_offer else pair.bid_price


def _issue_order(acceptance: Acceptance) -> tuple[float, int]:
    """Return the key that sorts acceptances by time of issue.

    An RR Schedule counts as issued an hour before its auction period (T3.4.1).
    """
    start = acceptance.rr_auction_start
    return acceptance.time if start is None else start - SECONDS_PER_HOUR, acceptance.number


def _steps(fpn: Profile, acceptances: Iterable[Acceptance]) -> Iterator[tuple[Acceptance, Profile, Profile]]:
    """Yield each acceptance, the level before it, and its own level within the period (T3.4.2-3.4.4, 3.6.2)."""
    current = fpn
    previous = None
    for acceptance in sorted(acceptances, key=_issue_order):
        level = clip(join(acceptance.level), 0, PERIOD_SECONDS)
        if not level:
            continue
        if previous and _yields_to_schedule(acceptance, previous):
            level = _further_from_zero(level, current)
        yield acceptance, current, level
        current = overlay(current, level)
        previous = acceptance


def _yields_to_schedule(acceptance: Acceptance, previous: Acceptance) -> bool:
    """Say whether an ordinary acceptance was issued while the RR auction was still running (T3.4.2A(a)-(c))."""
    ordinary = not (acceptance.rr_schedule or acceptance.rr_instruction)
    return ordinary and previous.rr_schedule and acceptance.time < previous.time


def _further_from_zero(level: Profile, schedule: Profile) -> list[Segment]:
    """Return the acceptance's level, with the schedule's wherever the acceptance is nearer zero (T3.4.2A(d))."""
    mirrored = [Segment(start, end, -first, -last) for start, end, first, last in schedule]
    pieces = []
    for accepted, scheduled, mirror in _aligned(level, schedule, mirrored):
        times = {accepted.start, accepted.end, *_crossing(accepted, scheduled), *_crossing(accepted, mirror)}
        for start, end in pairwise(sorted(times)):
            middle = (start + end) / 2
            yields = abs(accepted.level_at(middle)) < abs(scheduled.level_at(middle))
            pieces.append((scheduled if yields else accepted).between(start, end))
    return pieces


_Span = tuple[Segment, Segment, Segment]
"""A stretch in which everything is linear, FPN keeps its sign, and the level moves one way: level, before and FPN."""


def _spans(level: Profile, before: Profile, fpn: Profile, *widths: Profile) -> Iterator[_Span]:
    """Cut an acceptance into `_Span`s, leaving out any stretch in which it changes nothing."""
    for new, old, notified, *_ in _aligned(level, before, fpn, *widths):
        if new == old:
            continue
        start, end, first, last = notified
        crossings = _crossing(new, old) + _zero_crossing(start, end, first, last)
        if crossings:
            for cut in pairwise(sorted({start, end, *crossings})):
                yield new.between(*cut), old.between(*cut), notified.between(*cut)
        else:
            yield new, old, notified


def _aligned(*profiles: Profile) -> list[tuple[Segment, ...]]:
    """Cut the profiles at each other's corners, for as long as the first one lasts."""
    first, last = profiles[0][0].start, profiles[0][-1].end
    corners = {end for profile in profiles for _, end, _, _ in profile if first < end < last}
    cuts = pairwise([first, *sorted(corners), last])
    return [tuple([_within(profile, start, end) for profile in profiles]) for start, end in cuts]


def _within(profile: Profile, start: float, end: float) -> Segment:
    """Return a profile's segment between two times, which must have no corner between them."""
    for piece in profile:
        if end <= piece.end:
            break
    return piece if piece.start == start and piece.end == end else piece.between(start, end)


def _crossing(one: Segment, other: Segment) -> tuple[float, ...]:
    """Return the time, if there is one, at which two lines over the same stretch swap places."""
    return _zero_crossing(one.start, one.end, one.start_level - other.start_level, one.end_level - other.end_level)


def _zero_crossing(start: float, end: float, first: float, last: float) -> tuple[float, ...]:
    """Return the time, if there is one, at which a line from `first` to `last` crosses zero."""
    if first * last >= 0:
        return ()
    time = start + (end - start) * first / (first - last)
    return (time,) if start < time < end else ()


def _share_among_pairs(span: _Span, direction: int, side_pairs: Sequence[Pair]) -> Iterator[tuple[int, float]]:
    """Yield each pair's number and its MWh of a span, on one side of FPN (T3.4A-3.6).

    A pair gets the movement beyond its inner edge, less that beyond its outer edge.
    """
    level, before, (start, end, first, last) = span
    moved = _moved_beyond(level, before, direction, first, last)
    last_pair_extends = direction * (first + last) >= 0  # T3.4A.2, 3.4A.4
    for pair in side_pairs:
        if not moved:
            return
        if last_pair_extends and pair is side_pairs[-1]:
            yield pair.number, moved
            return
        width = _within(pair.width, start, end)
        first, last = first + width.start_level, last + width.end_level
        further = _moved_beyond(level, before, direction, first, last)
        yield pair.number, moved - further
        moved = further
    yield (side_pairs[-1].number if side_pairs else 0) + direction, moved  # T3.4B, 3.5: the unsubmitted pair


def _moved_beyond(level: Segment, before: Segment, direction: int, first: float, last: float) -> float:
    """Return the change in signed MWh on the far side of an edge that runs from `first` to `last`."""
    now = _mean_above_zero(direction * (level.start_level - first), direction * (level.end_level - last))
    then = _mean_above_zero(direction * (before.start_level - first), direction * (before.end_level - last))
    return direction * (now - then) * (level.end - level.start) / SECONDS_PER_HOUR


def _mean_above_zero(first: float, last: float) -> float:
    """Return the mean of max(0, x) as x runs in a straight line from `first` to `last`."""
    if first <= 0 and last <= 0:
        return 0.0
    if first >= 0 and last >= 0:
        return (first + last) / 2
    return max(first, last) ** 2 / abs(first - last) / 2
