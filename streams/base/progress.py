"""Notes and progress reports for the user, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def say(text: str) -> None:
    """Print a note on standard error, or keep it if notes are being collected."""
    notes = _collected.get()
    if notes is None:
        _print(text)
    else:
        notes.append(printable(text))


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Collect the notes given to `say` in a list, instead of printing them. Progress reports are still printed."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def _print(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def shorten(items: Sequence[str], most: int = 4) -> str:
    """Join the first few items with commas, and say how many more there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def printable(text: str) -> str:
    """Replace each unprintable character with "?", so that text from the data cannot control the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


@contextmanager
def reporting(describe: Callable[[], str], every: float = 2.0) -> Iterator[None]:
    """Say how the work stands every few seconds. Quick work says nothing."""
    done = threading.Event()

    def report() -> None:
        while not done.wait(every):
            _print(describe())

    threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        done.set()


class Countdown:
    """Says how far a long piece of work has got, and how long the rest will take at the pace so far."""

    def __init__(self, doing: str, things: str, weights: Sequence[float]) -> None:
        self._doing = doing
        self._things = things
        self._weights = weights
        self._began = time.monotonic()
        self.done = 0

    def __call__(self) -> str:
        progress = f"{self._doing}: {self.done:,} of {len(self._weights):,} {self._things}"
        weight_done = sum(self._weights[: self.done])
        if 2 * weight_done <= max(self._weights, default=0):  # too little to judge the pace by
            return progress
        left = (time.monotonic() - self._began) * sum(self._weights[self.done :]) / weight_done
        time_left = f"{left:.0f} s" if left < 120 else f"{left / 60:.0f} minutes"
        return f"{progress}, about {time_left} left"
