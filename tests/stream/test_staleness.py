"""Market time and staleness for each kind of source, on a virtual clock."""

import pytest

from models.fields import utc
from models.messages.control import Clock
from models.slots import DAY, HOUR, slot_of
from streams.base.settings import Settings
from streams.health.market_clock import MarketClock
from streams.health.pipeline import Pipeline
from streams.health.staleness import assess
from tests.support.rows import R

RUNNING = slot_of(R.period.day, R.period.number)
WALL = R.period.start.timestamp() + 20 * 60


def clock(source, time):
    return Clock(time=utc(time), source=source)


def stale(market, wall=WALL, last_acceptance=WALL, lag=0):
    return assess(market, Pipeline({}, {"boalf": last_acceptance}, wall, lag), wall).stale


def own_producer(*, has_finals=True):
    market = MarketClock(Settings())
    market.take_price(RUNNING, is_final=False)
    if has_finals:
        market.take_price(RUNNING - 1, is_final=True)
    return market


@pytest.mark.parametrize("has_finals", [True, False])
@pytest.mark.parametrize("files_end_at", [WALL - 2 * DAY, WALL - HOUR / 2, WALL + 5 * HOUR])
def test_files_beside_a_users_own_producer_move_neither_market_time_nor_staleness(files_end_at, has_finals):
    market = own_producer(has_finals=has_finals)
    market.take_clock(clock("files", files_end_at), WALL - 100)
    assert (market.now(WALL), stale(market)) == (WALL, None)
    assert stale(market, last_acceptance=WALL - 400) == "No acceptance has come for 7 minutes."


def test_old_files_do_not_make_a_dead_producer_look_fresh():
    market, later = own_producer(), WALL + 6 * HOUR
    market.take_clock(clock("files", WALL - 2 * DAY), later)
    assert (market.now(later), stale(market, later, last_acceptance=later)) == (later, "A period is overdue to close.")


def test_files_on_their_own_give_the_market_time():
    market = MarketClock(Settings())
    closed_at = Settings().closes_at(RUNNING)
    market.take_clock(clock("files", closed_at), WALL + 9 * DAY)
    market.take_price(RUNNING, is_final=True)
    assert market.now(WALL + 9 * DAY) == closed_at


@pytest.mark.parametrize(("source", "takes_over"), [("files", False), ("", True)])
def test_only_a_users_own_producer_takes_over_from_a_live_feed_that_has_long_been_silent(source, takes_over):
    market = MarketClock(Settings())
    market.take_clock(clock("elexon", WALL), WALL)
    assert not market.take_clock(clock(source, WALL + 600), WALL + 600)
    assert market.take_clock(clock(source, WALL + 2 * HOUR), WALL + 2 * HOUR) is takes_over


def test_a_simulation_that_has_stopped_is_stale_within_a_minute():
    market = MarketClock(Settings())
    market.take_clock(clock("simulated", WALL - DAY), WALL)
    assert (stale(market, WALL + 20), stale(market, WALL + 50)) == (None, "The replay has stopped.")


def test_workers_that_are_behind_make_the_prices_stale():
    assert (stale(own_producer(), lag=5), stale(own_producer(), lag=30)) == (None, "The workers are 30 seconds behind.")
