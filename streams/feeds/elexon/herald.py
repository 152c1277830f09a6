"""The poller's clock events: how far it has everything, what is failing, and what it waits for."""

import logging
from collections.abc import Container, Mapping

from models.slots import Slot, period_of
from streams.base.settings import Settings
from streams.feeds.elexon.awaited import Awaited, in_words
from streams.feeds.elexon.problems import Problems
from streams.feeds.sender import HEARTBEAT_SECONDS, Sender

log = logging.getLogger(__name__)

REPORT_SECONDS = 10


class Herald:
    def __init__(self, sender: Sender, settings: Settings, problems: Problems, awaited: Awaited, now: float) -> None:
        self._sender, self._settings, self._problems, self._awaited = sender, settings, problems, awaited
        self._spoke_at, self._vouched_for, self._reported_at = 0.0, 0.0, now
        self._reported: list[str] = []
        self.lacking: Mapping[Slot, list[str]] = awaited.entries(now)
        """As of the last report."""

    def speak(self, now: float, complete_to: float, being_fetched: Container[Slot]) -> None:
        """A clock event goes when it closes a period or has news. The heartbeat keeps workers off the wall clock."""
        said, first_open = self._reported, self._settings.first_open
        if now - self._reported_at >= REPORT_SECONDS:
            self._report(now, being_fetched)
        closes = first_open(complete_to) > first_open(self._vouched_for)
        if closes or said != self._reported or not 0 <= now - self._spoke_at < HEARTBEAT_SECONDS:
            awaited = {str(period_of(slot)): lacks for slot, lacks in self.lacking.items()}
            self._sender.vouch_for(complete_to, problems=self._reported, awaited=awaited)
            self._spoke_at, self._vouched_for = now, complete_to

    def _report(self, now: float, being_fetched: Container[Slot]) -> None:
        """A period counts as waiting until it has been fetched afresh, since the news that it is not lets it close."""
        unfinished = {slot: lacks for slot, lacks in self.lacking.items() if slot in being_fetched}
        self.lacking = self._awaited.entries(now) | unfinished
        waits = in_words(self.lacking)
        for sentence in waits:
            if sentence not in self._reported:
                log.warning("%s", sentence)
        self._reported, self._reported_at = [*self._problems.report(now), *waits], now
