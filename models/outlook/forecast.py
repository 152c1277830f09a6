"""The forecast of a period from earlier ones. Its two cases are a short system and a long one."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np
import orjson

from models.outlook.inputs import Features, table
from models.outlook.mixture import Floats, Mixture
from models.outlook.scoring import Forecast, Outturns
from models.slots import Slot

TRAINING_PERIODS = 28 * 48
FEWEST_PERIODS = 48
"""With fewer finals than this, nothing is refitted."""
FURTHEST = 6
"""The longest horizon, in periods: four ahead, the running one, and one that awaits its close."""
_BUILT_IN = files("models.outlook") / "built_in.json"
_RIDGE_PENALTY = 400
"""How strongly a refit is held to the built-in coefficients, so that a few odd days move it only a little."""
_FIT_ITERATIONS = 6
"""A refit starts from the built-in coefficients, so it needs few iterations."""
_WIDENING = np.array([-0.15, -0.075, 0, 0, 0, 0.075, 0.175, 0.3, 0.5])
"""How far each decile moves for each £1 of a spike. The median stays, and most misses are above the range."""


@cache
def built_in(ahead: int) -> Mixture:
    """Return the model that ships with the package, for a number of periods ahead."""
    fitted = orjson.loads(_BUILT_IN.read_bytes())["ahead"][str(ahead)]
    return Mixture(np.array(fitted["chance"]), np.array(fitted["quantiles"]))


def seen_by_built_in() -> tuple[date, date]:
    """Return the first and last days on which the built-in models were fitted."""
    fitted = orjson.loads(_BUILT_IN.read_bytes())
    return date.fromisoformat(fitted["firstDay"]), date.fromisoformat(fitted["lastDay"])


class TrainingSet:
    """Pairs each of the `latest` outturns with the finals of the periods that followed it."""

    def __init__(self, finals: Outturns, latest: Outturns) -> None:
        self._finals = finals
        self._slots = list(latest)
        self._features = Features(finals, self._slots, list(latest.values())) if latest else None

    def refit(
        self, start: Mixture, ahead: int, penalty: float = _RIDGE_PENALTY, iterations: int = _FIT_ITERATIONS
    ) -> Mixture:
        """Return `start`, refitted on the outturns for which the final `ahead` periods later is known."""
        if self._features is None:
            return start
        inputs = self._features.inputs(ahead)
        price, niv, _ = table([self._finals.get(slot + ahead) for slot in self._slots])
        ended = ~np.isnan(price)
        return start.refitted(inputs.values[ended], niv[ended] > 0, inputs.measured(price)[ended], penalty, iterations)


class Forecaster:
    """The built-in parameters, refitted on the four weeks of finals before `until`."""

    def __init__(self, finals: Outturns, until: Slot) -> None:
        recent = {slot: finals[slot] for slot in range(until - TRAINING_PERIODS, until) if slot in finals}
        self.finals = recent if len(recent) >= FEWEST_PERIODS else {}
        self._training_set = TrainingSet(self.finals, self.finals)
        self._models: dict[int, Mixture] = {}

    @property
    def basis(self) -> Literal["built-in", "refitted"]:
        """Whether there were enough finals to refit the built-in parameters."""
        return "refitted" if self.finals else "built-in"

    def model(self, ahead: int) -> Mixture:
        """Return the model for a number of periods ahead, and fit it on first use."""
        if ahead not in self._models:
            self._models[ahead] = self._training_set.refit(built_in(ahead), ahead)
        return self._models[ahead]


def forecasts(model: Mixture, features: Features, ahead: int) -> list[Forecast]:
    """Forecast the period that is `ahead` after each period in `features`.

    The model is fitted almost wholly on calm periods, so its range is too narrow after a spike. The outer deciles are
    therefore moved out in proportion to the spike, and by less the further ahead they are.
    """
    inputs = features.inputs(ahead)
    deciles, short = model.predict(inputs.values)
    widening = np.outer(features.spike() / np.sqrt(ahead), _WIDENING)
    return rounded(inputs.in_pounds(deciles) + widening, short)


def rounded(deciles: Floats, probability_short: Floats) -> list[Forecast]:
    """Return a forecast for each row, with its deciles to the penny and a probability that is never 0 or 1."""
    chances: Sequence[float] = probability_short.clip(0.001, 0.999).round(4).tolist()
    return [Forecast(*each) for each in zip((deciles.round(2) + 0.0).tolist(), chances, strict=True)]
