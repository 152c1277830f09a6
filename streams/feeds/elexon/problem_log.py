"""Writes a live feed's problems to the log, without repeating itself."""

import logging
from collections.abc import Sequence

from models.slots import HOUR
from streams.feeds.elexon.core.problems import FeedProblem
from streams.feeds.elexon.timer import Now

log = logging.getLogger(__name__)


class ProblemLog:
    def __init__(self) -> None:
        self._logged_at: dict[str, float] = {}
        self._unanswered: set[str] = set()

    def update(self, problems: Sequence[FeedProblem], now: Now) -> None:
        """Log each problem that is new or has lasted another hour, and each dataset that has recovered."""
        for problem in problems:
            logged_at = self._logged_at.get(problem.sentence)
            if logged_at is None or now.elapsed - logged_at >= HOUR:
                log.warning("%s", f"{problem.sentence} {problem.detail}".strip())
                self._logged_at[problem.sentence] = now.elapsed
        self._logged_at = {problem.sentence: self._logged_at[problem.sentence] for problem in problems}
        unanswered = {dataset for problem in problems for dataset in problem.unanswered}
        recovered = self._unanswered - unanswered
        if recovered:
            log.warning("Elexon is answering again for %s.", ", ".join(sorted(recovered)))
        self._unanswered = unanswered
