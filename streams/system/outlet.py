"""Standard error for a process that must keep working while nobody reads it, as after Ctrl-S or into `less`."""

import io
import os
from contextlib import suppress
from queue import Full, Queue
from threading import Event, Thread

_MOST_WAITING = 10_000
_DRAIN_SECONDS = 2
_DROPPED_NOTICE = "\n(Some lines were left out while nobody was reading.)\n"


class Outlet(io.TextIOBase):
    """A text stream whose writes never wait. Past a limit they are dropped, and the reader is told so."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._dropped = False
        self._waiting: Queue[str | Event] = Queue(_MOST_WAITING)
        Thread(target=self._write_queued, daemon=True).start()

    def write(self, text: str) -> int:
        try:
            self._waiting.put_nowait(_DROPPED_NOTICE + text if self._dropped else text)
            self._dropped = False
        except Full:
            self._dropped = True
        return len(text)

    def drain(self) -> None:
        """Wait a moment for all that has been written to get out."""
        with suppress(Full):
            reached = Event()
            self._waiting.put(reached, timeout=_DRAIN_SECONDS)
            reached.wait(_DRAIN_SECONDS)

    def _write_queued(self) -> None:
        while True:
            item = self._waiting.get()
            if isinstance(item, Event):
                item.set()
                continue
            data = item.encode(errors="backslashreplace")
            with suppress(OSError):  # the terminal has gone
                while data:
                    data = data[os.write(self._descriptor, data) :]
