"""`cashout dead-letters`."""

import sys
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import click

from models.messages.control import Cause, DeadLetter
from models.slots import stamp_of
from streams.base.errors import BadInput
from streams.base.progress import say, shorten
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.help_headings import GroupedCommand
from streams.cli.options import option
from streams.cli.output import Column, Printer

_MICROSECOND = 1000
"""In nanoseconds, the unit of a publication time."""
_COLUMNS = (
    Column("Number", 6, lambda letter: letter["number"]),
    Column("From", -30, lambda letter: f"{letter['topic']}/{letter['partition']}/{letter['offset']}"),
    Column("Cause", -11, lambda letter: letter["cause"]),
    Column("State", -8, lambda letter: "resent" if letter["repaired"] else "open"),
    Column("Periods", -13, lambda letter: shorten(letter["periods"], 1)),
    Column("Detail", -1, lambda letter: letter["detail"][:200]),
)


@click.group("dead-letters")
def dead_letters() -> None:
    """List the input that could not be used, and send it again once mended."""


def _read_dead_letters(settings: Settings) -> Iterator[tuple[int, DeadLetter]]:
    """Yield each dead letter with its number, which is its offset in the topic."""
    from streams.kafka.records import Follower
    from streams.kafka.topics import Topics, partition_counts

    partition_counts(settings, [Topics(settings.prefix).dead_letters])
    with Follower(settings) as follower:
        for record in follower.start_at_beginning([(Topics(settings.prefix).dead_letters, 0)]).to_end():
            try:
                yield record.offset, DeadLetter.model_validate_json(record.value)
            except ValueError:
                say(f"{record.place} is not a dead letter")


def _repaired_keys(settings: Settings) -> set[str]:
    """Return the keys of the dead letters that have been repaired."""
    from streams.kafka.records import Follower
    from streams.kafka.topics import NoTopic, Topics, partition_counts

    topic = Topics(settings.prefix).repairs
    try:
        partition_counts(settings, [topic])
    except NoTopic:  # the workers are of a release that kept no record of repairs
        return set()
    with Follower(settings).start_at_beginning([(topic, 0)]) as follower:
        return {record.key.decode() for record in follower.to_end() if record.key}


def _find_by_number(settings: Settings, numbers: Sequence[int]) -> dict[int, DeadLetter]:
    """Return the dead letters with these numbers, or fail if one does not exist."""
    found = {number: letter for number, letter in _read_dead_letters(settings) if number in numbers}
    if absent := [number for number in numbers if number not in found]:
        raise BadInput(f"there is no dead letter {absent[0]}")
    return found


@dead_letters.command("list", cls=GroupedCommand)
@option("--cause", type=click.Choice([cause.value for cause in Cause]), help="Only these.")
@option("--open", "only_open", is_flag=True, help="Leave out those that have been resent.")
@options.output_format()
@options.with_settings()
def list_dead_letters(settings: Settings, cause: str | None, only_open: bool, output_format: str) -> None:
    """List them, oldest first, and say which have been resent."""
    from streams.kafka.dead_letters import dead_letter_key

    repaired = _repaired_keys(settings)
    rows = (
        {"number": number, **letter.as_json(), "repaired": dead_letter_key(letter) in repaired}
        for number, letter in _read_dead_letters(settings)
        if cause in (None, letter.cause)
    )
    printer = Printer(output_format, _COLUMNS)
    listed = 0
    for row in rows:
        if not (only_open and row["repaired"]):
            printer.print(row)
            listed += 1
    if not listed:
        say("There are none.")


@dead_letters.command(cls=GroupedCommand)
@click.argument("number", type=click.IntRange(0))
@options.with_settings()
def show(settings: Settings, number: int) -> None:
    """Write one letter's original bytes to standard output, to be mended."""
    sys.stdout.buffer.write(_find_by_number(settings, [number])[number].original)


@dead_letters.command(cls=GroupedCommand)
@click.argument("numbers", type=click.IntRange(0), nargs=-1, required=True)
@option("--mended", type=click.File("rb"), help="Send this file in place of one letter's original bytes.")
@options.with_settings()
def resend(settings: Settings, numbers: Sequence[int], mended: BinaryIO | None) -> None:
    """Send letters to their topics again. Each keeps its publication time, so later corrections still win."""
    from streams.kafka.clients import Outgoing, Writer
    from streams.kafka.dead_letters import repair_header
    from streams.kafka.inputs import published_at_header

    if mended and len(numbers) > 1:
        raise click.UsageError("--mended goes with one letter")
    letters = _find_by_number(settings, numbers)
    writer = Writer(settings)
    if not mended and (truncated := [number for number, letter in letters.items() if letter.truncated]):
        raise BadInput(f"dead letter {truncated[0]} holds only the start of its record: give --mended")
    for number, letter in letters.items():
        # A microsecond on, so that it outranks whatever was taken from the original.
        headers = [published_at_header(stamp_of(letter.published_at) + _MICROSECOND), repair_header(letter)]
        writer.write(Outgoing(letter.topic, None, mended.read() if mended else letter.original, headers))
        writer.flush()
        say(f"Sent dead letter {number} to {letter.topic}")
