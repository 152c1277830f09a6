"""What a live feed cannot read just now. The log hears of each new kind of failure, and the clock topic carries all."""

import logging
import threading

from models.slots import HOUR

log = logging.getLogger(__name__)


class Problems:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._current: dict[object, tuple[str, str]] = {}
        self._logged_at: dict[tuple[str, str], float] = {}

    def note(self, attempt: object, what: str, reason: str) -> None:
        with self._lock:
            self._current[attempt] = what, reason[:300]

    def clear(self, attempt: object) -> None:
        with self._lock:
            self._current.pop(attempt, None)

    def report(self, now: float) -> list[str]:
        """Log what has changed since the last report, and what has lasted another hour. Returns all that stands."""
        with self._lock:
            current = set(self._current.values())
            news = {problem for problem in current if now - self._logged_at.get(problem, -HOUR) >= HOUR}
            mended = {what for what, _ in self._logged_at} - {what for what, _ in current}
            self._logged_at = {problem: now if problem in news else self._logged_at[problem] for problem in current}
        for sentence in _in_words(news):
            log.warning("%s Trying again until there is.", sentence)
        if mended:
            log.warning("Elexon is answering again for %s.", ", ".join(sorted(mended)))
        return _in_words(current)


def _in_words(problems: set[tuple[str, str]]) -> list[str]:
    return [
        f"No answer from Elexon for {', '.join(sorted(what for what, why in problems if why == reason))} ({reason})."
        for reason in sorted({reason for _, reason in problems})
    ]
