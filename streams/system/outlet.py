"""Standard error for a process that must keep working while nobody reads it, as after Ctrl-S or into `less`."""

import io
import os
from contextlib import suppress
from queue import Full, Queue
from threading import Event, Thread

_MOST_WAITING = 10_000
_PATIENCE = 2


class Outlet(io.TextIOBase):
    """A write never waits. Past a limit it is dropped, and the reader is told so."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._dropped = descriptor, False
        self._waiting: Queue[str | Event] = Queue(_MOST_WAITING)
        Thread(target=self._pass_on, daemon=True).start()

    def write(self, text: str) -> int:
        try:
            self._waiting.put_nowait("\n(Some lines were left out while nobody was reading.)\n" * self._dropped + text)
            self._dropped = False
        except Full:
            self._dropped = True
        return len(text)

    def drain(self) -> None:
        """Wait a moment for all that has been written to get out."""
        with suppress(Full):
            self._waiting.put(reached := Event(), timeout=_PATIENCE)
            reached.wait(_PATIENCE)

    def _pass_on(self) -> None:
        while True:
            if isinstance(item := self._waiting.get(), Event):
                item.set()
                continue
            data = item.encode(errors="backslashreplace")
            with suppress(OSError):  # the terminal has gone
                while data:
                    data = data[os.write(self._descriptor, data) :]
