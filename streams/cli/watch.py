"""`cashout watch`."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NoReturn

import click

from streams.cli import options
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Printer
from streams.progress import say
from streams.settings import Settings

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
) -> NoReturn:
    from streams.kafka.offsets import Offsets
    from streams.kafka.records import Follower
    from streams.kafka.topics import Topics
    from streams.views.board import Board

    topics, board = Topics(settings.prefix), Board(settings)
    followed = [topics.final, topics.inputs["disebsp"], *([] if finals_only else [topics.indicative])]
    printer = Printer(output_format, PRICE_COLUMNS)
    with Offsets(settings, counts) as offsets, Follower(settings) as follower:
        follower.start(offsets.since(offsets.partitions(*followed), time.time() - _LOOK_BACK))
        for record in follower.to_end():
            board.take(record)
        printer.print_all(board.prices[slot] for slot in sorted(board.prices)[-_RECENT:])
        if summary := board.scorecard.describe_all():
            say(summary)
        while True:
            check()
            for record in follower.poll(0.25):
                change = board.take(record)
                if change.price:
                    printer.print(change.price)
                for slot in change.scored:
                    say(f"{board.scorecard.describe(slot)} {board.scorecard.describe_all()}")
