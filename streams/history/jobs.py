"""Runs tasks in this process, in several, or on any executor, and gives their results in order."""

import gc
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from streams.base.errors import Failure
from streams.base.memory import collector_paused

A = TypeVar("A")
T = TypeVar("T")
Jobs = int | Executor | None
"""A number of processes, or an executor. None is the cores that are available, where there is enough work."""

_AHEAD = 4
"""Tasks in hand for each process. It bounds the results that can wait in memory for an earlier one."""
_AHEAD_OF_AN_EXECUTOR = 64


class Pool:
    """Runs tasks on an executor, at most `ahead` at a time, or in this process if there is no executor."""

    def __init__(self, executor: Executor | None = None, ahead: int = 0) -> None:
        self._executor = executor
        self._ahead = ahead

    def map(self, task: Callable[[A], T], arguments: Iterable[A]) -> Iterator[T]:
        """Run a task on each argument, and yield the results in order.

        Unlike `Executor.map`, it takes arguments only as there is room for their results.
        """
        if self._executor is None:
            yield from map(partial(_run, task), arguments)
            return
        waiting: deque[Future[T]] = deque()
        try:
            for argument in arguments:
                waiting.append(self._executor.submit(_run, task, argument))
                if len(waiting) >= self._ahead:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except BrokenExecutor as error:
            raise Failure("a process was killed, perhaps for lack of memory: try fewer --jobs") from error
        finally:
            for future in waiting:
                future.cancel()


def _run(task: Callable[[A], T], argument: A) -> T:
    with collector_paused():
        return task(argument)


@contextmanager
def pool_of(jobs: Jobs, *, enough_work: bool) -> Iterator[Pool]:
    """Provide the pool that `jobs` asks for, and afterwards end any processes that were started for it."""
    if isinstance(jobs, Executor):
        yield Pool(jobs, _AHEAD_OF_AN_EXECUTOR)
    elif jobs == 1 or (jobs is None and not enough_work):
        yield Pool()
    else:
        # The standard library's pool would run a user's script again in each process, unless it guards its main part.
        import loky

        count = jobs or loky.cpu_count()
        executor = loky.ProcessPoolExecutor(count, timeout=60, initializer=_prepare_process)
        try:
            yield Pool(executor, _AHEAD * count)
        finally:
            executor.shutdown(kill_workers=True)


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    gc.set_threshold(2_000_000)  # or each result would be searched for cycles on its way out
