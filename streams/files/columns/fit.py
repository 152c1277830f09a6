"""Finds the layout that fits a table's headers best, and says what is wrong where none fits."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple

from models.rows.datasets import LIVE_DATASETS
from models.rows.names import plain
from streams.files.columns.headers import names, plain_without_suffix
from streams.files.columns.layouts import LAYOUTS, Layout, columns_of
from streams.files.reading import ColumnMappings
from streams.files.table import Line

TITLE_LINES = 30
LABELS = ("dataset", "recordtype")
_KNOWN = {*LABELS, *(each for layout in LAYOUTS.values() for words in layout.spellings.values() for each in words)}
_DATES = {"settlementDate", "settlementPeriod", "startTime", "timeFrom", "effectivefrom"}
_IN_MOST_DATASETS = {"settlementDate", "settlementPeriod", "bmUnit"}
_ELEXON_DATASETS = (*LIVE_DATASETS, "disebsp", "ispstack", "b1610")

_OLD_B1610 = "the old API's B1610, whose quantity seems to be in MW and not MWh: use Insights' /datasets/B1610"
_WORKED_OUT = "which `cashout volumes` works out from BOALF, BOD and PN: `cashout fetch` gets those"
_LIMITS = "a unit's limits (MELS, MILS, MDO or MDB), which only look like PN rows: use /datasets/PN"
# Tables that must not be taken for ours. Each is known by having all of these columns.
_LOOK_ALIKES = {
    "quantity documentType": _OLD_B1610,
    "quantity activeFlag": _OLD_B1610,
    "quantity ngcBmUnitId": _OLD_B1610,
    "quantity publishTime": "a total of generation or demand, not a unit's metered volume: use /datasets/B1610",
    "acceptanceNumber bidOfferPairId offerPrice": (
        "the reply of /balancing/settlement/acceptances, which has prices and no volumes: use BOALF, BOD and PN, or "
        "the settlement stack, which `cashout fetch` gets"
    ),
    "totalVolumeAccepted": f"Elexon's accepted volumes, {_WORKED_OUT}",
    "totalCashflow": f"Elexon's indicative cashflows, {_WORKED_OUT}",
    "indicatedImbalance": "the reply of /balancing/settlement/market-depth, which has only totals: use the stack",
    "buyActionCount": "the reply of /balancing/nonbm/disbsad/summary, which has only totals: use /datasets/DISBSAD",
    "levelFrom notificationSequence": _LIMITS,
    "levelFrom serialNumber": _LIMITS,
    "imbalanceQuantityMAW": "B1780, the imbalance volume, with no price: use B1770 or Insights' system prices",
    "lolp1HourForecast": "the old API's LOLPDRM, which does not say when each forecast was made: use `cashout fetch`",
    "1 2 45 46": "a table with a column for each period: give each period a row, with its number in settlementPeriod",
}


class Fit(NamedTuple):
    """How well a table's headers match one layout."""

    layout: Layout
    used: frozenset[str]
    """The headers that it understands."""
    others: list[str]
    lacks: list[str]
    score: int
    """One for each field that is there, less one for each that is needed and would have to be derived or is not."""
    derived: bool
    look_alike: str | None

    @property
    def could_be_completed(self) -> bool:
        """Whether it has an unknown column for each field that it lacks."""
        return len(self.lacks) <= len(self.others)

    @property
    def resembles(self) -> bool:
        """Whether the table has at least half of the layout's fields, and one that not every dataset has."""
        present = {*self.layout.required} - {*self.lacks}
        return len(present) >= len(self.lacks) and bool(present - _IN_MOST_DATASETS)

    def refusal(self) -> str:
        """Say why the table cannot be read, and what the user can do about it."""
        lacks = f"{', '.join(self.lacks) or 'no field'} {'are' if len(self.lacks) > 1 else 'is'} missing"
        nearest = f"The nearest dataset is {self.layout.dataset.name.upper()}, for which {lacks}. "
        others = ", ".join(map(str.strip, self.others[:20]))[:300]
        if len(self.others) > 20:
            others += ", ..."
        return (
            f"this is {self.look_alike or 'not a row of any known dataset, as it stands'}. "
            f"{nearest if self.resembles or self.look_alike else ''}"
            f"Columns not understood: {others or 'none'}. "
            "Say what a column means with --column THEIRS=FIELD, or put the file in a folder called FIELD=VALUE"
        )


