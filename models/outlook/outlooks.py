"""The one outlook: it takes each price as it is published, and says how each period that is still open may end."""

from math import ceil
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.messages.sequences import HighestSequence
from models.outlook.blend import PULL, blended, refitted_blend, share_unknown
from models.outlook.forecast import FURTHEST, TRAINING_PERIODS, Forecaster, TrainingSet, forecasts
from models.outlook.inputs import Features
from models.outlook.mixture import Mixture
from models.outlook.scoring import AHEAD, WEEK, Forecast, Outturn, Outturns
from models.outlook.steps import Histories, Step, step_at
from models.slots import Slot, trim

_REFITS_EVERY = 6
"""In periods."""
_SPARE_PERIODS = 48
"""How many periods are kept beyond those that the models are trained on."""


class PeriodOutlook(NamedTuple):
    """The outlook for one period, and the published price that it rests on."""

    forecast: Forecast
    ahead: int
    """How many periods before this one is the price that it rests on."""
    rests_on: Step


class FittedModels:
    """The models as of one moment. Each is fitted when it is first needed."""

    def __init__(self, finals: Outturns, paths: Histories, until: Slot) -> None:
        self.until = until
        self.forecaster = Forecaster(finals, until)
        self._paths = paths
        self._models: dict[tuple[int, int], Mixture] = {}

    def from_open_period(self, minute: int, ahead: int) -> Mixture:
        """Return the model that forecasts from an open period's price as it stands at a minute.

        It is trained on how the last week's periods stood at that minute.
        """
        if (minute, ahead) not in self._models:
            model = self.forecaster.model
            finals = self.forecaster.finals
            then = self._as_they_stood(minute)
            if ahead == 0:
                self._models[minute, ahead] = refitted_blend(minute, model(1), finals, then)
            else:  # an open period is worth part of a closed one
                start = model(ahead).towards(model(min(ahead + 1, FURTHEST)), share_unknown(minute))
                self._models[minute, ahead] = TrainingSet(finals, then).refit(start, ahead, PULL)
        return self._models[minute, ahead]

    def _as_they_stood(self, minute: int) -> Outturns:
        """Return how each of the last week's periods stood at a minute, where it had a price."""
        week = (slot for slot in range(self.until - WEEK, self.until) if slot in self.forecaster.finals)
        steps = {slot: step_at(self._paths.get(slot, ()), slot * PERIOD_SECONDS + minute * 60) for slot in week}
        return {slot: step.outturn for slot, step in steps.items() if step and step.is_a_price}


class Outlooks:
    """Keeps the recent prices, and gives the outlook for any period from them."""

    def __init__(self) -> None:
        self._latest: dict[Slot, HighestSequence[Step]] = {}
        self.finals: dict[Slot, Outturn] = {}
        self._known: dict[Slot, Outturn] = {}
        """The finals, and the open periods as they stand."""
        self._paths: dict[Slot, list[Step]] = {}
        """The last indicative price of each minute."""
        self._fit: FittedModels | None = None

    def take(self, slot: Slot, step: Step) -> None:
        """Record a published price.

        Messages can repeat, and a final can overtake the indicative prices before it.
        """
        if not step.is_final:
            self._extend(self._paths.setdefault(slot, []), step)
            trim(self._paths, WEEK + _SPARE_PERIODS)
        if slot not in self._latest:
            self._latest[slot] = HighestSequence(step.sequence, step)
        elif not self._latest[slot].offer(step.sequence, step):
            return
        affected = [self._known, self.finals] if step.is_final else [self._known]
        for outturns in affected:
            outturns.pop(slot, None)
            if step.is_a_price:
                outturns[slot] = step.outturn
        for each in (self._latest, self.finals, self._known):
            trim(each, TRAINING_PERIODS + _SPARE_PERIODS)
        if self._fit and step.is_final and slot < self._fit.until:
            self._fit = None

    def sequence_of(self, slot: Slot) -> int:
        """Return the sequence of a period's latest price, or 0 if it has none."""
        return self._latest[slot].value.sequence if slot in self._latest else 0

    @staticmethod
    def _extend(path: list[Step], step: Step) -> None:
        """Add a newer step to a period's path, in place of any from the same minute."""
        if not path or step.sequence > path[-1].sequence:
            if path and ceil(path[-1].time / 60) == ceil(step.time / 60):
                path.pop()
            path.append(step)

    def fit(self, now: float) -> FittedModels:
        """Return the models for this time.

        They depend on the time and the prices alone, so a restart arrives at the same ones.
        """
        until = int(now // PERIOD_SECONDS) // _REFITS_EVERY * _REFITS_EVERY - 1
        if self._fit is None or self._fit.until != until:
            self._fit = FittedModels(self.finals, self._paths, until)
        return self._fit

    def of(self, slot: Slot, now: float) -> PeriodOutlook | None:
        """Return a period's outlook, or None if it has closed or there is no recent price to go on."""
        begun = range(min(slot, int(now // PERIOD_SECONDS)), slot - FURTHEST - 1, -1)
        origin = next((each for each in begun if each in self._known), None)
        if origin is None or (slot in self._latest and self._latest[slot].value.is_final):
            return None
        fit = self.fit(now)
        step = self._latest[origin].value
        ahead = slot - origin
        minute = minute_of(origin, now)
        model = fit.forecaster.model(ahead) if step.is_final else fit.from_open_period(minute, ahead)
        if ahead == 0:
            return PeriodOutlook(blended(model, fit.forecaster.model(1), self._known, slot), ahead, step)
        return PeriodOutlook(forecasts(model, Features(self._known, [origin], [step.outturn]), ahead)[0], ahead, step)


def minute_of(slot: Slot, now: float) -> int:
    """Return the whole minutes since a period began."""
    return int((now - slot * PERIOD_SECONDS) // 60)


def covered(first_open: Slot, now: float) -> range:
    """Return the periods that get an outlook: those that await their close, the running one and the next four."""
    return range(first_open, int(now // PERIOD_SECONDS) + AHEAD[-1] + 1)
