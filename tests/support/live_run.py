"""`cashout run --elexon` on the embedded broker, against the stand-in API, seen as its user sees it."""

import re
import signal
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path

import psutil

from cashout.calendar import PERIOD_SECONDS
from models.fields import iso
from models.rows.publication import Publication
from models.slots import NANOSECONDS, period_fields, period_of
from streams.base.processes import cashout_command
from streams.feeds.simulator.market import SimulatedMarket
from tests.support import hurried
from tests.support.deployment import Process, key_of, wait_for
from tests.support.insights import DATASETS, Insights
from tests.support.replay import comparable, priced_rows


def market(first, periods, scale):
    """With the 28 hours before, which a feed fetches at its start, and with prices that stand for Elexon's."""
    slots = range(first - 56, first + periods)
    publications = list(SimulatedMarket(seed=2, scale=scale).play(slots[0], len(slots)))
    for slot in slots:
        at = (slot + 1) * PERIOD_SECONDS + 18 * 60 + slot % 4 * 60
        row = period_fields(slot) | {"systemBuyPrice": 70.0, "systemSellPrice": 70.0, "createdDateTime": iso(at)}
        publications.append(Publication("disebsp", [row], at * NANOSECONDS))
    return publications


@contextmanager
def on_the_wall_clock(scale, *arguments, folder=None):
    publications = market(int(time.time() // PERIOD_SECONDS), 8, scale)
    with Insights(publications, time.time) as api, LiveRun(api, *arguments, folder=folder) as run:
        yield run


class LiveRun:
    def __init__(self, api, *arguments, folder=None, program=None):
        self.api, self._held = api, ExitStack()
        self.folder = Path(folder or self._held.enter_context(tempfile.TemporaryDirectory(prefix="cashout-")))
        options = ["--elexon", "--api-url", api.url, "--data-dir", self.folder, *arguments]
        self.command = [*(program or cashout_command()), "run", *map(str, options)]

    def __enter__(self):
        with self._held:
            self.start()
            self._held = self._held.pop_all()
        return self

    def __exit__(self, *_):
        self._held.close()

    def start(self):
        self.process = Process(self._held, self.command, {}).ready()
        self.broker = wait_for(lambda: re.search(r"topics \S+ at (\S+)", self.process.log), "the broker's address")[1]

    def run_until(self, instant):
        """For a run that is hurried."""
        self.clock.allow(instant)
        wait_for(lambda: self.clock.held or time.sleep(0.1), "the feed", 1200)

    def parts(self):
        run = psutil.Process(self.process.popen.pid)
        parts = {"run": run}
        for child in run.children():
            with suppress(psutil.Error):
                names = {"kafka.Kafka": "broker", "worker": "worker", "web": "web"}
                parts |= {names[word]: child for word in child.cmdline() if word in names}
        return parts

    def signal_all(self, number):
        parts = self.parts().values()
        for part in parts:
            with suppress(psutil.NoSuchProcess):
                part.send_signal(number)
        if number == signal.SIGKILL:
            self.process.popen.wait()

    def megabytes(self):
        return {name: part.memory_info().rss / 1e6 for name, part in self.parts().items()}

    def cpu_shares(self, seconds):
        """Of one core, over the coming seconds."""
        before = {name: (part, sum(part.cpu_times()[:2])) for name, part in self.parts().items()}
        time.sleep(seconds)
        return {name: (sum(part.cpu_times()[:2]) - used) / seconds for name, (part, used) in before.items()}

    def disk_megabytes(self):
        used = 0
        for path in self.folder.rglob("*"):
            with suppress(FileNotFoundError):
                used += path.stat().st_blocks * 512
        return used / 1e6

    def status(self):
        return self.process.json("/api/status") if self.process.get("/readyz")[0] == 200 else {}

    def finals(self):
        """As the page gets them."""
        assert self.process.popen.poll() is None, self.process.log[-2000:]
        latest, prices = self.process.json("/api/prices") if self.status() else [], []
        day = date.fromisoformat(latest[-1]["settlementDate"]) if latest else None
        while day and (more := self.process.json(f"/api/prices?date={day}")):
            prices, day = prices + more, day - timedelta(days=1)
        return {key_of(price): price for price in prices if price["status"] == "final"}

    def wait_for_final(self, slot, timeout=600):
        wait_for(lambda: str(period_of(slot)) in self.finals() or time.sleep(0.5), "a final", timeout)

    def check_finals(self, slots, timeout=120):
        """Each must be what `cashout price` gives for all that the API now holds."""
        expected = priced_rows({name: self.api.rows(name) for name in DATASETS})
        keys = [str(period_of(slot)) for slot in slots]

        def wrong():
            finals = self.finals()
            return [key for key in keys if key not in finals or comparable(finals[key]) != comparable(expected[key])]

        with suppress(AssertionError):
            wait_for(lambda: not wrong() or time.sleep(0.5), timeout=timeout)
        assert not wrong(), [(self.finals().get(key), expected[key]) for key in wrong()[:2]]


@contextmanager
def hurried_run(publications, start, *arguments, folder=None):
    """Its feed's waits take no time, and it goes only as far as its `clock` allows."""
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(bytes(16))
        clock, program = hurried.SharedClock(file.name), [sys.executable, hurried.__file__, file.name]
        clock.set(start)
        with Insights(publications, clock.now) as api, LiveRun(api, *arguments, folder=folder, program=program) as run:
            run.clock = clock
            yield run
