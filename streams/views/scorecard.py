"""Our finals against Elexon's published prices."""

from collections.abc import Mapping, Sequence
from itertools import islice, takewhile
from statistics import median
from typing import Any, NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.outlook.steps import Histories, Step
from models.rows.published import PublishedPrice
from models.slots import Slot, Stamp, period_of, trim
from models.verification.verdict import same_to_the_penny

WINDOW = 48
"""The summary covers this many of the latest periods that both have priced."""
_KEPT = 400
_FIRST_RUN_SECONDS = 2 * 3600
"""A price made later than this after its period is Elexon's next-day run, and says nothing about speed."""
_RUNNING_BY_SECONDS = 20 * 60
"""If our first price for a period was made later than this after its end, the system was not running at the time."""
_ON_TIME_SECONDS = 3600
"""A final that was made later than this after its period came from catching up after an outage."""


class Score(NamedTuple):
    """One period's final against Elexon's price."""

    ours: float
    theirs: float
    agrees: bool
    minutes_sooner: float | None
    minutes_within_one_pound: float | None
    """How long before Elexon's first price ours had come within £1 of it for good. Zero where it had not."""

    @property
    def difference(self) -> float:
        return round(self.ours - self.theirs, 5)


class Summary(NamedTuple):
    """The scores of the latest periods, taken together."""

    periods: int
    agreeing: int
    latest: Score
    median_minutes_sooner: float | None
    median_minutes_within_one_pound: float | None


class FirstRun(NamedTuple):
    """The first price that Elexon published for a period."""

    created: float
    price: float


class Scorecard:
    """Compares our recent finals with Elexon's prices, for agreement and for speed."""

    def __init__(self, histories: Histories) -> None:
        self._histories = histories
        self._ours: dict[Slot, Mapping[str, Any]] = {}
        self._theirs: dict[Slot, tuple[Stamp, PublishedPrice]] = {}
        self._their_first: dict[Slot, FirstRun] = {}

    def add_ours(self, slot: Slot, final: Mapping[str, Any]) -> bool:
        """Keep one of our finals, and say whether the period now has a score."""
        self._ours[slot] = final
        trim(self._ours, _KEPT)
        return self.score(slot) is not None

    def add_theirs(self, price: PublishedPrice, published_at: Stamp) -> bool:
        """Keep one of Elexon's prices, and say whether that changed the period's score."""
        slot = price.slot
        before = self.score(price.slot)
        held_published_at, _ = self._theirs.get(slot, (0, price))
        if published_at >= held_published_at:
            self._theirs[slot] = published_at, price
        created = price.created_date_time.timestamp() if price.created_date_time else None
        if created and created < (slot + 1) * PERIOD_SECONDS + _FIRST_RUN_SECONDS:
            run = FirstRun(created, price.system_buy_price)
            self._their_first[slot] = min(run, self._their_first.get(slot, run))
        trim(self._theirs, _KEPT)
        trim(self._their_first, _KEPT)
        return self.score(slot) != before

    def score(self, slot: Slot) -> Score | None:
        """Score a period, if both have priced it. Of the buy and sell prices, the one that differs more counts."""
        if slot not in self._ours or slot not in self._theirs or self._ours[slot]["quality"] == "none":
            return None
        ours = self._ours[slot]
        _, theirs = self._theirs[slot]
        our_price, their_price = ours["systemBuyPrice"], theirs.system_buy_price
        if abs(ours["systemSellPrice"] - theirs.system_sell_price) > abs(our_price - their_price):
            our_price, their_price = ours["systemSellPrice"], theirs.system_sell_price
        first = self._their_first.get(slot)
        steps = self._histories.get(slot, ())
        # A revision says nothing of how soon we were, and nor does a final that was made while catching up.
        end = (slot + 1) * PERIOD_SECONDS
        was_running = any(step.created < end + _RUNNING_BY_SECONDS for step in steps if (step.revision or 1) == 1)
        on_time = [step for step in steps if step.created < end + _ON_TIME_SECONDS]
        our_first = next((step.created for step in on_time if step.is_a_price and step.revision == 1), None)
        sooner = (first.created - our_first) / 60 if first and our_first and was_running else None
        near = _minutes_within_one_pound(steps, first) if first and was_running else None
        return Score(our_price, their_price, same_to_the_penny(our_price, their_price), sooner, near)

    def scores(self) -> dict[Slot, Score]:
        return {slot: score for slot in sorted(self._ours) if (score := self.score(slot))}

    def summary(self) -> Summary | None:
        """Sum up the latest `WINDOW` periods that have a score, or return None if none has."""
        newest_first = (self.score(slot) for slot in sorted(self._ours, reverse=True))
        scores = list(islice(filter(None, newest_first), WINDOW))
        if not scores:
            return None
        sooner = _median([score.minutes_sooner for score in scores])
        near = _median([score.minutes_within_one_pound for score in scores])
        return Summary(len(scores), sum(score.agrees for score in scores), scores[0], sooner, near)

    def as_json(self) -> dict[str, Any]:
        summary = self.summary()
        return {
            "periods": summary.periods if summary else 0,
            "agreeing": summary.agreeing if summary else 0,
            "medianMinutesSooner": summary.median_minutes_sooner if summary else None,
            "medianMinutesWithinOnePound": summary.median_minutes_within_one_pound if summary else None,
            "scores": [
                {
                    "period": str(period_of(slot)),
                    "ours": score.ours,
                    "elexon": score.theirs,
                    "difference": score.difference,
                    "agrees": score.agrees,
                    "minutesSooner": score.minutes_sooner,
                    "minutesWithinOnePound": score.minutes_within_one_pound,
                }
                for slot, score in self.scores().items()
            ],
        }

    def describe(self, slot: Slot) -> str:
        """Put a period's score in a sentence, which is empty if it has none."""
        score = self.score(slot)
        if score is None:
            return ""
        verdict = "the same" if score.agrees else f"a difference of {score.difference:+.2f}"
        speed = _speed(score.minutes_sooner, score.minutes_within_one_pound)
        return f"{period_of(slot)}: Elexon has {score.theirs:.2f}, {verdict}{speed}."

    def describe_all(self) -> str:
        """Put the summary in a sentence, which is empty if there is none."""
        summary = self.summary()
        if summary is None:
            return ""
        share = f"{summary.agreeing} of the last {summary.periods} ({summary.agreeing / summary.periods:.0%})"
        speed = _speed(summary.median_minutes_sooner, summary.median_minutes_within_one_pound)
        return f"{share} agree with Elexon to the penny{speed}."


def _minutes_within_one_pound(steps: Sequence[Step], theirs: FirstRun) -> float:
    """Return for how many minutes before Elexon's first price ours had stayed within £1 of it."""
    by_then = (step for step in reversed(steps) if step.created <= theirs.created)
    near = takewhile(lambda step: step.is_a_price and round(abs(step.price - theirs.price), 5) <= 1, by_then)
    return (theirs.created - min((step.created for step in near), default=theirs.created)) / 60


def _median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _speed(sooner: float | None, near: float | None) -> str:
    """Return the clause that says how much sooner our price came, if that is known."""
    if sooner is None:
        return ""
    lead = f", and was within £1 from {near:.1f} minutes before theirs" if near else ""
    return f"; ours came {abs(sooner):.1f} minutes {'sooner' if sooner >= 0 else 'later'}{lead}"
