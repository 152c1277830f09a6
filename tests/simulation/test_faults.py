"""Particular faults, played through the simulation. The expected prices are worked by hand."""

from itertools import pairwise

import pytest

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import Publication
from models.slots import DAY, HOUR, NANOSECONDS, period_of, slot_of
from streams.base.settings import Settings
from streams.feeds.elexon import requests
from streams.feeds.elexon.core.failures import Failures
from streams.feeds.elexon.core.feed import FeedCore
from streams.feeds.elexon.core.rows import slot_of_row
from streams.feeds.elexon.core.schedule import Due, Priority, newest_acceptances
from streams.feeds.elexon.core.table import CLOSING_DATASETS
from streams.feeds.elexon.timer import Now
from tests.simulation.market import Version
from tests.simulation.source import Fault
from tests.simulation.system import System
from tests.support.rows import R, Rows

START = R.period.start.timestamp()
SLOT = slot_of(R.period.day, R.period.number)
CLOSE = Settings().closes_at(SLOT)


def minute(number):
    return START + 60 * number


def market(first=-14, last=10):
    """In each period T_A gives 30 MWh at 80. T_B is told every 3 minutes to stay where it is, which gives nothing."""
    versions = []
    for slot in range(SLOT + first, SLOT + last):
        rows = Rows(period_of(slot))
        start = slot * PERIOD_SECONDS
        for unit in ("T_A", "T_B"):
            plan, *pairs = rows.generator(unit)
            versions += [Version("pn", (slot, unit), start - HOUR, [plan])]
            versions += [Version("bod", (slot, unit), start - HOUR, pairs)]
        versions += [Version("boalf", (slot, "T_A"), start - 120, rows.hold("T_A", slot, 160))]
        for at in range(0, 30, 3):
            steady = rows.boalf("T_B", slot * 30 + at, [(at, 100), (at + 1, 100)], issued=at)
            versions += [Version("boalf", (slot, at), start + at * 60, steady)]
        versions += [Version("disbsad", (slot,), start - HOUR, [rows.disbsad(1, 0, 0)])]
        versions += [Version("netbsad", (slot,), start, [rows.netbsad()])]
        versions += [Version("mid", (slot, "APX"), start + PERIOD_SECONDS, [rows.mid(50)])]
    return versions


def system_with(*faults, versions=(), base=None, start=START, **settings):
    return System([*(base or market()), *versions], faults, start, **{"retention_days": 0.15} | settings)


def finals(system):
    """Each final of the period, as its price and what it lacks."""
    return [(final["systemBuyPrice"], final["missing"]) for slot, final in system.revisions if slot == SLOT]


def offer(at, price):
    return Version("bod", (SLOT, "T_A"), minute(at), R.generator("T_A", price)[1:])


def times_of(system, dataset):
    return [time for time, request in system.source.requests if request.dataset == dataset]


def test_a_healthy_period_closes_once_on_time_and_no_row_is_sent_twice():
    system = system_with().run_until(CLOSE + 30)
    assert finals(system) == [(80, [])]
    rows = [
        str(row)
        for each, _ in system.run_until(minute(120)).sent
        if each.dataset in ("pn", "bod", "boalf")
        for row in each.rows
    ]
    assert len(rows) == len(set(rows))
    assert finals(system) == [(80, [])]


@pytest.mark.parametrize(
    ("dataset", "name", "rows"),
    [("bod", "T_A", R.generator("T_A")[2:]), ("boalf", "T_A", []), ("pn", "T_A", []), ("mid", "APX", [])],
)
def test_a_short_reply_marks_the_final_and_does_not_change_it(dataset, name, rows):
    [whole] = [each for each in market() if (each.dataset, each.name) == (dataset, (SLOT, name))]
    versions = [whole._replace(published=minute(50), rows=rows), whole._replace(published=minute(70))]
    system = system_with(versions=versions).run_until(minute(60))
    assert "has lost rows" in system.clocks[-1].problems[0]
    assert finals(system.run_until(minute(75))) == [(80, []), (80, [f"{dataset.upper()} in doubt"]), (80, [])]


def test_a_pair_that_stays_away_for_an_hour_is_withdrawn():
    """T_A's 60 MW take all of a pair of 40 MW at 80, and part of one at 95. Without that, the first is extended."""
    both = Version("bod", (SLOT, "T_A"), minute(-30), [R.bod("T_A", 1, 40, 80, 70), R.bod("T_A", 2, 100, 95, 70)])
    base = [each for each in market() if each.name != (SLOT, "T_A") or each.dataset != "bod"]
    system = system_with(base=base, versions=[both, both._replace(published=minute(50), rows=both.rows[:1])])
    assert finals(system.run_until(minute(108)))[-1] == (95, ["BOD in doubt"])
    assert finals(system.run_until(minute(120)))[-1] == (80, [])


