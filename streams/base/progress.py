"""Word of what is going on, on standard error."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Text from the data must not steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


@contextmanager
def reporting(describe: Callable[[], str], every: float = 2.0) -> Iterator[None]:
    """Say how the work stands every few seconds. Quick work says nothing."""
    done = threading.Event()

    def report() -> None:
        while not done.wait(every):
            say(describe())

    threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        done.set()
