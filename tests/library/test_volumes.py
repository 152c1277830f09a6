"""Each expected volume is an area worked from T3, in MW-minutes over 60."""

from datetime import date
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cashout import Acceptance, Pair, Segment, accepted_volumes, rules_on, unit_actions
from cashout.volumes.duration import continuous_duration


def line(*points):
    return [Segment(a * 60, b * 60, first, last) for (a, first), (b, last) in pairwise(points)]


def flat(level, start=0, end=30):
    return line((start, level), (end, level))


def accept(number, level, minute=None, **flags):
    return Acceptance(number, (number if minute is None else minute) * 60, level, **flags)


PAIRS = [Pair(1, flat(50), 60, 55), Pair(2, flat(50), 90, 85), Pair(-1, flat(-40), 30, 25)]


def volumes(fpn, pairs, *acceptances):
    found = accepted_volumes(fpn, pairs, acceptances)
    return {(each.acceptance.number, each.pair, each.price): pytest.approx(each.volume) for each in found}


def test_a_ramp_is_split_where_it_crosses_from_one_pair_to_the_next():
    # 100 to 180 MW in 8 minutes reaches 150 MW after 5.
    assert volumes(flat(100), PAIRS, accept(1, line((0, 100), (8, 180), (30, 180)))) == {
        (1, 1, 60): (50 * 5 / 2 + 50 * 25) / 60,
        (1, 2, 90): (30 * 3 / 2 + 30 * 22) / 60,
    }


def test_a_later_acceptance_is_measured_from_the_one_before_and_undoes_it_at_the_bid_price():
    assert volumes(flat(100), PAIRS, accept(1, flat(140)), accept(2, flat(90, 10, 20))) == {
        (1, 1, 60): 20,
        (2, 1, 55): -40 * 10 / 60,
        (2, -1, 25): -10 * 10 / 60,
    }


def test_one_acceptance_can_give_an_offer_and_a_bid_on_one_pair():
    assert volumes(flat(100), PAIRS, accept(1, flat(80)), accept(2, line((0, 70), (30, 90)))) == {
        (1, -1, 25): -10,
        (2, -1, 25): -10 * 15 / 2 / 60,
        (2, -1, 30): 10 * 15 / 2 / 60,
    }


def test_acceptances_apply_by_time_and_then_by_number():
    by_time = volumes(flat(100), PAIRS, accept(9, flat(120), minute=-5), accept(3, flat(130), minute=-4))
    by_number = volumes(flat(100), PAIRS, accept(9, flat(120), minute=-5), accept(3, flat(130), minute=-5))
    assert by_time == {(9, 1, 60): 10, (3, 1, 60): 5}
    assert by_number == {(3, 1, 60): 15, (9, 1, 55): -5}


def test_outside_its_own_points_an_acceptance_equals_the_one_before():
    found = volumes(flat(100), PAIRS, accept(1, flat(120)), accept(2, flat(130, 0, 6)), accept(3, flat(130, 24, 30)))
    assert found == {(1, 1, 60): 10, (2, 1, 60): 1, (3, 1, 60): 1}


def test_the_outermost_pair_stretches_away_from_zero():
    assert volumes(flat(100), PAIRS, accept(1, flat(300))) == {(1, 1, 60): 25, (1, 2, 90): 75}
    assert volumes(flat(-10), PAIRS, accept(1, flat(-110))) == {(1, -1, 25): -50}
    assert volumes(flat(0), PAIRS, accept(1, flat(-100))) == {(1, -1, 25): -50}


def test_towards_zero_the_excess_falls_in_an_unsubmitted_pair_priced_at_zero():
    assert volumes(flat(100), PAIRS, accept(1, flat(0))) == {(1, -1, 25): -20, (1, -2, 0): -30}
    assert volumes(flat(-120), PAIRS, accept(1, flat(0))) == {(1, 1, 60): 25, (1, 2, 90): 25, (1, 3, 0): 10}


def test_stretching_is_judged_at_each_spot_time():
    # FPN passes zero at minute 15, and the unit is held 150 MW above it throughout.
    found = volumes(line((0, -30), (30, 30)), PAIRS, accept(1, line((0, 120), (30, 180))))
    assert found == {(1, 1, 60): 25, (1, 2, 90): 25 + 12.5, (1, 3, 0): 12.5}


def test_a_unit_with_no_pairs_or_fpn():
    assert volumes([], [], accept(1, flat(10, 0, 6)), accept(2, flat(-10, 6, 12))) == {(1, 1, 0): 1, (2, -1, 0): -1}


def test_only_the_part_within_the_period_counts():
    assert volumes(flat(100), PAIRS, accept(1, line((-10, 100), (10, 120), (50, 120)))) == {
        (1, 1, 60): (15 * 10 + 20 * 20) / 60
    }


def test_fpn_is_zero_before_its_first_point_and_holds_after_its_last():
    assert volumes(flat(100, 10, 20), [], accept(1, flat(100))) == {(1, 1, 0): 100 * 10 / 60}


def test_an_rr_instruction_has_no_volume_but_moves_the_level():
    assert volumes(flat(100), PAIRS, accept(1, flat(120), rr_instruction=True), accept(2, flat(130))) == {(2, 1, 60): 5}


