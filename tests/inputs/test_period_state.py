"""From rows to a price: corrections, flags, ids and `missing`."""

from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cashout import Period, rules_on
from models.facts.fact import Update, as_json
from models.facts.store import Facts
from models.messages.prices import Price, stack_rows
from models.period.published import published_actions
from models.period.standing import Standing, forget_before
from models.period.store import PeriodStore
from models.rows.datasets import DATASETS
from models.rows.grouping import group_by_period
from models.rows.row import RowContext
from models.slots import NANOSECONDS, STANDING, slot_of, stamp_of
from streams.feeds.simulator.market import SimulatedMarket
from tests.conftest import ROOT
from tests.support.invoke import lines
from tests.support.reading import load
from tests.support.rows import R, Rows

UNIT = R.generator("T_A")
REST = [R.mid(45), R.netbsad(), [R.disbsad(1, 0, 0)]]


def net(*messages):
    return pytest.approx(R.price(*messages).stack.net_imbalance_volume)


def test_complete_input_lacks_nothing():
    result = R.price(*UNIT, *REST, R.hold("T_A", 1, 160))
    assert (result.stack.system_buy_price, result.stack.net_imbalance_volume, result.missing) == (80, 30, [])


def test_missing_names_what_is_absent_late_or_stale():
    assert R.price(R.pn("T_A", 1)).missing == ["MID", "NETBSAD", "DISBSAD", "BOALF", "BOD"]
    assert R.price(*REST, R.hold("T_A", 1, 160)).missing == ["PN", "BOD", "BOD:T_A", "PN:T_A"]
    assert R.price(*UNIT[1:], R.pn("T_A", 100, 0, 20), *REST, R.hold("T_A", 1, 160)).missing == ["PN:T_A"]
    early = [*UNIT, R.mid(45), R.netbsad(), (-50, [R.disbsad(1, 0, 0)]), (5, R.hold("T_A", 1, 160))]
    assert R.price(*early).missing == ["DISBSAD after the period", "BOALF stale"]
    assert R.state(*early).price(final=False).missing == ["DISBSAD after the period"]


def test_a_gap_in_an_acceptance_is_bridged_and_reported():
    first, _, last = R.boalf("T_A", 1, [(0, 100), (10, 160), (20, 160), (30, 100)])
    result = R.price(*UNIT, *REST, first, last)
    assert (result.stack.net_imbalance_volume, result.missing) == (pytest.approx(20), ["BOALF:T_A"])


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_publication_wins_and_a_segment_replaces_only_what_it_overlaps(order):
    plans = [(1, R.pn("T_A", 100)), (2, R.pn("T_A", 160, 10, 20))][::order]
    assert net(*UNIT[1:], *plans, R.hold("T_A", 1, 160)) == 20


@pytest.mark.parametrize("order", [1, -1])
def test_an_array_of_disbsad_is_the_whole_set_and_a_lone_object_changes_its_id(order):
    sent = [
        (1, [R.disbsad(1, 500, 10), R.disbsad(2, 1000, 20), R.disbsad(3, 2000, 40)]),
        (2, [R.disbsad(1, 50, 1), R.disbsad(2, 100, 2)]),
        (3, R.disbsad(2, 200, 4)),
    ]
    assert net(*sent[::order]) == 5


def test_amendments_replace_an_acceptance_and_withdraw_it():
    original, shorter = R.hold("T_A", 1, 160), R.boalf("T_A", 1, [(0, 160), (15, 160)], amendmentFlag="UPD")
    shortest = R.boalf("T_A", 1, [(0, 160), (5, 160)], amendmentFlag="UPD")
    withdrawal = R.hold("T_A", 1, 160, amendmentFlag="DEL")
    assert net(*UNIT, original, shorter) == net(*UNIT, original, shorter[0]).expected == 15
    assert net(*UNIT, original, shorter, shortest) == 5
    assert net(*UNIT, (2, withdrawal), (1, original)) == 0
    assert net(*UNIT, original, withdrawal, shorter) == 15


def test_an_amendment_reaches_a_period_that_it_no_longer_touches():
    original = R.boalf("T_A", 1, [(-50, 160), (30, 160)])
    assert net(*UNIT, original, R.boalf("T_A", 1, [(-50, 160), (-40, 160)], amendmentFlag="UPD")) == 0


def test_an_acceptance_in_the_next_period_lifts_a_cadl_flag_and_moves_the_price():
    messages = [*UNIT, *REST, R.boalf("T_A", 1, [(24, 160), (31, 160)])]
    assert R.price(*messages).stack.system_buy_price == 45
    assert R.price(*messages, R.boalf("T_A", 2, [(31, 160), (40, 160)])).stack.system_buy_price == 80


