"""Says what has arrived for a period since its last price, for the field `changedBy`."""

from collections.abc import Container, Iterable

from models.facts.fact import Update
from models.period.left_out import BAD_ROW, LEFT_OUT
from models.period.market import EARLIER_MID
from models.rows.row import NATIONAL_GRID_ID_PREFIX

CLOSE = "close"
_MOST_UNITS = 3
"""If more units than this have new rows of a dataset, the dataset is named alone."""
_BY_UNIT = ("boalf", "pn", "bod", "boaflags", "tlm")
_NAMES = {LEFT_OUT.dataset: BAD_ROW, EARLIER_MID.dataset: "earlier MID", "doubt": "doubt"}


class Causes:
    """Collects the datasets and units of a period's new facts."""

    def __init__(self) -> None:
        self._subjects: dict[str, set[str]] = {}

    def add(self, dataset: str, subjects: Iterable[str] = ()) -> None:
        self._subjects.setdefault(dataset, set()).update(subjects)

    def add_update(self, news: Update) -> None:
        self.add(news.dataset, news.subjects() if news.dataset in _BY_UNIT else ())

    def describe(self, accepted: Container[str]) -> list[str]:
        """List the causes, in order of arrival. Only the `accepted` units are named, as no other can move a price."""
        causes = []
        for dataset, subjects in self._subjects.items():
            name = _NAMES.get(dataset, dataset.upper())
            relevant = [unit for unit in subjects if dataset == "boalf" or unit in accepted]
            units = sorted(unit.removeprefix(NATIONAL_GRID_ID_PREFIX) for unit in relevant)
            if 0 < len(units) <= _MOST_UNITS:
                causes += [f"{name}:{unit}" for unit in units]
            else:
                causes.append(name)
        return causes