def test_an_explicit_deletion_counts_at_once():
    other = R.hold("T_B", 1, 120, issued=0)
    versions = [Version("boalf", (1,), minute(0), other)]
    versions += [Version("boalf", (1,), minute(50), [row | {"amendmentFlag": "DEL"} for row in other])]
    base = [each for each in market() if each.dataset != "boalf" or each.name[0] != SLOT or each.name[1] == "T_A"]
    system = system_with(base=base, versions=versions).run_until(minute(56))
    assert [final["netImbalanceVolume"] for slot, final in system.revisions if slot == SLOT] == [40, 30]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_state_from_an_hour_before_is_not_believed(restarts):
    faults = [Fault("older state", CLOSING_DATASETS, minute(60), minute(80), HOUR)]
    faults += [Fault("restart", (), minute(55), minute(65))] * restarts
    system = system_with(*faults, versions=[offer(20, 70)]).run_until(minute(90))
    assert {price for price, _ in finals(system)} == {70}
    assert any("BOD in doubt" in missing for _, missing in finals(system))
    assert finals(system)[-1] == (70, [])


def test_acceptances_that_stop_at_minute_21_mark_the_final_and_make_the_system_stale():
    system = system_with(Fault("delay", ("boalf",), minute(21.5), minute(60))).run_until(minute(45))
    assert finals(system) == [(80, ["BOALF stale"])]
    assert "newest acceptance was issued 24 minutes ago" in system.stale()
    assert (finals(system.run_until(minute(63)))[-1], system.stale()) == ((80, []), None)


def test_mid_without_apx_is_named_and_asked_for_again():
    base = [each for each in market() if each.name != (SLOT, "APX")]
    versions = [Version("mid", (SLOT, "N2EX"), minute(31), [R.mid(0, 0, "N2EXMIDP")])]
    versions += [Version("mid", (SLOT, "APX"), minute(50), [R.mid(50)])]
    system = system_with(base=base, versions=versions).run_until(minute(45))
    assert system.clocks[-1].awaited == {R.key: ["MID:APXMIDP"]}
    assert finals(system.run_until(minute(52))) == [(80, ["MID:APXMIDP"]), (80, [])]


@pytest.mark.parametrize(("published", "within"), [(50, 5), (100, 15), (280, 30)])
def test_a_correction_is_fetched_at_growing_intervals(published, within):
    system = system_with(base=market(last=14), versions=[offer(published, 70)], retention_days=0.3)
    assert finals(system.run_until(minute(published + within) + 30)) == [(80, []), (70, [])]


def test_polling_goes_on_when_the_clock_is_stepped_back_and_the_system_says_that_it_is_stale():
    system = system_with(Fault("step the clock", (), minute(10), minute(40), -25 * 60)).run_until(minute(12))
    assert "Check this machine's clock" in system.stale()
    assert system.clocks[-1].time.timestamp() <= minute(12 - 25)
    system.run_until(minute(45))
    assert max(later - earlier for earlier, later in pairwise(times_of(system, "boalf"))) <= 15
    assert finals(system) == [(80, [])]


@pytest.mark.parametrize("kind", ["fail", "restart"])
def test_it_is_stale_within_a_minute_of_losing_its_source(kind):
    system = system_with(Fault(kind, CLOSING_DATASETS, minute(10), minute(20), 503))
    assert system.run_until(minute(10)).stale() is None
    assert system.run_until(minute(10.75)).stale()
    assert system.run_until(minute(21.5)).stale() is None


def test_market_time_is_the_wall_clock_while_the_watermark_is_held_back():
    system = system_with(Fault("fail", ("pn",), minute(40), minute(70), 503)).run_until(minute(61))
    assert system.clocks[-1].time.timestamp() < CLOSE
    assert system.market.now(minute(61)) == minute(61)
    assert (finals(system), bool(system.stale())) == ([], True)


def test_a_failing_netbsad_delays_the_final_by_a_minute_and_marks_it():
    system = system_with(Fault("fail", ("netbsad",), minute(20), minute(50), 400))
    assert finals(system.run_until(CLOSE + 75)) == [(80, ["not confirmed"])]
    assert finals(system.run_until(minute(53)))[-1] == (80, [])


