"""Makes the outlook's built-in parameters from published prices and MID.

    python scripts/fit_outlook.py 2024-06-30 FILE... > models/outlook/built_in.json

Nothing after the given day is used, so the days after it can be scored fairly.
"""

import json
import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np

from models.outlook.forecast import FURTHEST, TrainingSet
from models.outlook.inputs import INPUTS
from models.outlook.mixture import LEVELS, Mixture
from models.outlook.scoring import Outturns
from models.slots import period_of, slots_of_day
from streams.history.days import SavedDays
from streams.history.forecast import Forecasts


def fit(finals: Outturns, steps_ahead: Iterable[int]) -> dict:
    lessons, nothing = TrainingSet(finals, finals), Mixture(np.zeros(INPUTS), np.zeros((2, len(LEVELS), INPUTS)))
    models = {ahead: lessons.refit(nothing, ahead, penalty=1, iterations=100) for ahead in steps_ahead}
    return {
        "firstDay": str(period_of(min(finals)).day),
        "lastDay": str(period_of(max(finals)).day),
        "ahead": {
            str(ahead): {name: values.round(4).tolist() for name, values in model._asdict().items()}
            for ahead, model in models.items()
        },
    }


if __name__ == "__main__":
    until = slots_of_day(date.fromisoformat(sys.argv[1])).stop
    published = Forecasts(SavedDays([Path(name) for name in sys.argv[2:]])).finals
    fitted = fit({slot: final for slot, final in published.items() if slot < until}, range(1, FURTHEST + 1))
    print(json.dumps(fitted).replace("], ", "],\n"))
