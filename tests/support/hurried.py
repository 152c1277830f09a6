"""`cashout`, with a live feed whose waits take no time. Usage: hurried.py CLOCK_FILE ARGUMENT..."""

import mmap
import sys
import threading

from streams.feeds.elexon.timer import Now, Timer

LOOPS = 3
"""The threads of `FeedRunner`."""


class SharedClock:
    """Two numbers in a file: the time, and the time beyond which the feed may not yet go."""

    def __init__(self, path):
        with open(path, "r+b") as file:
            self._numbers = memoryview(mmap.mmap(file.fileno(), 16)).cast("d")

    def now(self):
        return self._numbers[0]

    def set(self, instant):
        self._numbers[0] = instant

    def allow(self, until):
        self._numbers[1] = until

    @property
    def held(self):
        return self._numbers[0] >= self._numbers[1]


class VirtualTime:
    """Moves a shared clock on to the earliest waking time, whenever every thread of the feed is asleep."""

    def __init__(self, clock):
        self._clock = clock
        self._condition = threading.Condition()
        self._wake_at = {}

    def sleep(self, timer, seconds):
        if seconds <= 0:
            return
        thread = threading.get_ident()
        with self._condition:
            # Idle loops look again every few seconds instead of every second, or a day would take minutes.
            self._wake_at[thread] = wake_at = self._clock.now() + (5 if seconds >= 1 else seconds)
            while self._clock.now() < wake_at and not timer.stop.is_set():
                earliest = min(self._wake_at.values())
                all_asleep = len(self._wake_at) >= LOOPS and earliest > self._clock.now()
                if all_asleep and not self._clock.held:
                    self._clock.set(earliest)
                    self._condition.notify_all()
                else:
                    self._condition.wait(0.01)
            del self._wake_at[thread]


if __name__ == "__main__":
    from streams.cli.main import main

    shared = SharedClock(sys.argv[1])
    virtual = VirtualTime(shared)
    Timer.now = lambda _: Now(shared.now(), shared.now())
    Timer.sleep = lambda timer, seconds: virtual.sleep(timer, seconds)
    main(sys.argv[2:])
