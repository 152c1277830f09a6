"""`cashout watch`."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from streams.base.progress import say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Column, Json, PricePrinter, period, share

_RECENT = 6


def _range(row: Json) -> str:
    return "{low:z.2f} to {high:z.2f}".format_map(row) if "low" in row else ""


_OUTLOOK_COLUMNS = (Column("80% range", 18, _range), Column("Short", 5, share("probabilityShort")))
_OUTLOOK_MINUTES = 10


@click.command()
@option("--finals", "finals_only", is_flag=True, help="Leave out the indicative prices.")
@options.output_format()
@options.with_settings()
def watch(settings: Settings, finals_only: bool, output_format: str) -> None:
    """Follow the prices, starting with the latest for the last few periods."""
    from streams.kafka.topics import ensure_topics

    with suppress(KeyboardInterrupt):
        ensure_topics(settings)
        print_live(settings, output_format, finals_only=finals_only)


class _Display:
    """A table is for people, so it leaves out a price that has not moved, and shows the outlook only now and then."""

    def __init__(self, output_format: str, finals_only: bool) -> None:
        self._format, self._finals_only = output_format, finals_only
        *figures, missing = PRICE_COLUMNS
        columns = PRICE_COLUMNS if finals_only else [*figures, *_OUTLOOK_COLUMNS, missing]
        self._printer = PricePrinter(output_format, columns)
        self._prices_shown: dict[int, object] = {}
        self._sequences: dict[int, int] = {}
        self._outlooks_shown: dict[int, object] = {}
        self._stale = False

    def price(self, price: Json, outlooks: Sequence[Json]) -> None:
        number = price["settlementPeriod"]
        figure = price["settlementDate"], price["quality"] != "none" and f"{price['systemBuyPrice']:z.2f}"
        worth_showing = self._format != "table" or self._prices_shown.get(number) != figure
        if price["status"] == "final" or (worth_showing and not self._finals_only):
            self._prices_shown[number], self._sequences[number] = figure, price["sequence"]
            own = next((each for each in outlooks if period(each) == period(price)), None)
            self._printer.print({**price, "outlook": own} if own and self._format == "jsonl" else price)

    def outlooks(self, outlooks: Sequence[Json]) -> None:
        """Each has a line of its own, since it comes a moment after the price that it answers."""
        was_stale, self._stale = self._stale, any(each["stale"] for each in outlooks)
        if self._stale and not (was_stale or self._finals_only):
            say("The outlook has not been renewed, and is out of date.")
        for outlook in outlooks if self._format == "table" and not (self._stale or self._finals_only) else ():
            number = outlook["settlementPeriod"]
            occasion = outlook["minute"] // _OUTLOOK_MINUTES, outlook["ahead"] or self._prices_shown.get(number)
            overtaken = not outlook["ahead"] and outlook["sequence"] < self._sequences.get(number, 0)
            if self._outlooks_shown.get(number) != occasion and not overtaken:
                self._outlooks_shown[number] = occasion
                note = f"(median {outlook['deciles'][4]:z.2f}, from {outlook['basis']} parameters)"
                self._printer.print({**outlook, "revision": None, "priceDerivationCode": "", "missing": [note]})


def print_live(settings: Settings, output_format: str, *, finals_only: bool = False, reminder: str = "") -> NoReturn:
    from streams.kafka.subscription import Subscription
    from streams.kafka.topics import Topics
    from streams.views.board import Board

    topics, board, display = Topics(settings.prefix), Board(settings), _Display(output_format, finals_only)
    with Subscription(settings, also=[topics.outlook, topics.inputs["disebsp"], topics.clock]) as subscription:
        for record in subscription.recent():
            board.take(record)
        known = [price for price in board.prices.values() if price["status"] == "final" or not finals_only]
        for price in known[-_RECENT:]:
            display.price(price, board.outlooks())
        for summary in filter(None, (board.scorecard.describe_all(), board.outlook_record.describe())):
            say(summary)
        while True:
            for record in subscription.news():
                change = board.take(record)
                if change.price:
                    display.price(change.price, board.outlooks())
                    # Where the address would otherwise scroll out of sight.
                    if change.price["status"] == "final" and reminder and sys.stdout.isatty():
                        say(reminder)
                    if change.price["revision"] == 1 and not finals_only and (score := board.outlook_record.describe()):
                        say(score)
                for slot in change.scored:
                    say(f"{board.scorecard.describe(slot)} {board.scorecard.describe_all()}")
            display.outlooks(board.outlooks())
