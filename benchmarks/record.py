"""Backfill, and reading the stored record."""

import json
import shutil
import signal
import time
from datetime import UTC, datetime
from statistics import median

from benchmarks.measure import LAST_RELEASE, cost_of, released_program, report, resident_megabytes, spread
from benchmarks.offline import simulated_days
from cashout.calendar import PERIOD_SECONDS
from models.messages.prices import Price, stack_rows
from models.slots import period_fields, period_of
from streams.base.settings import Settings
from streams.feeds.simulator.market import SimulatedMarket
from tests.support.brokers import local_kafka
from tests.support.deployment import Deployment
from tests.support.results import store_of


def backfill(work):
    folder, days = simulated_days(work, 30, 1)
    pricing = cost_of("price", folder, "--jobs", 2)
    with local_kafka() as kafka:
        filling = cost_of("backfill", folder, "--jobs", 2, "--kafka", kafka.address)
        assert filling.output.count(b"added") == 30 * 48
        reading = ["history", "--of", "stacks", "--format", "jsonl", "--kafka", kafka.address, "--date", days[0].name]
        few, many = (cost_of(*reading, "--to", days[last].name) for last in (2, 29))
    shutil.rmtree(folder)
    ratio = filling.seconds / pricing.seconds
    figure = f"{filling.seconds:.0f} s, {ratio:.2f} times pricing them, in {filling.total_megabytes:.0f} MB"
    report("Backfill 30 days", figure, "2 times, 1 GB", ratio <= 2 and filling.total_megabytes < 1000)
    figure = f"{many.total_megabytes:.0f} MB in {many.seconds:.0f} s, where 3 days take {few.total_megabytes:.0f} MB"
    report("`history` of 30 days' stacks", figure, "level", many.total_megabytes <= 1.25 * few.total_megabytes)


def old_period(work):
    """A web server with 400 days stored, beside the last release's."""
    now = int(time.time() // PERIOD_SECONDS)
    with local_kafka() as kafka, Deployment(Settings(kafka=kafka.address), partitions=4, clock="wall") as system:
        _store_400_days(system, now)
        starts, memory, opens = {}, {}, []
        for round in range(3):
            for name, command in (("today", None), ("then", [*released_program(work), "web"])):
                began = time.monotonic()
                server = system.start("web", command=command).ready()
                starts.setdefault(name, []).append(time.monotonic() - began)
                server.get("/api/units")  # which waits until everything has been read
                memory.setdefault(name, []).append(resident_megabytes(server.popen.pid))
                if name == "today":
                    opens.append(_seconds_to_open(server, period_of(now - 300 * 48 + round)))
                server.stop(signal.SIGTERM)
    for figures, unit in ((starts, "s to be ready"), (memory, "MB")):
        figure = f"{spread(figures['today'])} {unit}, against {spread(figures['then'])} for {LAST_RELEASE}"
        report("`web` with 400 days", figure, "no more", median(figures["today"]) <= median(figures["then"]))
    report("The stack and history of 300 days ago", f"{spread(opens, 2)} s", "2 s", median(opens) <= 2)


def _seconds_to_open(server, period):
    began = time.monotonic()
    assert [server.get(path)[0] for path in (f"/api/stacks/{period}", f"/api/prices/{period}/history")] == [200, 200]
    return time.monotonic() - began


def _store_400_days(system, now):
    """Every period is a copy of one. Stacks are full-size for the last five days and around 300 days ago."""
    result = store_of(SimulatedMarket().play(now - 4, 3)).state(now - 3).price(final=True)
    final = Price.of(result, created=datetime.now(UTC), sequence=1000, revision=1)
    price, rows = final.as_json(), stack_rows(result, final)
    whole, short = json.dumps(rows), json.dumps(rows[:5])
    for slot in range(now - 400 * 48, now - 2):
        days_ago, closed = (now - slot) / 48, Settings().closes_at(slot)
        own = price | period_fields(slot) | {"createdDateTime": datetime.fromtimestamp(closed, UTC).isoformat()}
        earlier = [own | {"status": "indicative", "revision": None, "sequence": n} for n in range(100 * (days_ago < 7))]
        values = [(system.topics.indicative, json.dumps(each)) for each in earlier]
        values.append((system.topics.stacks, whole if days_ago < 5 or 295 < days_ago < 305 else short))
        values.append((system.topics.final, json.dumps(own)))
        for topic, value in values:
            about = {"timestamp": round(closed * 1000), "headers": {"sequence": "1000"}}
            system.producer.produce(topic, value, str(period_of(slot)), **about)
        if len(system.producer) > 300:
            system.producer.flush()
    system.producer.flush()