def test_an_acceptance_across_midnight_counts_in_both_days():
    evening, morning = Rows(Period(date(2024, 6, 5), 48)), Rows(Period(date(2024, 6, 6), 1))
    acceptance = evening.boalf("T_A", 1, [(20, 160), (50, 160)])
    found = [rows.price(*rows.generator("T_A"), acceptance).stack.net_imbalance_volume for rows in (evening, morning)]
    assert found == pytest.approx([10, 20])


def listing(loss_factor="0.01", **more):
    row = {"dataset": "BMUNITS", "elexonBmUnit": "T_A", "nationalGridBmUnit": "AAA-1"}
    return row | {"transmissionLossFactor": loss_factor, "productionOrConsumptionFlag": "P"} | more


@pytest.mark.parametrize("link", [listing(), R.pn("T_A", 100, nationalGridBmUnit="AAA-1")])
def test_rows_with_only_the_national_grid_id_join_their_unit(link):
    unnamed = {"bmUnit": None, "nationalGridBmUnit": "AAA-1"}
    state = R.state(*UNIT, *REST, R.hold("T_A", 1, 160, **unnamed), link, R.pn("T_A", 120, **unnamed))
    [row] = state.price(final=True).stack.buys
    assert (row.action.id, row.action.volume, row.price) == ("T_A", 20, 80)


def multiplier(*messages, rows=R):
    [row] = rows.price(*rows.generator("T_A"), rows.hold("T_A", 1, 160), *messages).stack.buys
    return pytest.approx(row.action.loss_multiplier)


def test_loss_multipliers_are_given_or_estimated_or_one():
    season = {"fromDate": "2017-01-01", "toDate": "2024-08-31", "productionOffset": -0.02, "consumptionOffset": 0.005}
    offsets = {"dataset": "ETLMO", **season}
    assert multiplier() == 1
    assert multiplier(listing(), offsets) == 0.99
    assert multiplier(listing(productionOrConsumptionFlag="C"), offsets) == 1.015
    assert multiplier(listing(interconnectorId="FRANCE"), offsets) == 1
    assert multiplier(listing(), offsets, R.row("TLM", bmUnit="T_A", transmissionLossMultiplier=0.97)) == 0.97
    assert multiplier(listing(), offsets, rows=Rows(Period(date(2018, 3, 31), 1))) == 0.98
    assert multiplier(listing(), rows=Rows(Period(date(2027, 1, 5), 1))) == 1 + 0.01 - 0.0173
    assert multiplier((-3000, listing("0.03")), (0, listing()), (3000, listing("0.05")), offsets) == 0.99


def test_unit_lists_that_no_kept_day_can_need_are_forgotten():
    standing, day = Facts(), 24 * 3600 * NANOSECONDS
    for days, loss_factor in ((-4, "0.03"), (-2, "0.01"), (2, "0.05")):
        delivery = RowContext(stamp_of(R.period.start) + days * day, in_array=True)
        standing.apply(group_by_period(DATASETS["bmunits"], [listing(loss_factor)], delivery).updates[STANDING])
    forget_before(standing, R.period.day)
    assert (Standing(standing, R.period.day).unit("T_A").loss_factor, standing.count) == (0.01, 4)


def test_unknown_losses_are_reported_only_where_they_could_move_the_price():
    both = [*UNIT, *R.generator("T_B", 90), *REST, R.hold("T_A", 1, 160)]
    assert R.price(*both, R.hold("T_B", 1, 101)).missing == ["TLM"]
    assert R.price(*both, R.hold("T_B", 1, 110)).missing == []


def lacks_losses(rows, *standing):
    """Whether `missing` has TLM, where two units at different prices share the last MWh."""
    units = [*rows.generator("T_A"), *rows.generator("T_B", 90), rows.hold("T_A", 1, 160), rows.hold("T_B", 1, 101)]
    lists = [
        (minute, [entry, entry | {"elexonBmUnit": "T_B", "nationalGridBmUnit": "B"}]) for minute, entry in standing
    ]
    return "TLM" in rows.price(*units, *lists).missing


def test_past_the_last_offsets_the_year_before_stands_in_and_says_so():
    assert multiplier(listing(), rows=on("2027-07-01")) == 1 + 0.01 - 0.01612
    assert multiplier(listing(), rows=on("2032-02-29")) == 1 + 0.01 - 0.0173
    given = {"fromDate": "2027-06-01", "toDate": "2027-08-31", "productionOffset": -0.02, "consumptionOffset": 0.0}
    assert multiplier(listing(), {"dataset": "ETLMO", **given}, rows=on("2028-07-01")) == 0.99
    assert [lacks_losses(on(day), (0, listing())) for day in ("2027-03-31", "2027-04-01")] == [False, True]


