"""`run --elexon` for a simulated week. Only the feed's waits are cut out, so it polls and ticks as in a real one."""

from collections import Counter
from functools import partial
from statistics import median

from cashout.calendar import PERIOD_SECONDS
from models.slots import DAY, period_of
from streams.base.progress import say
from streams.base.settings import Settings
from streams.kafka.topics import INPUT_AT
from tests.support.deployment import Deployment, wait_for
from tests.support.live_run import hurried_run, market
from tests.support.replay import FIRST

DAYS, SCALE = 7, 0.02


def soak():
    slots, closes_at = range(FIRST, FIRST + DAYS * 48), Settings().closes_at
    with (
        hurried_run(market(FIRST, len(slots) + 8, SCALE), FIRST * PERIOD_SECONDS) as run,
        Deployment(Settings(kafka=run.broker), prefix="cashout") as system,
    ):
        days = []
        for slot in slots:
            run.clock.allow(closes_at(slot) + 60)
            wait_for(partial(_has_final, system, str(period_of(slot)).encode()), "a final", timeout=600)
            if (slot - FIRST) % 48 == 47:
                days.append(day := _measure(run, system, days))
                say(f"Day {len(days)}: " + ", ".join(f"{name} {value:,.1f}" for name, value in day.items()))
        run.run_until(closes_at(slots[-1] + 2))
        run.check_finals(slots)
        assert system.read_all("dead-letters") == []
        assert "stopped" not in run.process.log
        ticks = Counter(record.key() for record in system.all_records("internal.events"))[b"clock"]
        clocks, polls = len(system.all_records("clock")), len(run.api.requests)
    assert polls > DAYS * DAY / 5, "acceptances are polled every 5 seconds"
    assert 4 * len(slots) <= ticks < 8 * len(slots), f"{ticks} ticks, for {len(slots)} closes in 4 partitions"
    # State is kept for three days, so the fifth is the first that the last can be held to.
    fifth, last = days[4], days[-1]
    for name, most in (("latency ms", 2), ("memory MB", 1.05), ("new disk MB", 1.25)):
        assert last[name] <= most * fifth[name], f"{name} rose from {fifth[name]:.1f} to {last[name]:.1f}"
    level = ", ".join(f"{name} {fifth[name]:.1f} and {last[name]:.1f}" for name in fifth)
    return (
        f"All {len(slots)} finals are right, at scale {SCALE}, after {polls:,} polls, {clocks:,} clock events "
        f"and {ticks:,} ticks. On days 5 and {DAYS}: {level}."
    )


def _has_final(system, key):
    return any(each.key() == key for each in system.records("prices.final")[-60:])


def _measure(run, system, earlier):
    latencies = [
        record.timestamp()[1] - int(dict(record.headers())[INPUT_AT])
        for record in system.all_records("prices.indicative")[-300:]
        if record.headers()
    ]
    disk = run.disk_megabytes() - sum(day["new disk MB"] for day in earlier)
    return {"latency ms": median(latencies), "memory MB": sum(run.megabytes().values()), "new disk MB": disk}
