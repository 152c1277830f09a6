"""`run --elexon` through seeded bad days: rows that are late or never come, slow and failing calls, and restarts."""

import json
import signal
import time
from collections import Counter
from math import inf
from random import Random
from statistics import median

from streams.feeds.elexon.changes import slot_named_by

from cashout.calendar import PERIOD_SECONDS
from models.slots import HOUR, NANOSECONDS, period_of, slot_named, slots_between
from streams.base.progress import say
from streams.base.settings import Settings
from streams.kafka.events import AS_OF
from tests.support.deployment import Deployment, key_of
from tests.support.insights import DATASETS, seconds
from tests.support.live_run import hurried_run, market
from tests.support.replay import FIRST, priced_rows

SEEDS, SCALE = (1, 2, 3), 0.02
DAY = range(FIRST, FIRST + 48)
AFTERMATH = 16
"""Periods after the day, in which everything that will come does."""
ESSENTIAL, ENDPOINTS = (
    ("pn", "bod", "boalf"),
    ("PN", "BOD", "BOALF", "DISBSAD", "MID", "NETBSAD", "DCI", "system-prices"),
)


def soak():
    counts, delays = Counter(), []
    for seed in SEEDS:
        _one_day(Random(seed), counts, delays)
        say(f"Seed {seed}: {dict(counts)}")
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    return (
        f"No message claimed more than its data allowed, and each last final is right: {kinds}. "
        f"The {len(delays)} periods that waited for rows could close a median of {median(delays):.0f} s after them, "
        f"and at most {max(delays):.0f} s."
    )


def _one_day(random, counts, delays):
    publications = _made_late(market(FIRST, len(DAY) + AFTERMATH + 4, SCALE), random)
    spells = [
        (
            random.choice(ENDPOINTS),
            start,
            start + random.uniform(60, 1500),
            random.choice(("slow", "drop", 503, 429, 200)),
        )
        for start in (random.uniform(DAY[0], DAY[-1]) * PERIOD_SECONDS for _ in range(16))
    ]
    with hurried_run(publications, FIRST * PERIOD_SECONDS) as run:
        run.api.trouble = lambda: _trouble(run, spells)
        for slot in sorted(random.sample(DAY, 5)):
            run.run_until((slot + random.random()) * PERIOD_SECONDS)
            if (victim := random.choice(("everything", "everything", "worker", "broker"))) == "everything":
                run.signal_all(signal.SIGKILL)
                run.start()
            elif victim in run.parts():
                run.parts()[victim].kill()
            counts["restarts"] += 1
        run.run_until((DAY.stop + AFTERMATH) * PERIOD_SECONDS)
        expected = priced_rows({name: run.api.rows(name) for name in DATASETS})
        priced = [slot for slot in DAY if expected[str(period_of(slot))]["quality"] != "none"]
        run.check_finals(priced)
        assert {slot_named(key) for key in run.finals()}.isdisjoint(set(DAY) - set(priced))
        counts.update({"right finals": len(priced), "periods rightly left open": len(DAY) - len(priced)})
        with Deployment(Settings(kafka=run.broker), prefix="cashout") as system:
            system.check_sequences()
            assert system.read_all("dead-letters") == []
            truth = _Truth(publications)
            _check_history(system, truth, counts)
            delays += _delays(system, truth, spells)


