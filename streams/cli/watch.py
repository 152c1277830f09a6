"""`cashout watch`."""

import sys
from contextlib import suppress
from datetime import date
from typing import NoReturn

import click

from models.slots import slot_of
from streams.base.progress import say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Column, Json, PricePrinter, share

_RECENT = 6


def _range(price: Json) -> str:
    return "{low:z.2f} to {high:z.2f}".format_map(price["outlook"]) if "outlook" in price else ""


_OUTLOOK_COLUMNS = (
    Column("80% range", 18, _range),
    Column("Short", 5, lambda price: share("probabilityShort")(price.get("outlook", {}))),
)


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


def print_live(settings: Settings, output_format: str, *, finals_only: bool = False, reminder: str = "") -> NoReturn:
    from streams.kafka.topics import Topics
    from streams.views.board import Board
    from streams.views.subscription import Subscription

    topics, board = Topics(settings.prefix), Board(settings)
    *figures, missing = PRICE_COLUMNS
    printer = PricePrinter(output_format, PRICE_COLUMNS if finals_only else [*figures, *_OUTLOOK_COLUMNS, missing])
    shown: dict[int, object] = {}

    def show(price: Json) -> None:
        """A table is for people, so it leaves out a price that has not moved."""
        final, number = price["status"] == "final", price["settlementPeriod"]
        figure = price["settlementDate"], price["quality"] != "none" and f"{price['systemBuyPrice']:z.2f}"
        if final or (not finals_only and (output_format != "table" or shown.get(number) != figure)):
            shown[number] = figure
            outlook = board.outlook(slot_of(date.fromisoformat(price["settlementDate"]), number), board.now())
            printer.print({**price, "outlook": outlook} if outlook and output_format != "csv" else price)
        if final and reminder and sys.stdout.isatty():  # where the address would otherwise scroll out of sight
            say(reminder)

    with Subscription(settings, also=[topics.inputs["disebsp"], topics.clock]) as subscription:
        for record in subscription.recent():
            board.take(record)
        known = [price for price in board.prices.values() if price["status"] == "final" or not finals_only]
        for price in known[-_RECENT:]:
            show(price)
        if summary := board.scorecard.describe_all():
            say(summary)
        while True:
            for record in subscription.news():
                change = board.take(record)
                if change.price:
                    show(change.price)
                for slot in change.scored:
                    say(f"{board.scorecard.describe(slot)} {board.scorecard.describe_all()}")
