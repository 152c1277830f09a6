"""Results on standard output, as a table, JSON Lines or CSV."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson

from models.messages.quality import blank_if_no_price
from streams.base.progress import printable, say, shorten
from streams.base.spreadsheet import CsvWriter

Json = Mapping[str, Any]


class Column(NamedTuple):
    """A column of a table: its title, its width, and a function that gives its cell for a row."""

    title: str
    width: int
    """Negative to align left."""
    cell: Callable[[Json], object]


def number(name: str, decimals: int = 2) -> Callable[[Json], str]:
    """Return a cell function that shows a field to so many decimals, or nothing if it is absent."""
    return lambda row: "" if row.get(name) is None else f"{row[name]:z.{decimals}f}"


def share(name: str) -> Callable[[Json], str]:
    """Return a cell function that shows a fraction as a percentage, or nothing if it is absent."""
    return lambda row: "" if row.get(name) is None else f"{row[name]:.0%}"


def period(row: Json) -> str:
    """Return a row's period, such as 2022-03-19/07."""
    return f"{row['settlementDate']}/{row['settlementPeriod']:02}"


def line(columns: Sequence[Column], cells: Iterable[object]) -> str:
    """Lay out one line of a table."""
    padded = []
    for column, cell in zip(columns, cells, strict=True):
        text = printable("" if cell is None else str(cell))
        padded.append(text.ljust(-column.width) if column.width < 0 else text.rjust(column.width))
    return "  ".join(padded).rstrip()


class Printer:
    """Prints each row as it comes, so a table's widths are fixed."""

    def __init__(self, output_format: str, columns: Sequence[Column]) -> None:
        self._format = output_format
        self._columns = columns
        self._csv = CsvWriter(sys.stdout)
        self._titled = False

    def print(self, row: Json) -> None:
        if self._format == "jsonl":
            print(orjson.dumps(row).decode())
        elif self._format == "csv":
            self._csv.write(row)
        else:
            if not self._titled:
                print(line(self._columns, (column.title for column in self._columns)))
                self._titled = True
            print(line(self._columns, (column.cell(row) for column in self._columns)))
        sys.stdout.flush()

    def print_all(self, rows: Iterable[Json]) -> None:
        for row in rows:
            self.print(row)


def _status(price: Json) -> str:
    return f"revision {price['revision']}" if (price["revision"] or 0) > 1 else str(price["status"])


def _missing(price: Json) -> str:
    """Describe the inputs that a price lacks, and any Market Price that it assumes."""
    missing = shorten(price["missing"])
    assumed = price.get("assumedMarketPrice")
    return missing if assumed is None else f"(assumes a Market Price of {assumed:z.2f}) {missing}"


PRICE_FIGURE_COLUMNS = (
    Column("Status", -10, _status),
    Column("Quality", -8, lambda price: price["quality"]),
    Column("Buy price", 9, lambda price: number("systemBuyPrice")(price) or "-"),
    Column("Sell price", 10, lambda price: number("systemSellPrice")(price) or "-"),
    Column("NIV MWh", 10, number("netImbalanceVolume", 4)),
    Column("Code", -4, lambda price: price["priceDerivationCode"]),
)
PRICE_COLUMNS = (Column("Period", -13, period), *PRICE_FIGURE_COLUMNS, Column("Missing", -1, _missing))


class PricePrinter(Printer):
    """Prints prices, leaving blank those whose quality is `none`.

    Only JSON, whose readers rely on the type of each field, keeps a number that is not a price.
    """

    def __init__(self, output_format: str, columns: Sequence[Column] = PRICE_COLUMNS) -> None:
        super().__init__(output_format, columns)

    def print(self, row: Json) -> None:
        super().print(blank_if_no_price(row) if "quality" in row and self._format != "jsonl" else row)


def credit(*, simulated: bool) -> None:
    """Say whose data has been shown."""
    licence = f"Contains BMRS data © Elexon Limited copyright and database right {datetime.now(UTC).year}"
    say("The data is simulated." if simulated else f"{licence}. These are not official prices.")
