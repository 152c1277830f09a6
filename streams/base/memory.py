"""Managing a process's memory."""

import ctypes
import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ARENAS = 2
"""Pools of freed memory. The C library would otherwise keep one for each thread."""
_M_ARENA_MAX = -8
_TRIM_SECONDS = 20


@contextmanager
def collector_paused() -> Iterator[None]:
    """Turn off the garbage collector for the length of a block.

    Rows and facts hold no reference cycles, and searching millions of them for one doubles the time.
    """
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def give_back_freed_memory() -> None:
    """Start a thread that returns freed memory to the system, for a process that runs for days.

    Left alone, glibc keeps all that its largest burst of work once needed.
    """

    def trim(malloc_trim: Callable[[int], int]) -> None:
        while True:
            time.sleep(_TRIM_SECONDS)
            malloc_trim(0)

    glibc = ctypes.CDLL(None)
    if hasattr(glibc, "malloc_trim"):
        glibc.mallopt(_M_ARENA_MAX, ARENAS)
        threading.Thread(target=trim, args=[glibc.malloc_trim], daemon=True).start()
