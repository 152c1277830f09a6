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
_PERIOD_MINUTES = 30


def is_stale(outlook: Mapping[str, Any], wall: float) -> bool:
    """Say whether an outlook's `staleAfter` has passed at the wall-clock time `wall`."""
    return datetime.fromisoformat(outlook["staleAfter"]).timestamp() < wall


class OutlookRecord:
    """Keeps each period's latest outlook, and scores past outlooks against the finals.

    It scores the first outlook that a period had at each lead, which is the one made with the least to go on.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.latest: dict[Slot, dict[str, Any]] = {}
        self._firsts: dict[Slot, dict[int, tuple[int, Forecast]]] = {}
        """By period and lead: the minute, and what it said then."""
        self._finals: dict[Slot, Outturn] = {}
        self._scores: dict[Slot, dict[int, dict[str, float]]] = {}

    def add(self, slot: Slot, outlook: dict[str, Any]) -> None:
        """Keep an outlook as its period's latest, and for scoring if it is the first at its lead.

        The topic has one partition, so the last to come is the latest.
        """
        self.latest[slot] = outlook
        minute = outlook["minute"]
        lead = -(minute // _PERIOD_MINUTES)
        if lead in _LEADS:
            forecast = Forecast(outlook["deciles"], outlook["probabilityShort"])
            self._firsts.setdefault(slot, {}).setdefault(lead, (minute, forecast))
            self._scores.pop(slot, None)
        for each in (self.latest, self._firsts, self._scores):
            trim(each, _KEPT)

    def add_final(self, slot: Slot, final: Step) -> None:
        """Keep a final as its period's outturn, in place of any earlier one."""
        self._finals.pop(slot, None)
        self._scores.pop(slot, None)
        if final.is_a_price:
            self._finals[slot] = final.outturn
            trim(self._finals, WEEK + _KEPT)

    def score(self) -> list[dict[str, Any]]:
        """Return the mean scores of each lead that has anything to score."""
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
        """Score a period's outlook at each lead, beside persistence from the last final at that time."""
        found = {}
        for lead, (minute, ours) in self._firsts[slot].items():
            last = self._settings.first_open(slot * PERIOD_SECONDS + minute * 60) - 1
            if last in self._finals:
                naive = Persistence(self._finals, last + 1, slot - last).after(self._finals[last])
                found[lead] = scores(ours, naive, self._finals[slot])
        return found

    def describe(self) -> str:
        """Say in a sentence how the outlooks for the next period have done, if any has been scored."""
        for line in self.score():
            if line["lead"] == 1:
                return (
                    f"The next period's 80% range held {line['coverage']:.0%} of the last {line['periods']}, "
                    f"with a loss of {line['loss']:.2f} against {line['persistenceLoss']:.2f} for persistence."
                )
        return ""
