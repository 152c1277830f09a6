"""`cashout watch`."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from typing import NoReturn

import click

from models.messages.prices import is_a_price
from models.slots import slot_of
from streams.base.progress import say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Column, Json, Printer, share

_SCORECARD_SECONDS = 26 * 3600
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
        print_live(settings, ensure_topics(settings), output_format, lambda: None, finals_only=finals_only)


def print_live(
    settings: Settings,
    counts: Mapping[str, int],
    output_format: str,
    check: Callable[[], None],
    *,
    finals_only: bool = False,
    reminder: str = "",
) -> NoReturn:
    from streams.kafka.offsets import Offsets
    from streams.kafka.records import Follower
    from streams.kafka.topics import Topics
    from streams.views.board import HISTORY_SECONDS, Board

    topics, board = Topics(settings.prefix), Board(settings)
    followed = topics.final, topics.indicative, topics.inputs["disebsp"]
    *figures, missing = PRICE_COLUMNS
    printer = Printer(output_format, PRICE_COLUMNS if finals_only else [*figures, *_OUTLOOK_COLUMNS, missing])
    shown: dict[int, object] = {}

    def show(price: Json) -> None:
        """A table is for people, so it leaves out a price that has not moved."""
        final, number = price["status"] == "final", price["settlementPeriod"]
        figure = price["settlementDate"], is_a_price(price) and f"{price['systemBuyPrice']:z.2f}"
        if final or (not finals_only and (output_format != "table" or shown.get(number) != figure)):
            shown[number] = figure
            outlook = board.outlook(slot_of(date.fromisoformat(price["settlementDate"]), number), board.now())
            printer.print({**price, "outlook": outlook} if outlook and output_format != "csv" else price)
        if final and reminder:
            say(reminder)

    with Offsets(settings, counts) as offsets, Follower(settings) as follower:
        since = time.time() - (_SCORECARD_SECONDS if finals_only else HISTORY_SECONDS)
        clock = {partition: max(0, end - 1) for partition, end in offsets.ends([(topics.clock, 0)]).items()}
        follower.start(offsets.since(offsets.partitions(*followed), since) | clock)
        for record in follower.to_end():
            board.take(record)
        known = [price for _, price in sorted(board.prices.items()) if price["status"] == "final" or not finals_only]
        for price in known[-_RECENT:]:
            show(price)
        if summary := board.scorecard.describe_all():
            say(summary)
        while True:
            check()
            for record in follower.poll(0.25):
                change = board.take(record)
                if change.price:
                    show(change.price)
                for slot in change.scored:
                    say(f"{board.scorecard.describe(slot)} {board.scorecard.describe_all()}")