def test_a_unit_list_that_is_known_to_be_from_another_season_says_so():
    week = 7 * 24 * 60
    assert lacks_losses(R, (-week, listing()))  # it came in May, and the day is in June
    assert lacks_losses(R, (30 * week, listing(listedOn="2025-01-01")))
    assert not lacks_losses(R, (30 * week, listing()))  # a file with no date, read long afterwards
    assert not lacks_losses(R, (30 * week, listing(listedOn="2024-08-31")))
    assert not lacks_losses(on("2018-03-31"), (0, listing(listedOn="2025-01-01")))  # before loss factors counted
    assert multiplier(listing("0.03", listedOn="2024-05-31"), listing(listedOn="2024-08-01")) == 1 + 0.01 - 0.01692


def test_offsets_that_come_after_a_price_are_used_in_the_next():
    store = PeriodStore()
    given = {"fromDate": "2024-06-01", "toDate": "2024-08-31", "productionOffset": -0.02, "consumptionOffset": 0.0}
    standing, found = store.state(slot_of(R.period.day, 21)).standing, []
    for dataset, row in (("bmunits", listing()), ("etlmo", given)):
        store.apply(group_by_period(DATASETS[dataset], [row], RowContext(stamp_of(R.period.start), True)).updates)
        found.append(standing.loss_multiplier("T_A", rules_on(R.period.day)).multiplier)
    assert found == pytest.approx([1 + 0.01 - 0.01692, 0.99])


@pytest.mark.parametrize(("case", "expected"), [("summer-2026", 25.33), ("secondary-unit", 115.33), ("stor", 200)])
def test_the_multipliers_of_summer_of_a_secondary_unit_and_of_a_stor_action(case, expected):
    [price] = lines("price", ROOT / f"tests/cases/losses/{case}.json")
    assert (round(price["systemBuyPrice"], 2), price["missing"]) == (expected, [])


def test_the_estimates_are_the_multipliers_in_elexons_stacks_of_2026(elexon):
    files = [
        elexon / "insights/bmunits.json",
        *elexon.glob("insights/ispstack-*"),
        elexon / "2026-08-06/stack-rows.json",
    ]
    states = load(files).in_order()
    rows = [(state, row) for state in states for row in published_actions(state.facts)]
    assert len({row.id for _, row in rows}) == 4
    for state, row in rows:
        estimate = state.standing.loss_multiplier(row.id, state.rules).multiplier
        assert estimate == pytest.approx(row.transmission_loss_multiplier, abs=1e-9)


def test_stor_windows_decide_where_the_day_has_them_and_the_flag_where_it_has_none():
    called = [*UNIT, *REST, R.hold("T_A", 1, 160, storFlag=True)]

    def window(start, end):
        return {"dataset": "STORWINDOW", "timeFrom": R.at(start), "timeTo": R.at(end)}

    assert R.price(*called).missing == ["LOLPDRM"]
    assert R.price(*called, R.lolp(0.1), R.lolp(0.9, published=-10)).stack.system_buy_price == 600
    assert R.price(*called, R.lolp(0.1), window(30, 120)).stack.system_buy_price == 80
    assert R.price(*called, R.lolp(0.1), window(30, 120), window(-60, 30)).stack.system_buy_price == 600


def on(day):
    return Rows(Period(date.fromisoformat(day), 21))


def marked(rows, number, **flags):
    names = {"dataset": "BOAFLAGS", "bmUnit": "T_A", "acceptanceNumber": number, "acceptanceTime": rows.at(-2)}
    return names | {"emergencyFlag": False, "sbrFlag": False} | flags


@pytest.mark.parametrize(
    ("day", "flag", "expected"),
    [("2024-06-05", "emergencyFlag", 45), ("2019-07-26", "sbrFlag", 6000), ("2019-07-27", "sbrFlag", 80)],
)
def test_emergency_and_sbr_flags(day, flag, expected):
    rows = on(day)
    result = rows.price(*rows.generator("T_A"), rows.mid(45), rows.hold("T_A", 1, 160), marked(rows, 1, **{flag: True}))
    assert result.stack.system_buy_price == expected


@pytest.mark.parametrize(
    ("day", "level", "flags", "expected"),
    [
        ("2022-10-23", 160, {}, 80),
        ("2022-10-24", 160, {}, 99_999),
        ("2023-01-31", 160, {}, 99_999),
        ("2023-02-01", 160, {}, 80),
        ("2022-12-12", 160, {"storFlag": True}, 80),
        ("2022-12-12", 160, {"soFlag": True}, 45),
        ("2022-12-12", 40, {}, 30),
    ],
)
def test_a_winter_contingency_unit_offers_at_99999_on_its_days(day, level, flags, expected):
    rows = on(day)
    designation = {"dataset": "WINTERCONTINGENCY", "bmUnit": "T_A", "winterContingencyFlag": True}
    designation |= {"fromDate": "2022-10-01", "toDate": "2023-01-31"}
    state = rows.state(*rows.generator("T_A"), rows.mid(45), rows.hold("T_A", 1, level, **flags), designation)
    assert state.price(final=True).stack.system_buy_price == expected
    assert [volume.price for volume in state.units()["T_A"].accepted.volumes] == [80 if level > 100 else 30]


