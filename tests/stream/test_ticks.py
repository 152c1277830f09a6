"""A tick is written only when it can close or expire something."""

import json
from types import SimpleNamespace

from streams.agents import timekeeper
from streams.agents.timekeeper import Timekeeper
from streams.base.settings import Settings
from streams.kafka.records import Record
from tests.support.deployment import wait_for
from tests.support.rows import R, Rows


def test_a_clock_that_closes_nothing_writes_no_tick_but_a_late_period_still_closes(deploy, broker):
    system, late = deploy(broker), Rows(R.period.shift(-2))

    def ticks():
        records = system.all_records("internal.events")
        return sorted(json.loads(each.value())["clock"] for each in records if each.key() == b"clock")

    def seconds(minute):
        return R.period.start.timestamp() + 60 * minute

    system.send(R.mid(45))
    system.clock(R.at(15))
    system.worker()
    wait_for(lambda: len(ticks()) == 2, "a first tick in each partition")
    for minute in range(16, 45):
        if minute % 7 == 2:
            system.drain()
        system.clock(R.at(minute))
    system.expect("prices.final", R.key, systemBuyPrice=45)
    assert ticks() == [seconds(15)] * 2 + [seconds(44)] * 2

    system.send(late.mid(50))
    system.clock(R.at(45))
    system.expect("prices.final", late.key, systemBuyPrice=50)
    # The timekeeper looks twice for each clock message, so its second look for minute 44 may find the late period.
    assert set(ticks()[4:]) in ({seconds(44)}, {seconds(45)}, {seconds(44), seconds(45)})


def test_a_feed_is_not_taken_for_dead_because_the_worker_itself_slept(monkeypatch):
    clock = SimpleNamespace(now=(start := R.period.start.timestamp()))
    monkeypatch.setattr(timekeeper, "time", SimpleNamespace(time=lambda: clock.now))
    waiting = [[Record("clock", 0, 0, start, None, json.dumps({"time": R.at(0)}).encode(), {})]]
    keeper, feeds = Timekeeper(Settings(), {}, dict), SimpleNamespace(poll=lambda _: waiting and waiting.pop())

    def time_after(*pauses):
        for pause in pauses:
            clock.now += pause
            keeper._listen(feeds, 0)
        return keeper._time() - start

    assert time_after(0, 600) == 0
    assert time_after(*[10] * 11) == 0
    assert time_after(10) == 720
