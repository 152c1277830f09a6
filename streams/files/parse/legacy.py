"""Legacy BMRS CSV: typed records between an HDR and an FTR line."""

import re
from collections.abc import Iterable, Iterator

from models.rows.publication import RawRow
from streams.files.columns.layouts import layout_named, why_not_unused
from streams.files.reading import Findings
from streams.files.table import Line, Table

_SEGMENT = "timeFrom levelFrom timeTo levelTo"
_PERIOD = "settlementDate settlementPeriod"
_UNIT = "bmUnit unitType leadParty nationalGridBmUnit"
_PAIR = f"pairId {_SEGMENT} bid offer"
_ACCEPTED = f"acceptanceNumber acceptanceTime deemedBoFlag soFlag storFlag rrFlag rrScheduleFlag {_SEGMENT}"
_ACCEPTED_BEFORE_RR = _ACCEPTED.replace(" rrFlag rrScheduleFlag", "")
_UNIT_FORMS = ("bmUnit", f"{_UNIT} settlementDate", f"{_UNIT} {_PERIOD}")
_PRICES = (
    f"{_PERIOD} systemSellPrice systemBuyPrice bsadDefaulted priceDerivationCode reserveScarcityPrice "
    "netImbalanceVolume sellPriceAdjustment buyPriceAdjustment replacementPrice itsVolume ..."
)
_ADJUSTMENT = f"{_PERIOD} id soFlag storFlag cost volume"
# The cells that follow each record type. Its layouts are told apart by their numbers, and ... stands for any more.
_CELLS = {
    "PN": [f"bmUnit settlementPeriod {_SEGMENT}", f"{_UNIT} {_PERIOD} {_SEGMENT}"],
    "BOD": [f"{unit} {_PAIR}" for unit in _UNIT_FORMS],
    "BOALF": [f"{unit} {rest}" for rest in (_ACCEPTED, _ACCEPTED_BEFORE_RR) for unit in _UNIT_FORMS],
    "DISBSAD": [_ADJUSTMENT],
    "DISAG": [_ADJUSTMENT],
    "NETBSAD": [f"{_PERIOD} ESCA ESVA SSVA sellPricePriceAdjustment EBCA EBVA SBVA buyPricePriceAdjustment"],
    "MID": [f"dataProvider {_PERIOD} price volume"],
    "SSB": [_PRICES],
}
_TITLES_THAT_BEAR_ON_THE_PRICE = re.compile("ADJUSTMENT|MARKET INDEX|BID.OFFER LEVEL|PRICE STACK|LOSS OF LOAD", re.I)


def parse(records: Iterable[Line], findings: Findings) -> Table:
    """Make a table of the records whose types are used, and count the others as passed over."""
    rows = []
    lines = []
    for line, title, kind, cells in _between_marks(records, findings):
        try:
            if kind in _CELLS:
                rows.append(_named(kind, cells) | {"recordType": kind})
                lines.append(line)
            elif cause := why_not_unused(kind):
                raise ValueError(cause)
            elif layout_named(kind) or _TITLES_THAT_BEAR_ON_THE_PRICE.search(title):
                raise ValueError(f"{kind} records are needed, but their layout is not known: use Insights' JSON or CSV")
            else:
                findings.remarks.passed_over[kind] += 1
        except ValueError as error:
            findings.refuse(str(error), line)
    return Table(rows, lines.__getitem__, delimiter=None)


def _between_marks(records: Iterable[Line], findings: Findings) -> Iterator[tuple[int, str, str, list[str]]]:
    """Yield each record's line, the title above it, its type and its other cells. Check the count in each FTR line."""
    count: int | None = None
    line = 0
    title = ""
    for line, record in records:
        label, *cells = map(str, record)
        kind = label.upper()
        first = cells[0] if cells else ""
        if kind == "HDR":
            if count is not None:
                findings.refuse("there is no FTR line before this HDR line: the file is truncated", line)
            count = 0
            title = first
        elif count is None:
            findings.refuse("this record does not lie between an HDR line and its FTR line", line)
        elif kind == "FTR":
            if first != str(count):
                findings.refuse(f"FTR counts {first[:20]} records, but there are {count}", line)
            count = None
        else:
            count += 1
            yield line, title, kind, cells
    if count is not None:
        findings.refuse("there is no FTR line: the file is truncated", line)


def _named(kind: str, cells: list[str]) -> RawRow:
    """Name a record's cells, by the layout of its type that has as many."""
    filled = max((place for place, cell in enumerate(cells, 1) if cell), default=0)  # a spreadsheet pads short lines
    layouts = [layout.split() for layout in _CELLS[kind]]
    for names in layouts:
        if filled == len(names) or (names[-1] == "..." and len(cells) >= len(names)):
            return dict(zip(names, cells, strict=False))
    counts = " or ".join(str(count + 1) for count in sorted(map(len, layouts)))
    raise ValueError(f"a {kind} record has {counts} cells, and this one {filled + 1}")