def test_an_rr_schedule_counts_as_issued_an_hour_before_its_auction_period():
    schedule = accept(7, flat(120), minute=-30, rr_auction_start=0)
    assert volumes(flat(100), PAIRS, accept(1, flat(140), minute=-40), schedule) == {(7, 1, 60): 10, (1, 1, 60): 10}


def test_an_acceptance_issued_during_the_auction_yields_where_it_is_nearer_zero_than_the_schedule():
    schedule = accept(7, flat(120), minute=-30, rr_auction_start=0)
    rising = line((0, 100), (30, 140))
    assert volumes(flat(100), PAIRS, accept(1, rising, minute=-40), schedule) == {(7, 1, 60): 10, (1, 1, 60): 2.5}
    assert volumes(flat(100), PAIRS, accept(1, rising, minute=-20), schedule)[1, 1, 55] == -2.5


def cadl_flags(*acceptances, day=date(2024, 1, 1)):
    found = accepted_volumes(flat(100), PAIRS, acceptances)
    return {each.acceptance: each.cadl_flag for each in unit_actions("U", found, acceptances, rules_on(day))}


def test_an_acceptance_shorter_than_cadl_is_flagged_and_one_of_exactly_cadl_is_not():
    assert cadl_flags(accept(1, flat(120, 0, 9)), accept(2, flat(120, 15, 25))) == {1: True, 2: False}
    assert cadl_flags(accept(2, flat(120, 15, 25)), day=date(2019, 3, 31)) == {2: True}


def test_continuity_runs_through_a_chain_of_touching_acceptances():
    chain = [accept(1, flat(110, 0, 4)), accept(2, flat(120, 4, 8)), accept(3, flat(130, 7, 12))]
    assert [continuous_duration(each, chain) for each in chain] == [12, 12, 12]
    assert cadl_flags(*chain) == {1: False, 2: False, 3: False}


@pytest.mark.parametrize(("issued", "duration"), [(-90, 64), (-91, 4)])
def test_only_acceptances_issued_within_three_periods_are_related(issued, duration):
    short, long = accept(2, flat(120, 0, 4), minute=0), accept(1, flat(110, -60, 1), minute=issued)
    assert continuous_duration(short, [short, long]) == duration


@st.composite
def profiles(draw, whole=False, low=-200, high=200):
    inner = st.integers(1, 29) if whole else st.integers(-10, 40)
    minutes = sorted(draw(st.sets(inner, min_size=0 if whole else 2, max_size=4)) | ({0, 30} if whole else set()))
    return line(*[(minute, draw(st.integers(low, high))) for minute in minutes])


@st.composite
def units(draw):
    numbers = draw(st.sets(st.sampled_from([-3, -2, -1, 1, 2, 3])))
    pairs = [Pair(n, draw(profiles(True, *((0, 80) if n > 0 else (-80, 0)))), 2 * n + 9, 2 * n + 8) for n in numbers]
    levels = draw(st.lists(profiles(), min_size=1, max_size=4))
    return draw(profiles(True)), pairs, [accept(number, level) for number, level in enumerate(levels)]


def level_at(profile, time, otherwise=None):
    for start, end, first, last in profile:
        if start <= time < end:
            return first + (last - first) * (time - start) / (end - start)
    return otherwise


def levels_at(fpn, acceptances, time):
    levels = [level_at(fpn, time)]
    for acceptance in acceptances:
        levels.append(level_at(acceptance.level, time, levels[-1]))
    return levels


@given(units())
def test_volumes_add_up_to_the_area_between_the_last_profile_and_fpn(unit):
    fpn, _, acceptances = unit
    # Every corner is on a whole minute, so each minute's midpoint gives its area exactly.
    middles = [levels_at(fpn, acceptances, 60 * minute + 30) for minute in range(30)]
    area = sum(levels[-1] - levels[0] for levels in middles) / 60
    assert sum(each.volume for each in accepted_volumes(*unit)) == pytest.approx(area, abs=1e-7)


def by_the_text(fpn, pairs, acceptances, step=4):
    """T3.4A-3.8 as written, at spot times a few seconds apart."""
    totals = {}
    for time in range(step // 2, 1800, step):
        levels = levels_at(fpn, acceptances, time)
        for sign, furthest in ((1, max), (-1, min)):
            ladder = sorted((pair for pair in pairs if pair.number * sign > 0), key=lambda pair: abs(pair.number))
            ranges, numbers = [levels[0]], [pair.number for pair in ladder]
            for pair in ladder:
                ranges.append(ranges[-1] + level_at(pair.width, time))
            if ladder and levels[0] * sign >= 0:
                ranges[-1] = furthest(ranges[-1], *levels)
            ranges.append(furthest(ranges[-1], *levels))
            for number, edges in zip([*numbers, (numbers or [0])[-1] + sign], pairwise(ranges), strict=True):
                for k, (before, after) in enumerate(pairwise(levels)):
                    moved = max(min(after, max(edges)), min(edges)) - max(min(before, max(edges)), min(edges))
                    totals[k, number, moved > 0] = totals.get((k, number, moved > 0), 0) + moved * step / 3600
    return totals


@given(units())
def test_each_volume_matches_the_codes_formulas_sampled_finely(unit):
    exact = {(each.acceptance.number, each.pair, each.volume > 0): each.volume for each in accepted_volumes(*unit)}
    sampled = by_the_text(*unit)
    for key in exact | sampled:
        assert exact.get(key, 0) == pytest.approx(sampled.get(key, 0), abs=0.25)