@pytest.mark.parametrize(("day", "volumes"), [("2024-06-26", [10, -30]), ("2024-06-27", [10])])
def test_gas_emergency_bids_stay_out_of_the_stack_but_set_the_level_for_the_next_acceptance(day, volumes):
    rows = on(day)
    down, back = rows.hold("T_A", 1, 40), rows.hold("T_A", 2, 60, issued=-1)
    state = rows.state(*rows.generator("T_A"), down, back, marked(rows, 1, gasEmergencyFlag=True))
    stack = state.price(final=True).stack
    assert [row.action.volume for row in (*stack.buys, *stack.sells)] == volumes
    assert [volume.volume for volume in state.units()["T_A"].accepted.volumes] == [-30, 10]


def test_demand_control_runs_until_a_revision_ends_it():
    names = {"dataset": "DCI", "demandControlId": "00135", "instructionSequence": 1, "systemManagementActionFlag": "F"}
    stage = names | {"timeFrom": R.at(-60), "timeTo": None, "volume": 120}
    assert R.price(stage).stack.system_buy_price == 6000
    assert net(stage) == 60
    assert net(stage | {"revisionNumber": 2, "timeTo": R.at(10)}, stage) == 20
    assert net(stage, stage | {"revisionNumber": 2, "timeTo": R.at(-40)}) == 0


def test_replacement_reserve_enters_as_need_met_and_an_unpriced_rest():
    result = R.price(
        *UNIT,
        R.hold("T_A", 1, 160, issued=-30, rrScheduleFlag=True),
        R.hold("T_A", 2, 160, issued=-20, rrFlag=True),
        R.row("RRNEED", quarterHour=1, needMetVolume=25, activationPrice=66),
        R.row("RRINTERCONNECTOR", quarterHour=2, interconnectorId="FRANCE", scheduledVolume=4),
    )
    assert [(row.action.volume, row.price) for row in result.stack.buys] == [(30 + 4 - 25, 0), (25, 66)]


FIRST = slot_of(date(2026, 2, 3), 30)
PUBLICATIONS = list(SimulatedMarket(seed=3, scale=0.03).play(FIRST, 3))


def outcome(publications, price_every=None):
    store = PeriodStore()
    for count, (dataset, rows, stamp, in_array) in enumerate(publications):
        store.apply(group_by_period(DATASETS[dataset], rows, RowContext(stamp, in_array)).updates)
        if price_every and count % price_every == 0:
            store.state(FIRST + 1).price(final=False)
    result = store.state(FIRST + 1).price(final=True)
    price = Price.of(result, created=R.period.end, sequence=1, revision=1)
    return price, stack_rows(result, price)


@settings(max_examples=25)
@given(st.randoms(use_true_random=True), st.integers(1, 9))
def test_order_repeats_batching_and_pricing_along_the_way_change_nothing(random, price_every):
    corrections = [
        each._replace(
            rows=[row | {"levelTo": row["levelTo"] * 2} for row in each.rows],
            published_at=each.published_at + NANOSECONDS,
        )
        for each in random.sample([each for each in PUBLICATIONS if each.dataset in ("pn", "bod", "boalf")], 8)
    ]
    whole = PUBLICATIONS + corrections
    pieces = [each._replace(rows=each.rows[start::2]) for each in whole for start in (0, 1)]
    disordered = pieces + random.choices(pieces, k=30)
    random.shuffle(disordered)
    expected = outcome(whole)
    assert len(expected[1]) > 10
    assert outcome(disordered, price_every) == expected


def test_keys_that_are_equal_but_of_other_types_are_not_taken_for_each_other():
    stored = [["lolpdrm", 1, [[["", 1.0], [0]]]], ["disbsad", 1, [[["", 1], [0]]]], ["bod", 1, [[["", True], [0]]]]]
    assert [as_json(Update.from_json(each).facts[0][0]) for each in stored] == [b'["",1.0]', b'["",1]', b'["",true]']


def test_what_is_worked_out_for_a_day_is_not_kept_for_ever():
    facts, asked = Facts(), []
    for day in (1, 1, *range(2, 29), 28, 1):
        assert facts.cached(date(2026, 2, day), "name", lambda day=day: asked.append(day) or day) == day
    assert asked == [*range(1, 29), 1]
