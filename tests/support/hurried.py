"""`cashout`, with a live feed whose waits take no time. Usage: hurried.py CLOCK_FILE ARGUMENT..."""

import mmap
import sys
import time

from streams.feeds.elexon.api import Timer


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


if __name__ == "__main__":
    from streams.cli.main import main

    clock = SharedClock(sys.argv[1])

    def sleep(timer, seconds):
        while clock.held and not timer.stop.is_set():
            time.sleep(0.01)
        clock.set(clock.now() + max(seconds, 0))

    Timer.now, Timer.sleep = lambda _: clock.now(), sleep
    main(sys.argv[2:])
