"""Remembers which requests are failing, and when each may be tried again."""

from collections.abc import Iterable
from http import HTTPStatus
from typing import NamedTuple

from streams.base.retries import back_off
from streams.feeds.elexon.core.schedule import Due, Priority
from streams.feeds.elexon.core.table import CLOSING_DATASETS
from streams.feeds.elexon.requests import NoAnswer
from streams.feeds.elexon.timer import Now

_DISPENSABLE_BACK_OFF = 5
"""A dataset that no close waits for backs off this many times longer."""
_DISPENSABLE_PAUSE = 30
"""The longest that a 429 for such a dataset pauses the others. If the limit is on every call, they get their own."""


class _Failing(NamedTuple):
    error: NoAnswer
    attempts: int
    retry_at: float


class Failures:
    """Each dataset backs off separately at each priority, so that one broken endpoint does not stop the rest."""

    def __init__(self) -> None:
        self._failing: dict[tuple[str, Priority], _Failing] = {}
        self._dataset_paused_until: dict[str, float] = {}
        self._all_paused_until = float("-inf")

    def record_failure(self, due: Due, error: NoAnswer, now: Now) -> None:
        dataset = due.request.dataset
        earlier = self._failing.get(_key(due))
        attempts = earlier.attempts + 1 if earlier else 1
        wait = back_off(attempts) * (1 if dataset in CLOSING_DATASETS else _DISPENSABLE_BACK_OFF)
        self._failing[_key(due)] = _Failing(error, attempts, now.elapsed + wait)
        paused_until = self._dataset_paused_until.get(dataset, now.elapsed)
        self._dataset_paused_until[dataset] = max(paused_until, now.elapsed + error.retry_after)
        if error.status == HTTPStatus.TOO_MANY_REQUESTS:
            pause = error.retry_after if dataset in CLOSING_DATASETS else min(error.retry_after, _DISPENSABLE_PAUSE)
            self._all_paused_until = max(self._all_paused_until, now.elapsed + pause)

    def record_success(self, due: Due) -> None:
        self._failing.pop(_key(due), None)

    def forget_all_but(self, wanted: Iterable[Due]) -> None:
        """Forget the failures of requests that are no longer due. The newest acceptances always are."""
        keys = {("boalf", Priority.NEWEST_ACCEPTANCES), *map(_key, wanted)}
        self._failing = {key: failing for key, failing in self._failing.items() if key in keys}

    def allowed_at(self, due: Due) -> float:
        """Return the elapsed time from which a request may be made."""
        failing = self._failing.get(_key(due))
        paused_until = self._dataset_paused_until.get(due.request.dataset, self._all_paused_until)
        return max(failing.retry_at if failing else paused_until, paused_until, self._all_paused_until)

    def errors(self) -> list[tuple[str, NoAnswer]]:
        """List each dataset that is failing, with its last error."""
        return [(dataset, failing.error) for (dataset, _), failing in self._failing.items()]


def _key(due: Due) -> tuple[str, Priority]:
    return due.request.dataset, due.priority
