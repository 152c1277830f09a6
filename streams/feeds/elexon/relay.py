"""Makes a call, and sends on whatever is new in the answer."""

from collections.abc import Callable, Sequence

from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import Publication, RawRow
from models.rows.row import LONGEST_CADL
from models.slots import NANOSECONDS, Slot
from streams.base.settings import Settings
from streams.feeds.elexon.api import Api, Request, Timer
from streams.feeds.elexon.awaited import Awaited
from streams.feeds.elexon.changes import AcceptanceChanges, Changes, slot_named_by, time_in
from streams.feeds.elexon.pushed import Pushed
from streams.feeds.sender import Sender


class Relay:
    def __init__(
        self, source: Api, sender: Sender, settings: Settings, timer: Timer, awaited: Awaited, pushed: Pushed
    ) -> None:
        self._api, self._sender, self._settings, self._timer = source, sender, settings, timer
        self._awaited, self._pushed = awaited, pushed
        self._changes, self._acceptances, self._stamp = Changes(), AcceptanceChanges(), 0
        self._came_late: set[Slot] = set()

    def remember(self, dataset: str, rows: Sequence[RawRow]) -> None:
        """Rows that this feed sent before it was restarted, so that it can tell what has changed or gone since."""
        self._acceptances.remember(rows) if dataset == "boalf" else self._changes.remember_pairs(rows)

    def fetch(
        self, request: Request, timeout: float, first: Slot, meanwhile: Callable[[], None] | None
    ) -> list[RawRow]:
        """Nothing is sent for a period before `first`."""
        dataset, asked_at, version = request.dataset, self._timer.now(), self._acceptances.version
        rows = self._api.rows(request, timeout, meanwhile)
        self._hear_iris()
        covered = [row for row in rows if (slot_named_by(row) or first) >= first]
        if dataset == "boalf":
            start, end = (time_in(request.query, bound) or 0 for bound in ("from", "to"))
            news = self._acceptances.among(rows, start, end, first * PERIOD_SECONDS - LONGEST_CADL, version)
        elif "bmUnit" in request.query:  # the units that it leaves out have not been withdrawn
            wanted = request.query["bmUnit"]
            news = [row for row in covered if row.get("bmUnit") in wanted or row.get("nationalGridBmUnit") in wanted]
        else:
            covered = self._pushed.newest_sets(covered, asked_at) if dataset == "disbsad" else covered
            news = self._changes.among(dataset, covered, self._settings.first_open(asked_at))
        if news:
            self._stamp = max(self._stamp + 1000, round(asked_at * 1000) * (NANOSECONDS // 1000))
            self._sender.send(Publication(dataset, news, self._stamp))
        self._came_late |= self._awaited.note(dataset, covered, request.slots)
        return rows

    def take_late_comers(self) -> set[Slot]:
        """The periods that have just had their first rows of a dataset, though it was asked for before."""
        self._hear_iris()
        late, self._came_late = self._came_late, set()
        return late

    def _hear_iris(self) -> None:
        for publication in self._pushed.take(self._timer.now()):
            self._came_late |= self._awaited.note(publication.dataset, publication.rows)

    def forget_before(self, first: Slot) -> None:
        for memory in (self._changes, self._acceptances):
            memory.forget_before(first)
