"""`cashout watch`."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NoReturn

import click

from streams.base.progress import say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Json, Printer

_LOOK_BACK = 26 * 3600
_RECENT = 6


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
    from streams.views.board import Board

    topics, board = Topics(settings.prefix), Board(settings)
    followed = [topics.final, topics.inputs["disebsp"], *([] if finals_only else [topics.indicative])]
    printer = Printer(output_format, PRICE_COLUMNS)
    shown: dict[int, object] = {}

    def show(price: Json) -> None:
        """A table is for people, so it leaves out a price that has not moved, and the zero that precedes any data."""
        final, figure = price["status"] == "final", round(price["systemBuyPrice"], 2)
        moved = shown.get(price["settlementPeriod"]) != figure and price["priceDerivationCode"] != "L"
        if final or moved or output_format != "table":
            shown[price["settlementPeriod"]] = figure
            printer.print(price)
        if final and reminder:
            say(reminder)

    with Offsets(settings, counts) as offsets, Follower(settings) as follower:
        follower.start(offsets.since(offsets.partitions(*followed), time.time() - _LOOK_BACK))
        for record in follower.to_end():
            board.take(record)
        for slot in sorted(board.prices)[-_RECENT:]:
            show(board.prices[slot])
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
