"""What is polled, and how often."""

from typing import Literal, NamedTuple

from models.slots import HOUR
from streams.feeds.elexon.awaited import AWAITABLE

_DISPENSABLE = ("bmunits", "disebsp", "dci", "lolpdrm")
"""Better a final without these, revised when they come, than no final."""


class Poll(NamedTuple):
    """Each interval divides a half hour or is a multiple of it, so each falls due just as a period closes."""

    dataset: str
    every: int
    first: int = 0
    last: int = 0
    """Periods from the current one."""
    kind: Literal["periods", "newest", "backlog", "late"] = "periods"

    @property
    def needed_to_close(self) -> bool:
        return self.dataset not in _DISPENSABLE and self.last >= 0 and self.kind != "late"

    @property
    def timeout(self) -> float:
        """Polls take turns, so one that is not needed may keep a close waiting only briefly."""
        return 10 if self.dataset in _DISPENSABLE and self.dataset != "bmunits" else 30


POLLS = (
    Poll("bmunits", 6 * HOUR),
    # Gate Closure is two periods ahead.
    *(Poll(dataset, 300, 1, 2) for dataset in ("pn", "bod")),
    *(Poll(dataset, 1800, -2, 2) for dataset in ("pn", "bod")),
    Poll("boalf", 5, kind="newest"),
    Poll("boalf", 300),
    *(Poll(dataset, 30, -3, 3) for dataset in ("disbsad", "mid")),
    Poll("netbsad", 60, -3, 3),
    Poll("lolpdrm", 300, 0, 2),
    Poll("dci", 60),
    Poll("disebsp", 120, kind="newest"),  # only while a price is awaited
    # Corrections: the small datasets all day long, and the large ones when Elexon runs a period again.
    *(Poll(dataset, 1800, -51, -4) for dataset in ("disbsad", "netbsad", "mid")),
    *(Poll(dataset, 1800, -50, -48) for dataset in ("pn", "bod", "boalf")),
    Poll("disebsp", 1800, -50, -50),
)
BACKLOG_POLLS = tuple(
    Poll(dataset, 0, kind="backlog") for dataset in ("pn", "bod", "boalf", "disbsad", "netbsad", "mid", "lolpdrm")
)
LATE_POLLS = tuple(Poll(dataset, 60, kind="late") for dataset in AWAITABLE)
"""Each only looks whether anything is due to be asked for again, and usually makes no call."""
