"""`run --elexon` as a whole: with a slow endpoint, when it is old, and beside the last release."""

import json
import shutil
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from statistics import median

from benchmarks.measure import LAST_RELEASE, released_program, report, spread
from cashout.calendar import PERIOD_SECONDS
from models.messages.prices import Price, stack_rows
from models.rows.publication import Publication
from models.slots import DAY, HOUR, NANOSECONDS, period_fields, period_of, slot_in, slot_of
from streams.base.settings import Settings
from streams.feeds.simulator.market import SimulatedMarket
from tests.simulation.market import Version, true_market
from tests.simulation.system import System
from tests.support.deployment import Deployment, wait_for
from tests.support.insights import Insights
from tests.support.live_run import LiveRun, market
from tests.support.results import store_of
from tests.support.rows import Rows

POLL_SECONDS, SLOW_SECONDS, PROBES = 5, 20, 40
SETTLING_SECONDS, MEASURED_SECONDS = 30, 120
_INDICATIVE_PRICES = 650
"""For each period: one for each acceptance, at the real peak."""


def calls(_):
    """Counted over three hours of a healthy simulated feed that has caught up, at one step a second."""
    first = slot_of(date(2026, 2, 3), 21)
    start, slots = first * PERIOD_SECONDS, range(first - 60, first + 12)
    prices = [Rows(period_of(slot)).row("DISEBSP", systemBuyPrice=1, systemSellPrice=1) for slot in slots]
    theirs = [Version("disebsp", (slot_in(row),), slot_in(row) * PERIOD_SECONDS + 48 * 60, [row]) for row in prices]
    system = System([*true_market(1, slots), *theirs], [], start).run_until(start + HOUR)
    before = len(system.source.requests)
    while system.clock.true_time < start + 4 * HOUR:
        system.step()
        system.clock.true_time += 1.001
    by_dataset = Counter(request.dataset for _, request in system.source.requests[before:])
    figure = f"{8 * by_dataset.total():,}, of which {8 * by_dataset['boalf']:,} are for BOALF"
    report("API calls in a day", figure, "29,500", 8 * by_dataset.total() <= 29_500)


def slow_endpoint(_):
    now, waits = int(time.time() // PERIOD_SECONDS), []
    with Insights(market(now, 8, 0.2), time.time) as api, LiveRun(api) as run:
        run.wait_for_final(Settings().first_open(time.time()) - 1)
        api.trouble = lambda: "/MID/" in api.asked.path and time.sleep(SLOW_SECONDS)
        with Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
            for number in range(PROBES):
                time.sleep(number % 7 / 10)  # so that most come just after a poll, which is the worst time
                waits.append(_probe(api, system, f"T_PROBE-{number}"))
    figure = f"{spread(waits, 2)} s, with a median of {median(waits):.2f} s"
    work = f"A new acceptance to a subscriber, while MID takes {SLOW_SECONDS} s"
    report(work, figure, f"{POLL_SECONDS + 1} s", max(waits) <= POLL_SECONDS + 1)


def _probe(api, system, unit):
    """An acceptance of a unit with no PN, which the next price names under `missing`."""
    read, began = len(system.all_records("prices.indicative")), time.time()
    rows = Rows(period_of(int(began // PERIOD_SECONDS))).boalf(unit, 1, [(began % PERIOD_SECONDS // 60, 5), (30, 5)])
    api.publish(Publication("boalf", rows, round(began * NANOSECONDS)))
    wait_for(lambda: any(unit.encode() in each.value() for each in system.records("prices.indicative")[read:]))
    return time.time() - began


def at_rest(work):
    """A full-size market at its real pace, in a data folder that holds 400 days. The broker is included."""
    now = int(time.time() // PERIOD_SECONDS)
    with Insights(market(now, 8, 1), time.time) as api:
        api.trouble = lambda: (503, {}, b"")
        _age(api, work / "old", now)
        new, old = [], []
        for _ in range(3):
            shutil.rmtree(work / "new", ignore_errors=True)
            new.append(_seconds_to_start(api, work / "new"))
            old.append(_seconds_to_start(api, work / "old"))
        ratios = [aged / fresh for aged, fresh in zip(old, new, strict=True)]
        figure = f"{spread(old)} s, which is {spread(ratios, 2)} times a new folder's {spread(new)} s"
        report("`run` ready, with 400 days of finals", figure, "2 times", max(ratios) <= 2)
        api.trouble = lambda: None
        with LiveRun(api, folder=work / "old") as run:
            assert run.process.get(f"/api/prices/{period_of(now - 300)}/history")[0] == 200
            [cost] = _costs_at_rest(run)
    report("`run --elexon` at rest, in that folder", cost, "10% and 700 MB", cost.share < 0.1 and cost.megabytes < 700)


def against_the_release(work):
    """Side by side in new folders, so that the machine's changes of speed fall on both."""
    with (
        Insights(market(int(time.time() // PERIOD_SECONDS), 8, 1), time.time) as api,
        LiveRun(api) as run,
        LiveRun(api, program=released_program(work)) as earlier,
    ):
        today, then = _costs_at_rest(run, earlier)
    no_worse = today.share <= then.share and today.megabytes <= then.megabytes
    report("`run --elexon` at rest", f"{today}, where {LAST_RELEASE} takes {then}", "no more", no_worse)


class _CostAtRest:
    def __init__(self, shares, memory):
        self.share, self.megabytes = sum(shares.values()), sum(memory.values())
        self._parts = ", ".join(f"{name} {shares[name]:.1%} and {memory[name]:.0f} MB" for name in shares)

    def __str__(self):
        return f"{self.share:.1%} of a core and {self.megabytes:.0f} MB ({self._parts})"


def _costs_at_rest(*runs):
    for run in runs:
        run.wait_for_final(Settings().first_open(time.time()) - 1)
    time.sleep(SETTLING_SECONDS)
    with ThreadPoolExecutor() as threads:
        return list(threads.map(lambda run: _CostAtRest(run.cpu_shares(MEASURED_SECONDS), run.megabytes()), runs))


def _seconds_to_start(api, folder):
    began = time.monotonic()
    with LiveRun(api, folder=folder) as run:
        seconds = time.monotonic() - began
        run.process.stop(signal.SIGTERM)
    return seconds


def _age(api, folder, now):
    """What a run would have kept of 400 days, up to the day that its feed will fetch. All copy one period."""
    result = store_of(SimulatedMarket().play(now - 4, 3)).state(now - 3).price(final=True)
    final = Price.of(result, created=datetime.now(UTC), sequence=1000, revision=1)
    price, rows = final.as_json(), stack_rows(result, final)
    with LiveRun(api, folder=folder) as run, Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
        for slot in range(now - 400 * 48, now - 56):
            days_ago = (now - slot) * PERIOD_SECONDS / DAY
            indicative = period_fields(slot) | {"status": "indicative", "revision": None}
            sequences = range(_INDICATIVE_PRICES if days_ago < 7 else 0)
            values = [(system.topics.indicative, price | indicative | {"sequence": each}) for each in sequences]
            values += [
                (system.topics.final, price | period_fields(slot)),
                *[(system.topics.stacks, rows)] * (days_ago < 5),
            ]
            for topic, value in values:
                about = {"timestamp": (slot + 1) * PERIOD_SECONDS * 1000, "headers": {"sequence": "1000"}}
                system.producer.produce(topic, json.dumps(value), str(period_of(slot)), **about)
            if len(system.producer) > 2000:
                system.producer.flush()
        system.producer.flush()
        run.process.stop(signal.SIGTERM)
