"""Throughput, memory and recovery on Apache Kafka."""

import json
import signal
import time
import uuid
from datetime import date
from statistics import median

from benchmarks.measure import (
    DAY,
    RELEASE,
    as_released,
    cost_of,
    median_cost,
    report,
    resident_megabytes,
    simulated_day,
    spread,
)
from models.slots import NANOSECONDS, period_of, slot_of
from streams.agents.intake import Intake
from streams.agents.partition import PartitionState
from streams.feeds.sender import Sender, records
from streams.feeds.simulator.market import SimulatedMarket
from streams.kafka.clients import Outgoing, Writer
from streams.kafka.events import encode_tick
from streams.kafka.records import Record
from tests.support.deployment import Deployment, content, wait_for
from tests.support.rows import Rows

FIRST = slot_of(date.fromisoformat(DAY), 1)


def _run(folder, settings, environment=None):
    where = "--kafka", settings.kafka, "--prefix", uuid.uuid4().hex, "--port", 0
    return cost_of("run", folder, *where, "--format", "jsonl", environment=environment)


def _finals(cost):
    return [content(json.loads(line)) for line in cost.output.splitlines()]


def run(work, settings):
    folder = simulated_day(work)
    pairs = [(_run(folder, settings), _run(folder, settings, as_released(work))) for _ in range(7)]
    assert _finals(pairs[0][0]) == _finals(cost_of("price", folder, "--format", "jsonl"))
    today, released = ([cost.seconds for cost in side] for side in zip(*pairs, strict=True))
    ratios = [ours.seconds / theirs.seconds for ours, theirs in pairs]
    figure = (
        f"{spread(today)} s, where {RELEASE} takes {spread(released)} s: "
        f"{spread(ratios, 2)} times, median {median(ratios):.2f}"
    )
    report("`run` on that day", figure, "no slower", median(ratios) <= 1)


def scale(work, settings):
    small, large = simulated_day(work), simulated_day(work, 10)
    one_job = "--jobs", 1, "--format", "jsonl"
    results = {"price": (median_cost("price", small, *one_job), cost_of("price", large, *one_job))}
    results["run"] = _run(small, settings), _run(large, settings)
    assert _finals(results["run"][1]) == _finals(results["price"][1])
    for name, (one, ten) in results.items():
        slower, larger = ten.seconds / one.seconds, ten.megabytes / one.megabytes
        figure = f"{ten.seconds:.0f} s ({slower:.1f} times) and {ten.megabytes:,.0f} MB ({larger:.1f} times)"
        report(f"`{name}` at ten times the market", figure, "13 times", max(slower, larger) <= 13)


def memory(_, settings):
    """Each acceptance is its own record, as it is live, and the feed waits for the worker every three hours."""
    with Deployment(settings, partitions=4) as system:
        worker, sender, by_day = system.worker().ready(), Sender(system.settings, "simulated"), []
        reached = FIRST
        for publication in SimulatedMarket().play(FIRST, 7 * 48):
            sender.send(publication)
            if publication.published_at // NANOSECONDS >= system.settings.closes_at(reached):
                sender.publish_watermark(system.settings.closes_at(reached))
                reached += 1
                if reached % 6 == 0:
                    system.drain()
                if (reached - FIRST) % 48 == 0:
                    by_day.append(resident_megabytes(worker.popen.pid))
        system.drain()
        by_day[6:] = [resident_megabytes(worker.popen.pid)]
        peak = resident_megabytes(worker.popen.pid, "VmHWM")
    figure = f"peak {peak:.0f} MB; at each day's end {', '.join(f'{each:.0f}' for each in by_day)}"
    report("A worker's memory over 7 days", figure, "500 MB, and level", peak < 500 and by_day[-1] < 1.1 * by_day[3])


class _Changelog(dict):
    def __init__(self, system):
        self._topic, self.writer, self.written = system.topics.changelog, Writer(system.settings), 0

    def __setitem__(self, key, value):
        self._log(key, value)
        super().__setitem__(key, value)

    def __delitem__(self, key):
        self._log(key, None)
        super().__delitem__(key)

    def _log(self, key, value):
        self.written += 1
        self.writer.write(Outgoing(self._topic, key, value, partition=int(key.split(b"/")[0])))


def _three_live_days(system):
    """The changelog as a live worker writes it: an entry for every event, with none folded together by a backlog."""
    table, intake, now = _Changelog(system), Intake(system.settings, 4), time.time()
    states, closed = [PartitionState(table, partition, 0, system.settings) for partition in range(4)], FIRST

    def take(partition, event):
        state = states[partition]
        table.writer.write(Outgoing(system.topics.events, None, event, partition=partition))
        state.take(state.offset + 1, event)
        state.persist()

    for publication in SimulatedMarket().play(FIRST, 3 * 48):
        for topic, _, value, headers, _ in records(publication, system.topics):
            for event in intake.route(Record(topic, 0, 0, now, None, value, dict(headers)), now):
                if event.topic == system.topics.events:
                    take(event.partition, event.value)
        if publication.published_at // NANOSECONDS >= system.settings.closes_at(closed):
            for partition, state in enumerate(states):
                take(partition, encode_tick(system.settings.closes_at(closed)))
                state.publish(now), state.compact(), state.delete_obsolete()
            closed += 1
    table.writer.flush()
    return table


def recovery(_, settings):
    """The worst case: nothing is compacted yet, and the dead worker holds its partitions until it times out."""
    with Deployment(settings, partitions=4) as system:
        table, rows = _three_live_days(system), Rows(period_of(FIRST + 3 * 48))
        worker = system.worker()
        system.drain(600)
        worker.stop(signal.SIGKILL)
        began = time.perf_counter()
        system.worker()
        system.send(rows.mid(12.34))
        wait_for(
            lambda: any(p["marketPrice"] == 12.34 for p in system.read("prices.indicative", rows.key)), timeout=600
        )
        seconds = time.perf_counter() - began
    report(
        f"kill -9 to the next price, with 3 days in {table.written:,} changelog records",
        f"{seconds:.1f} s",
        "30 s",
        seconds < 30,
    )