@pytest.mark.parametrize("dataset", ["disebsp", "lolpdrm", "dci", "bmunits"])
@pytest.mark.parametrize("status", [403, 429, 503])
def test_no_endpoint_that_a_price_can_do_without_stops_a_close(dataset, status):
    system = system_with(Fault("fail", (dataset,), START, minute(90), status)).run_until(CLOSE + 60)
    assert finals(system) == [(80, [])]
    assert system.clocks[-1].problems == [f"No answer from Elexon for {dataset.upper()} (HTTP {status})."]


def test_a_429_pauses_every_poll():
    system = system_with(Fault("fail", ("mid",), minute(31), minute(32), 429)).run_until(minute(35))
    refused = min(time for time in times_of(system, "mid") if time >= minute(31))
    assert min(time for time, _ in system.source.requests if time > refused) >= refused + 30


def test_a_later_failure_does_not_shorten_the_pause_that_the_api_asked_for():
    failures, now = Failures(), Now(START, 1000)
    due = newest_acceptances(now)
    failures.record_failure(due, requests.NoAnswer(due.request, "HTTP 503", "", status=503, retry_after=120), now)
    failures.record_failure(due, requests.NoAnswer(due.request, "timed out", ""), Now(START + 1, 1001))
    assert failures.allowed_at(due) == 1120


def test_an_outage_is_logged_when_it_begins_and_when_it_ends(caplog):
    system_with(Fault("fail", ("boalf",), minute(5), minute(10), 503)).run_until(minute(13))
    begins, ends = caplog.messages
    assert begins.startswith("No answer from Elexon for BOALF (HTTP 503). Trying again until there is.")
    assert "GET /datasets/BOALF/stream?from=" in begins
    assert ends == "Elexon is answering again for BOALF."


def test_elexons_prices_are_asked_for_only_while_one_is_due():
    theirs = []
    for slot in range(SLOT - 14, SLOT + 2):
        published = (slot + 1) * PERIOD_SECONDS + 60 * (22 if slot == SLOT - 1 else 18)
        row = Rows(period_of(slot)).row("DISEBSP", systemBuyPrice=80, systemSellPrice=80)
        theirs.append(Version("disebsp", (slot,), published, [row]))
    system = system_with(versions=theirs).run_until(minute(60))
    asked = sorted({round((time - START) / 60) for time in times_of(system, "disebsp")})
    assert (asked[:2], asked[-1]) == ([0, 19], 49)
    assert 22 <= asked[-2] <= 24
    assert len(asked) <= 6


def test_after_days_away_the_periods_left_open_are_completed_before_they_close():
    base = market() + market(first=5 * 48 - 14, last=5 * 48 + 4)
    system = system_with(Fault("restart", (), minute(20), START + 5 * DAY), base=base).run_until(minute(21))
    system.clock.true_time = START + 5 * DAY
    system.run_until(START + 5 * DAY + 120)
    assert finals(system) == [(80, [])]
    assert system.stale() is None


def test_a_restarted_feed_still_asks_for_a_dataset_that_is_more_than_a_day_late():
    late = START + 30 * HOUR
    base = [
        each._replace(published=late) if (each.dataset, each.name[0]) == ("pn", SLOT) else each
        for each in market(first=-54, last=66)
    ]
    system = system_with(Fault("restart", (), minute(50), late - 300), base=base, retention_days=3)
    assert system.run_until(minute(51)).clocks[-1].awaited[R.key] == ["PN"]
    system.clock.true_time = late - 300
    assert finals(system.run_until(late + 400))[-1] == (80, [])


def test_no_request_by_period_crosses_midnight():
    system = system_with(base=market(first=-54), retention_days=3).run_until(minute(1))
    by_period = [request.query for _, request in system.source.requests if "settlementPeriodFrom" in request.query]
    assert len({query["from"] for query in by_period}) == 2
    assert all(query["from"] == query["to"] for query in by_period)


def test_a_slow_reply_does_not_undo_what_a_later_request_found():
    old, new = R.hold("T_A", 1, 50, issued=0), R.hold("T_A", 2, 60, issued=0)
    core = FeedCore(Settings(), "elexon", Now(START, 0))
    due = Due(Priority.OPEN, 0, SLOT, requests.acceptances_issued_in(SLOT, SLOT))
    assert core.on_reply(due, old + new, Now(START + 5, 5)).rows == old + new
    assert core.on_reply(due, old, Now(START + 1, 1)) is None
    assert "BOALF in doubt" not in str(core.report(Now(START + 6, 6)).marks)