@lru_cache(maxsize=4096)
def fit_of(layout: Layout, headers: tuple[str, ...], column_mappings: ColumnMappings) -> Fit:
    """Match headers against one layout."""
    columns = columns_of(layout, headers, column_mappings)
    used = frozenset(header for groups in columns.values() for copies in groups for header in copies)
    unassigned = [header for header in headers if not any(names(given, header) for given, _ in column_mappings)]
    others = [header for header in unassigned if header not in used and plain(header) not in (*LABELS, "")]
    present = set(map(plain, unassigned))
    alike = (what for signs, what in _LOOK_ALIKES.items() if present.issuperset(map(plain, signs.split())))
    absent = set(layout.required) - set(columns)
    if "nationalGridBmUnit" in columns:
        absent.discard("bmUnit")
    return Fit(layout, used, others, layout.lacks(columns), len(columns) - len(absent), bool(absent), next(alike, None))


@lru_cache(maxsize=4096)
def best_fit(headers: tuple[str, ...], column_mappings: ColumnMappings = ()) -> tuple[Fit, Fit | None]:
    """Return the best fit, and any other that the table might be. A best that lacks a field is only the nearest."""
    # A STOR window and a unit's details need so little that many another table would pass for them.
    dated = not _DATES.isdisjoint(
        columns_of(LAYOUTS["pn"], headers, column_mappings) | dict.fromkeys(map(plain, headers))
    )
    barred = ("storwindow", "details") if dated else ("storwindow",)
    fits = [fit_of(layout, headers, column_mappings) for layout in LAYOUTS.values() if layout.name not in barred]
    best = max(fits, key=lambda fit: (fit.score, -len(fit.lacks)))
    if best.lacks:
        lacking = (fit for fit in fits if fit.lacks)
        return max(lacking, key=_nearness), None
    others = [fit for fit in fits if fit.layout.dataset is not best.layout.dataset]
    wider = [fit for fit in others if fit.used > best.used or (fit.used == best.used and fit.could_be_completed)]
    if likelier := next((fit for fit in wider if fit.lacks and _is_too_likely(fit, best)), None):
        return likelier, None
    also_whole = (fit for fit in others if not fit.lacks and not fit.used <= best.used)
    return best, next(chain(wider, also_whole), None)


def _is_too_likely(wider: Fit, best: Fit) -> bool:
    """Say whether a layout that lacks fields is too likely for `best` to be trusted.

    BOD and BOALF have every field of PN. Where their other fields could be under unknown names, a guess is too risky.
    """
    has_a_sign = wider.used > best.used or best.derived
    return wider.score >= best.score or (wider.could_be_completed and has_a_sign)


def _nearness(fit: Fit) -> tuple[bool, int, bool, int]:
    """Return a sort key for fits that lack fields, by which the nearest is the greatest."""
    return fit.resembles, len(fit.layout.required) - len(fit.lacks), fit.layout.name in _ELEXON_DATASETS, fit.score


def is_whole(headers: tuple[str, ...], column_mappings: ColumnMappings = ()) -> bool:
    """Say whether the headers have every field that their best layout needs."""
    fit, _ = best_fit(headers, column_mappings)
    return not fit.lacks


def is_header(cells: Sequence[object], column_mappings: ColumnMappings = ()) -> bool:
    """Say whether cells are a header: three are known names, or two are and they make a whole layout."""
    headers = tuple(cell for cell in cells if isinstance(cell, str))
    known = sum(
        not _KNOWN.isdisjoint((plain(each), plain_without_suffix(each)))
        or any(names(given, each) for given, _ in column_mappings)
        for each in headers
    )
    return known >= 3 or (known == 2 and is_whole(headers, column_mappings))


def has_header(records: Iterable[Line], column_mappings: ColumnMappings) -> bool:
    """Say whether one of the first lines is a header, or the HDR line that starts legacy records."""
    lines = (cells for _, cells in islice(records, TITLE_LINES) if len(cells) > 1)
    return any(str(cells[0]).upper() == "HDR" or is_header(cells, column_mappings) for cells in lines)
