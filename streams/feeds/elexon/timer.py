"""The two clocks that a live feed reads, behind one class that tests can replace."""

import time
from threading import Event
from typing import NamedTuple


class Now(NamedTuple):
    """One moment on both clocks."""

    market: float
    """Seconds since 1970 on the wall clock. It says which period is running, and it can be stepped either way."""
    elapsed: float
    """Seconds on a monotonic clock. Intervals, back-off and timeouts use it, so that a step does not disturb them."""


class Timer:
    """Reads the clocks, and sleeps until a time has passed or `stop` is set."""

    def __init__(self, stop: Event) -> None:
        self.stop = stop

    def now(self) -> Now:
        return Now(market=time.time(), elapsed=time.monotonic())

    def sleep(self, seconds: float) -> None:
        self.stop.wait(seconds)
