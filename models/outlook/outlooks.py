"""The one outlook: it hears each price as it is published, and says how each period that is still to close may end."""

from math import ceil
from typing import NamedTuple

from cashout.calendar import PERIOD_SECONDS
from models.outlook.blend import PULL, blended, refitted_blend, share_unknown
from models.outlook.forecast import FURTHEST, LEARNS_FROM, Forecaster, TrainingSet, forecasts
from models.outlook.inputs import Situations
from models.outlook.mixture import Mixture
from models.outlook.scoring import AHEAD, WEEK, Forecast, Outturn, Outturns
from models.outlook.steps import Histories, Step, step_at
from models.slots import Slot, trim

_REFITS_EVERY = 6


class Prospect(NamedTuple):
    forecast: Forecast
    ahead: int
    """How many periods before this one is the price that it rests on."""
    rests_on: Step


class FittedModels:
    """The models as of one moment. Each is fitted when it is first needed."""

    def __init__(self, finals: Outturns, paths: Histories, until: Slot) -> None:
        self.until, self.forecaster, self._paths = until, Forecaster(finals, until), paths
        self._models: dict[tuple[int, int], Mixture] = {}

    def from_open_period(self, minute: int, ahead: int) -> Mixture:
        """For a price as it stands at a minute, learnt from how the last week's periods stood at that minute."""
        if (minute, ahead) not in self._models:
            model, finals, then = self.forecaster.model, self.forecaster.finals, self._as_they_stood(minute)
            if ahead == 0:
                self._models[minute, ahead] = refitted_blend(minute, model(1), finals, then)
            else:  # an open period is worth part of a closed one
                start = model(ahead).towards(model(min(ahead + 1, FURTHEST)), share_unknown(minute))
                self._models[minute, ahead] = TrainingSet(finals, then).refit(start, ahead, PULL)
        return self._models[minute, ahead]

    def _as_they_stood(self, minute: int) -> Outturns:
        week = (slot for slot in range(self.until - WEEK, self.until) if slot in self.forecaster.finals)
        steps = {slot: step_at(self._paths.get(slot, ()), slot * PERIOD_SECONDS + minute * 60) for slot in week}
        return {slot: step.outturn for slot, step in steps.items() if step and step.is_a_price}


class Outlooks:
    def __init__(self) -> None:
        self.latest: dict[Slot, Step] = {}
        self.finals: dict[Slot, Outturn] = {}
        self._known: dict[Slot, Outturn] = {}
        """The finals, and the open periods as they stand."""
        self._paths: dict[Slot, list[Step]] = {}
        """The last indicative price of each minute."""
        self._fit: FittedModels | None = None

    def take(self, slot: Slot, step: Step) -> None:
        """Messages can repeat, and a final can overtake the indicative prices before it."""
        if not step.is_final:
            self._extend(self._paths.setdefault(slot, []), step)
            trim(self._paths, WEEK + 48)
        if slot in self.latest and step.sequence <= self.latest[slot].sequence:
            return
        self.latest[slot] = step
        for outturns in (self._known, self.finals) if step.is_final else (self._known,):
            outturns.pop(slot, None)
            if step.is_a_price:
                outturns[slot] = step.outturn
        for each in (self.latest, self.finals, self._known):
            trim(each, LEARNS_FROM + 48)
        if self._fit and step.is_final and slot < self._fit.until:
            self._fit = None

    @staticmethod
    def _extend(path: list[Step], step: Step) -> None:
        if not path or step.sequence > path[-1].sequence:
            if path and ceil(path[-1].time / 60) == ceil(step.time / 60):
                path.pop()
            path.append(step)

    def fit(self, now: float) -> FittedModels:
        """It depends on the time and the prices alone, so a restart arrives at the same one."""
        until = int(now // PERIOD_SECONDS) // _REFITS_EVERY * _REFITS_EVERY - 1
        if self._fit is None or self._fit.until != until:
            self._fit = FittedModels(self.finals, self._paths, until)
        return self._fit

    def of(self, slot: Slot, now: float) -> Prospect | None:
        """None for a period that has closed, and for one with no recent price to go on."""
        begun = range(min(slot, int(now // PERIOD_SECONDS)), slot - FURTHEST - 1, -1)
        origin = next((each for each in begun if each in self._known), None)
        if origin is None or (slot in self.latest and self.latest[slot].is_final):
            return None
        fit, step, ahead = self.fit(now), self.latest[origin], slot - origin
        minute = minute_of(origin, now)
        model = fit.forecaster.model(ahead) if step.is_final else fit.from_open_period(minute, ahead)
        if ahead == 0:
            return Prospect(blended(model, fit.forecaster.model(1), self._known, slot), ahead, step)
        return Prospect(forecasts(model, Situations(self._known, [origin], [step.outturn]), ahead)[0], ahead, step)


def minute_of(slot: Slot, now: float) -> int:
    return int((now - slot * PERIOD_SECONDS) // 60)


def covered(first_open: Slot, now: float) -> range:
    """The periods that await their close, the running one and the next four."""
    return range(first_open, int(now // PERIOD_SECONDS) + AHEAD[-1] + 1)
