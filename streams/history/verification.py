"""The verdict on each period in saved files, and their totals."""

from collections import Counter
from collections.abc import Iterator

from cashout import Period
from models.rows.datasets import Use, used_for
from models.verification.verdict import Outcome, Verdict, verify
from streams.base.errors import BadInput
from streams.history.day import Day
from streams.history.days import SavedDays


class Tally:
    """Running totals of the verdicts, by outcome and by cause."""

    def __init__(self) -> None:
        self.outcomes: Counter[Outcome] = Counter()
        self.causes: Counter[tuple[Outcome, str]] = Counter()
        self.first_with: dict[tuple[Outcome, str], Period] = {}
        self.priced = self.to_the_penny = self.to_the_penny_unaided = 0
        self.checked_in_part = 0
        self.not_checked: dict[str, None] = {}
        """What could not be checked in the periods that agree, in order of first mention."""
        self.unchecked = 0
        """The published prices that have neither a stack nor raw inputs."""
        self.first_unchecked: Period | None = None

    def add(self, verdict: Verdict) -> None:
        self.outcomes[verdict.outcome] += 1
        if verdict.cause:
            self.causes[verdict.outcome, verdict.cause] += 1
            self.first_with.setdefault((verdict.outcome, verdict.cause), verdict.period)
        self.priced += verdict.agrees_to_the_penny is not None
        self.to_the_penny += bool(verdict.agrees_to_the_penny)
        self.to_the_penny_unaided += bool(verdict.agrees_to_the_penny_unaided)
        if verdict.agrees and verdict.not_checked:
            self.checked_in_part += 1
            self.not_checked |= dict.fromkeys(verdict.not_checked)


class Verification:
    """Iterate it for the verdicts, in time order. `tally` keeps up with them."""

    def __init__(self, history: SavedDays) -> None:
        self._history = history
        history.ignore_unused(used_for(Use.SETTLEMENT))
        self.tally = Tally()

    def __iter__(self) -> Iterator[Verdict]:
        self.tally = Tally()
        for verdicts, unchecked in self._history.each_day(verify_day, "Verifying"):
            self.tally.unchecked += len(unchecked)
            self.tally.first_unchecked = self.tally.first_unchecked or min(unchecked, default=None)
            for verdict in verdicts:
                self.tally.add(verdict)
                yield verdict
        if not self.tally.outcomes:
            raise BadInput("nothing to verify: give published stack rows, or published prices with BOALF, PN and BOD")


def verify_day(day: Day) -> tuple[list[Verdict], list[Period]]:
    """Return the day's verdicts, and the periods whose published prices had nothing to be checked against."""
    verdicts = []
    unchecked = []
    for state in day.states():
        if verdict := verify(state, day.bad_rows.get(state.slot, ())):
            verdicts.append(verdict)
        elif state.facts.has("disebsp"):
            unchecked.append(state.period)
    return verdicts, unchecked
