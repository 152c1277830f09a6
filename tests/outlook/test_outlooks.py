"""The outlook from a run of prices, as the agent publishes it."""

from datetime import UTC, date, datetime
from random import Random

import orjson
import pytest

from models.fields import iso
from models.messages.prices import Price
from models.outlook.outlooks import Outlooks
from models.outlook.steps import Step
from models.slots import slot_of
from streams.agents.outlook import OutlookState
from streams.base.settings import Settings
from streams.health.pipeline import Pipeline
from streams.kafka.records import Record
from tests.support.rows import R

SLOT = slot_of(date(2026, 2, 3), 20)


def at(minute, slot=SLOT):
    return slot * 1800 + minute * 60


def step(slot, minute, price, niv, quality="complete"):
    return slot, Step(100 + minute, at(minute, slot), 0, 1 if minute >= 44 else None, price, niv, 70, quality)


def past(periods, move, quality="complete"):
    """Each period stands at one price from its start, and its final is `move` above that, give or take £1."""
    random = Random(1)
    for slot in range(SLOT - 2 - periods, SLOT - 1):
        price, niv = random.choice(((95, 300), (45, -300)))
        yield step(slot, 0, price - move, niv, quality)
        yield step(slot, 44, price + random.uniform(-1, 1), niv)


def heard(*steps):
    outlooks = Outlooks()
    for each in steps:
        outlooks.take(*each)
    return outlooks


def test_the_first_price_of_all_gives_an_outlook_that_narrows_onto_it():
    outlooks = heard(step(SLOT, 0, 110, 300))
    early, late = (outlooks.of(SLOT, at(minute)).forecast for minute in (0, 29))
    assert early.deciles[0] < late.deciles[0] < 110 < late.deciles[-1] < early.deciles[-1]
    assert 0.5 < early.probability_short < late.probability_short < 1
    assert outlooks.fit(at(0)).forecaster.basis == "built-in"


def test_the_running_price_feeds_the_periods_after_it_and_theirs_do_not():
    short, long = (heard(*past(10, 0), step(SLOT, 20, *each)) for each in ((120, 500), (30, -500)))
    if_short, if_long = (each.of(SLOT + 1, at(25)) for each in (short, long))
    assert if_short.forecast.probability_short > 0.7 > 0.3 > if_long.forecast.probability_short
    assert if_short.forecast.deciles[4] > if_long.forecast.deciles[4] + 20
    short.take(*step(SLOT + 1, -5, 9999, 10))
    assert short.of(SLOT + 1, at(25)) == if_short


def test_it_learns_how_prices_move_after_a_minute_but_not_from_numbers_that_are_no_price():
    def middle(*steps):
        return heard(*steps, step(SLOT, 0, 75, 300)).of(SLOT, at(10)).forecast.deciles[4]

    assert middle(*past(200, 20)) == pytest.approx(95, abs=1.5)
    finals_alone = [each for each in past(200, 20) if each[1].is_final]
    assert middle(*past(200, 500, "none")) == middle(*finals_alone)


def test_a_period_whose_number_is_no_price_is_forecast_from_the_last_that_is():
    outlooks = heard(*past(10, 0))
    forecast = outlooks.of(SLOT, at(10))
    outlooks.take(*step(SLOT, 5, 9999, 900, "none"))
    assert (outlooks.of(SLOT, at(10)), forecast.ahead) == (forecast, 2)
    assert [bool(outlooks.of(SLOT + n, at(10))) for n in (-2, 4, 5)] == [False, True, False]  # closed, and too far


def test_repeats_and_a_restart_that_reads_the_finals_first_change_nothing():
    steps = [*past(80, 10), step(SLOT, 3, 75, 300)]
    running = Outlooks()
    for each in steps:
        running.take(*each)
        running.of(SLOT, at(10))
    restarted = heard(*(each for each in steps if each[1].is_final), *steps, *steps)
    assert [running.of(SLOT + n, at(10)) for n in range(5)] == [restarted.of(SLOT + n, at(10)) for n in range(5)]


def test_the_agent_renews_the_outlook_with_its_evidence_and_lets_it_lapse_when_acceptances_stop():
    start, state = R.period.start.timestamp(), OutlookState(Settings())
    result = R.price(*R.generator("T_A"), R.hold("T_A", 1, 160))
    price = Price.of(result, created=datetime.fromtimestamp(start, UTC), sequence=7, revision=None).encode()
    for topic, value in (("prices.final", b"junk"), ("prices.indicative", price)):
        state.take(Record(f"cashout.{topic}", 0, 0, start, None, value, {}))
    # An old replay's clock is no guide to the time.
    old_clock = orjson.dumps({"time": iso(start - 86400), "source": "files"})
    state.take(Record("cashout.clock", 0, 0, start - 3600, None, old_clock, {}))

    def stale_after(seconds):
        """The last acceptance came at the start, and the workers' lag has just been read."""
        pipeline = Pipeline({}, {"boalf": start}, read_at=start + seconds)
        return [each.stale_after.timestamp() - start for each in state.due(pipeline, start + seconds)]

    assert [stale_after(each) for each in (1, 5, 11, 280, 301)] == [[46] * 5, [], [56] * 5, [300] * 5, []]