@pytest.mark.parametrize(
    ("served", "pushed", "at_the_close", "in_the_end"),
    [
        pytest.param({-60: 100}, {-60: 100, 35: 200}, 200, 200, id="the API is hours behind"),
        pytest.param({20: 100}, {35: 200}, 200, 200, id="IRIS never had the older set"),
        pytest.param({-60: 100, 38: 200}, {-60: 100}, 200, 200, id="IRIS missed the newer set"),
        pytest.param({-60: 100, 38: 200}, {-60: 100, 32: 200, 36: 300}, 300, 300, id="the API is one set behind"),
        pytest.param({38: 100}, {35: 200}, 200, 100, id="nothing says which is older"),
    ],
)
def test_the_apis_disbsad_gives_way_to_a_newer_set_from_iris(served, pushed, at_the_close, in_the_end):
    base = [each for each in market() if (each.dataset, each.name) != ("disbsad", (SLOT,))]
    versions = [Version("disbsad", (SLOT,), minute(at), [R.disbsad(1, cost, 10)]) for at, cost in served.items()]
    system = system_with(base=base, versions=versions, start=minute(-61), source="iris")

    def last_cost_sent():
        rows = [row for each, _ in system.sent if each.dataset == "disbsad" for row in each.rows]
        return [row["cost"] for row in rows if slot_of_row("disbsad", row) == SLOT][-1]

    for at, cost in pushed.items():
        rows = [R.disbsad(1, float(cost), 10.0)]  # IRIS spells its numbers differently
        system.run_until(minute(at)).runner.relay([Publication("disbsad", rows, round(minute(at)) * NANOSECONDS)])
    system.run_until(minute(45))
    assert last_cost_sent() == at_the_close
    system.run_until(minute(120))
    assert last_cost_sent() == in_the_end
    assert finals(system)[-1][1] == []


def test_a_price_with_a_stor_action_is_not_confirmed_while_lolp_is_failing():
    versions = [Version("disbsad", (SLOT,), minute(31), [R.disbsad(1, 100, 5, storFlag=True)])]
    versions += [Version("lolpdrm", (SLOT,), minute(-90), [R.lolp(0, published=-90)])]
    system = system_with(
        Fault("fail", ("lolpdrm",), minute(-57), minute(50), 503), versions=versions, start=minute(-60)
    )
    assert finals(system.run_until(minute(46))) == [(80, ["not confirmed"])]
    assert finals(system.run_until(minute(58)))[-1] == (80, [])


def test_an_acceptance_that_gains_its_national_grid_id_is_not_deleted():
    [held] = [each for each in market() if (each.dataset, each.name) == ("boalf", (SLOT, "T_A"))]
    relabelled = held._replace(published=minute(10), rows=[row | {"nationalGridBmUnit": "A-1"} for row in held.rows])
    system = system_with(versions=[relabelled]).run_until(minute(90))
    assert [final["netImbalanceVolume"] for slot, final in system.revisions if slot == SLOT] == [30]


def test_a_time_in_the_year_9999_is_sent_on_for_the_worker_to_refuse():
    core = FeedCore(Settings(), "elexon", Now(START, 0))
    rows = R.hold("T_A", 1, 50, acceptanceTime="9999-12-31T23:59:59.9999999Z")
    due = Due(Priority.OPEN, 0, SLOT, requests.acceptances_issued_in(SLOT, SLOT))
    assert core.on_reply(due, rows, Now(START, 0)).rows == rows
    assert core.report(Now(START, 1)).clock.newest_acceptance_time is None


def test_a_push_for_an_old_period_keeps_its_own_time_and_an_empty_one_is_no_evidence():
    now = Now(START + 2 * DAY, 0)
    core = FeedCore(Settings(), "iris", now)
    core.restore(Publication("mid", [R.mid(60)], round(START + DAY) * NANOSECONDS), pushed=False)
    old = Publication("mid", [R.mid(50)], round(START) * NANOSECONDS)
    assert core.on_push(old, now) == [old]
    core.on_push(Publication("boalf", [], round(now.market) * NANOSECONDS), now)
    assert core.report(now).clock.acceptances_checked_at is None


def test_a_restart_does_not_lift_the_mark_of_a_period_that_a_fast_clock_closed_early():
    faults = Fault("step the clock", (), minute(32), minute(34), 900), Fault("restart", (), minute(35), minute(36))
    assert "not confirmed" in finals(system_with(*faults).run_until(minute(40)))[-1][1]
