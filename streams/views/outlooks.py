"""The latest outlook of each period, and how the earlier ones turned out."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from cashout.calendar import PERIOD_SECONDS
from models.outlook.scoring import AHEAD, SCORES, WEEK, Forecast, Means, Outturn, Persistence, scores
from models.outlook.steps import Step
from models.slots import Slot, trim
from streams.base.settings import Settings
from streams.views.scorecard import WINDOW

_KEPT = 2 * WINDOW
_LEADS = range(AHEAD[-1] + 1)
"""How many periods after the running one."""


def is_stale(outlook: Mapping[str, Any], wall: float) -> bool:
    return datetime.fromisoformat(outlook["staleAfter"]).timestamp() < wall


class OutlookRecord:
    """It scores the first outlook that a period had at each lead, which is the one made with the least to go on."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.latest: dict[Slot, dict[str, Any]] = {}
        self._firsts: dict[Slot, dict[int, tuple[int, Forecast]]] = {}
        """By period and lead: the minute, and what it said then."""
        self._finals: dict[Slot, Outturn] = {}
        self._scores: dict[Slot, dict[int, dict[str, float]]] = {}

    def add(self, slot: Slot, outlook: dict[str, Any]) -> None:
        """The topic has one partition, so the last to come is the latest."""
        self.latest[slot], minute = outlook, outlook["minute"]
        if (lead := -(minute // 30)) in _LEADS:
            forecast = Forecast(outlook["deciles"], outlook["probabilityShort"])
            self._firsts.setdefault(slot, {}).setdefault(lead, (minute, forecast))
            self._scores.pop(slot, None)
        for each in (self.latest, self._firsts, self._scores):
            trim(each, _KEPT)

    def add_final(self, slot: Slot, final: Step) -> None:
        self._finals.pop(slot, None)
        self._scores.pop(slot, None)
        if final.is_a_price:
            self._finals[slot] = final.outturn
            trim(self._finals, WEEK + _KEPT)

    def score(self) -> list[dict[str, Any]]:
        """A line for each lead that has anything to score."""
        means = {lead: Means() for lead in _LEADS}
        for slot in sorted(self._firsts.keys() & self._finals.keys())[-WINDOW:]:
            if slot not in self._scores:
                self._scores[slot] = self._scores_of(slot)
            for lead, found in self._scores[slot].items():
                means[lead].add(found)
        return [
            {"lead": lead, "periods": each.counts["loss"], **each.of(SCORES)}
            for lead, each in means.items()
            if each.counts["loss"]
        ]

    def _scores_of(self, slot: Slot) -> dict[int, dict[str, float]]:
        found = {}
        for lead, (minute, ours) in self._firsts[slot].items():
            last = self._settings.first_open(slot * PERIOD_SECONDS + minute * 60) - 1
            if last in self._finals:
                naive = Persistence(self._finals, last + 1, slot - last).after(self._finals[last])
                found[lead] = scores(ours, naive, self._finals[slot])
        return found

    def describe(self) -> str:
        for line in self.score():
            if line["lead"] == 1:
                return (
                    f"The next period's 80% range held {line['coverage']:.0%} of the last {line['periods']}, "
                    f"with a loss of {line['loss']:.2f} against {line['persistenceLoss']:.2f} for persistence."
                )
        return ""