def _made_late(publications, random):
    """A whole dataset for a few periods, or one accepted unit's rows, come up to four hours late or never."""
    accepted = {slot: sorted(units) for slot, units in _Truth(publications).accepted.items()}
    late = {}
    for dataset in (*ESSENTIAL, *ESSENTIAL, "mid", "disbsad", "netbsad"):
        first = random.choice(DAY[:-4])
        comes = (first + 3) * PERIOD_SECONDS + random.uniform(0, 4 * HOUR)
        late |= {(dataset, slot, None): comes for slot in range(first, first + random.randint(1, 3))}
    late[random.choice(("pn", "bod")), random.choice(DAY), None] = inf
    for slot in random.sample(DAY, 8):
        comes = random.choice((inf, slot * PERIOD_SECONDS + random.uniform(0, 3 * HOUR)))
        late[random.choice(("pn", "bod")), slot, random.choice(accepted[slot])] = comes

    def coming(publication, rows):
        slots = {slot for row in rows for slot in _slots(row)}
        times = (
            late.get((publication.dataset, slot, unit), 0) for slot in slots for unit in (None, rows[0].get("bmUnit"))
        )
        return max([publication.published_at / NANOSECONDS, *times])

    made = []
    for each in publications:
        parts = {}
        for rows in [[row] for row in each.rows] if each.dataset in ("pn", "bod") else [each.rows]:
            parts.setdefault(coming(each, rows), []).extend(rows)
        made += [
            each._replace(rows=rows, published_at=round(at * NANOSECONDS)) for at, rows in parts.items() if at < inf
        ]
    return made


def _slots(row):
    if "acceptanceNumber" in row:
        return slots_between(seconds(row["timeFrom"]), seconds(row["timeTo"]))
    return [slot_named_by(row)]


def _trouble(run, spells):
    for endpoint, start, end, how in spells:
        if f"/{endpoint}/" in run.api.asked.path and start <= run.clock.now() < end:
            if how == "slow":
                run.clock.set(run.clock.now() + 20)
                return time.sleep(0.6)
            return how if how == "drop" else (how, {"Retry-After": "7"}, b"<html>")
    return None


class _Truth:
    """When the API first had what."""

    def __init__(self, publications):
        self._since, self.accepted = {}, {}
        for dataset, rows, published_at, _ in publications:
            for slot, unit in ((slot, row.get("bmUnit")) for row in rows for slot in _slots(row)):
                for key in ((dataset, slot, None), (dataset, slot, unit)):
                    self._since[key] = min(published_at / NANOSECONDS, self._since.get(key, inf))
                if dataset == "boalf":
                    self.accepted.setdefault(slot, set()).add(unit)

    def since(self, datasets, slot, units=(None,)):
        return max((self._since.get((dataset, slot, unit), inf) for dataset in datasets for unit in units), default=0)


def _with_times(system, topic):
    for record in system.all_records(topic):
        yield json.loads(record.value()), int(dict(record.headers())[AS_OF]) / 1000


def _check_history(system, truth, counts):
    stacks = {(key_of(rows[0]), rows[0]["sequence"]): rows for rows in system.read_all("stacks") if rows}
    for topic in ("prices.indicative", "prices.final"):
        for price, as_of in _with_times(system, topic):
            slot, quality, is_final = slot_named(key_of(price)), price["quality"], price["status"] == "final"
            needed_by = truth.since(ESSENTIAL, slot) if is_final or quality != "none" else 0
            if quality == "complete":
                units = {row["id"] for row in stacks.get((key_of(price), price["sequence"]), ()) if row["acceptanceId"]}
                needed_by = max(needed_by, truth.since(("pn", "bod"), slot, units))
                needed_by = max(needed_by, truth.since(("mid", "netbsad", "disbsad") * is_final, slot))
            # A call is dated when it is asked for, and a slow one is answered up to half a minute later.
            assert needed_by <= as_of + 30, price
            counts[f"messages of quality {quality}"] += 1


def _delays(system, truth, spells):
    """From the API having a period's last dataset to the clock event that lets it close, where no call was failing."""
    words = [json.loads(record.value()) for record in system.all_records("clock")]
    for slot in DAY:
        came, key = truth.since(ESSENTIAL, slot), str(period_of(slot))
        troubled = any(start - 120 < came < end + 60 for _, start, end, _ in spells)
        if Settings().closes_at(slot) < came < inf and not troubled:
            later = (word for word in words if seconds(word["time"]) >= came)
            whole = next(word for word in later if not {"PN", "BOD", "BOALF"} & set(word["awaited"].get(key, ())))
            yield seconds(whole["time"]) - came
