"""`cashout watch`."""

import re
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn

import click

from cashout.calendar import PERIOD_SECONDS
from models.slots import slot_in
from streams.base.progress import say, shorten
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Column, Json, PricePrinter, period, share

if TYPE_CHECKING:
    from streams.views.board import Board, Change

_RECENT_PERIODS = 6
_PIPELINE_INTERVAL_SECONDS = 10


def _range(row: Json) -> str:
    return "{low:z.2f} to {high:z.2f}".format_map(row) if "low" in row else ""


_OUTLOOK_COLUMNS = (Column("80% range", 18, _range), Column("Short", 5, share("probabilityShort")))
_CAUSE_COLUMN = Column("Changed by", -22, lambda row: shorten(row.get("changedBy", []), 2))
_OUTLOOK_MINUTES = 10
"""How often an outlook is shown again while its period's price stands still."""
_MEDIAN = 4
"""The position of the median among an outlook's nine deciles."""


@click.command(cls=GroupedCommand)
@option("--finals", "finals_only", is_flag=True, help="Leave out the indicative prices.")
@options.output_format()
@options.with_settings()
def watch(settings: Settings, finals_only: bool, output_format: str) -> None:
    """Follow the prices, starting with the latest for the last few periods."""
    from streams.kafka.topics import wait_for_topics

    with suppress(KeyboardInterrupt):
        wait_for_topics(settings)
        print_live(settings, output_format, finals_only=finals_only)


class _Display:
    """Decides which prices, outlooks and warnings to print, and prints them.

    A table is for people, so it shows only prices that have moved, and the outlook only now and then.
    """

    def __init__(self, output_format: str, finals_only: bool) -> None:
        self._format = output_format
        self._finals_only = finals_only
        *figures, missing = PRICE_COLUMNS
        columns = (
            [*figures, _CAUSE_COLUMN, missing] if finals_only else [*figures, *_OUTLOOK_COLUMNS, _CAUSE_COLUMN, missing]
        )
        self._printer = PricePrinter(output_format, columns)
        self._prices_shown: dict[int, object] = {}
        self._sequences: dict[int, int] = {}
        self._outlooks_shown: dict[int, object] = {}
        self._stale: str | None = None
        self._score: str | None = None

    def price(self, price: Json, outlooks: Sequence[Json]) -> None:
        """Print a price if it is worth showing. In JSON Lines it carries its period's outlook."""
        number = price["settlementPeriod"]
        has_price = price["quality"] != "none"
        figure = price["settlementDate"], f"{price['systemBuyPrice']:z.2f}" if has_price else None
        has_moved = has_price and self._prices_shown.get(number) != figure
        worth_showing = self._format != "table" or has_moved
        if price["status"] == "final" or (worth_showing and not self._finals_only):
            self._prices_shown[number] = figure
            self._sequences[number] = price["sequence"]
            outlook = next((each for each in outlooks if period(each) == period(price)), None)
            self._printer.print({**price, "outlook": outlook} if outlook and self._format == "jsonl" else price)

    @property
    def is_table(self) -> bool:
        return self._format == "table"

    def outlook_score(self, score: str | None) -> None:
        """Say how well the outlook has done, unless that was the last thing said about it."""
        if score and score != self._score and not self._finals_only:
            say(score)
        self._score = score

    def staleness(self, stale: str | None) -> None:
        """Say when the prices become stale, when the reason changes, and when they are fresh again."""
        if _without_numbers(stale) != _without_numbers(self._stale):
            say(f"Stale: {stale}" if stale else "The prices are fresh.")
        self._stale = stale

    def outlooks(self, outlooks: Sequence[Json]) -> None:
        """Print outlooks. Each has a line of its own, since it comes a moment after the price that it answers."""
        if self._format != "table" or self._stale or self._finals_only:
            return
        for outlook in outlooks:
            if outlook["stale"]:
                continue
            number = outlook["settlementPeriod"]
            occasion = outlook["minute"] // _OUTLOOK_MINUTES, outlook["ahead"] or self._prices_shown.get(number)
            overtaken = not outlook["ahead"] and outlook["sequence"] < self._sequences.get(number, 0)
            if self._outlooks_shown.get(number) != occasion and not overtaken:
                self._outlooks_shown[number] = occasion
                note = f"(median {outlook['deciles'][_MEDIAN]:z.2f}, from {outlook['basis']} parameters)"
                self._printer.print({**outlook, "revision": None, "priceDerivationCode": "", "missing": [note]})


def _without_numbers(reason: str | None) -> str:
    """Remove the durations from a reason for staleness, so that a growing age is not a new reason."""
    return re.sub(r"\d+ \w+", "", reason or "")


def print_live(settings: Settings, output_format: str, *, finals_only: bool = False, reminder: str = "") -> NoReturn:
    """Print the latest prices, and then each new one. `reminder` is repeated on a terminal after each final."""
    from streams.health.pipeline import PipelineMonitor
    from streams.health.staleness import assess
    from streams.kafka.subscription import Subscription
    from streams.kafka.topics import Topics
    from streams.views.board import Board

    topics = Topics(settings.prefix)
    board = Board(settings)
    display = _Display(output_format, finals_only)
    with Subscription(settings, also=[topics.outlook, topics.inputs["disebsp"], topics.clock]) as subscription:
        monitor = PipelineMonitor(settings, _PIPELINE_INTERVAL_SECONDS).start()
        for record in subscription.recent():
            board.take(record)
        known = [price for price in board.prices.values() if price["status"] == "final" or not finals_only]
        for price in known[-_RECENT_PERIODS:]:
            display.price(price, board.outlooks())
        for summary in filter(None, (board.scorecard.describe_all(), board.outlook_record.describe())):
            say(summary)
        while True:
            for record in subscription.news():
                _show(board.take(record), board, display, reminder)
            if monitor.has_read.is_set():
                display.staleness(assess(board.market, monitor.pipeline, time.time()).stale)
            display.outlooks(board.outlooks())


def _show(change: "Change", board: "Board", display: _Display, reminder: str) -> None:
    """Print what one record has changed. While a live feed catches up, the periods of its backlog are left out."""
    oldest_shown = int(board.now() // PERIOD_SECONDS) - _RECENT_PERIODS if board.is_catching_up() else 0
    price = change.price
    if price and (slot_in(price) >= oldest_shown or not display.is_table):
        display.price(price, board.outlooks())
        if price["status"] == "final" and reminder and sys.stdout.isatty():
            say(reminder)  # the address would otherwise scroll out of sight
        if price["revision"] == 1 and not oldest_shown:
            display.outlook_score(board.outlook_record.describe())
    for slot in change.scored:
        if slot >= oldest_shown:
            say(f"{board.scorecard.describe(slot)} {board.scorecard.describe_all()}")
