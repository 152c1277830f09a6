"""A full simulated day, with 100 kills of a worker at work, 10 of one that is starting, and 10 visiting workers."""

import signal
import time
from random import Random

from models.slots import NANOSECONDS, period_of
from streams.base.progress import say
from streams.base.settings import Settings
from tests.support.brokers import local_kafka
from tests.support.deployment import Deployment, wait_for
from tests.support.replay import FIRST, Replay

KILLS, PERIODS, STEPS = 100, 48, 8


def soak():
    random, at_work, catching_up = Random(1), 0, 0
    with (
        local_kafka({"group.min.session.timeout.ms": 3000}) as kafka,
        Deployment(Settings(kafka=kafka.address, session_timeout_seconds=3), partitions=4) as system,
    ):
        replay = Replay(system, periods=PERIODS, scale=1)
        for kill in range(KILLS):
            if kill % 10 == 7:  # while it joins or recovers
                starting = system.worker()
                time.sleep(random.uniform(1, 5))
                _kill(starting)
                catching_up += 1
            worker = system.worker().ready()
            _catch_up(system, replay)
            if kill % 10 == 3:
                visitor = system.worker().ready()
                replay.advance((kill + 1 / STEPS) / KILLS)
                visitor.stop(signal.SIGTERM)
            at_work += _kill_at_work(system, replay, worker, kill, random)
            say(f"{kill + 1} kills, {at_work} of them at work, {len(system.finals())} finals")
        early = len(system.finals())
        system.worker()
        replay.finish(timeout=300)
        assert at_work == KILLS, f"only {at_work} kills found the worker at work"
        assert early >= PERIODS - 3, f"only {early} finals came before the last kill"
        prices = len(system.read("prices.indicative")) + len(system.read("prices.final"))
        return (
            f"All {len(system.finals())} finals are right, among {prices:,} prices. All {at_work} kills found "
            f"the worker at work, {catching_up} more came as it started, and {early} finals came before the last."
        )


def _kill(worker):
    assert worker.stop(signal.SIGKILL) == -signal.SIGKILL, "the worker had stopped by itself"


def _catch_up(system, replay):
    system.drain()
    clock = replay.publications[max(replay.sent - 1, 0)].published_at // NANOSECONDS
    closed = {str(period_of(slot)) for slot in range(FIRST, system.settings.first_open(clock))}
    wait_for(lambda: closed <= system.finals().keys(), "the finals that are due")


def _kill_at_work(system, replay, worker, kill, random):
    """Whether it had just taken new input, and left some of what had been sent unfinished."""
    offsets, last_step = system.offsets, random.randint(3, STEPS)
    events, consumed = offsets.partitions(system.topics.events), offsets.partitions(*system.topics.consumed)
    before = sum(offsets.ends(events).values())
    replay.advance((kill + (last_step - 1) / STEPS) / KILLS)
    wait_for(lambda: sum(offsets.ends(events).values()) > before, "the worker to take the new input")
    time.sleep(random.uniform(0, 0.4))  # long enough to reach a close, now and then
    replay.advance((kill + last_step / STEPS) / KILLS)
    time.sleep(random.uniform(0, 0.02))
    _kill(worker)
    unfinished = any(lag.messages for lag in offsets.lag(consumed).values())
    replay.advance((kill + 1) / KILLS)
    return unfinished
