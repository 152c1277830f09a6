"""Options that the commands which read files share."""

import functools
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from cashout import rules_on
from cashout.rules import FIRST_DAY
from models.rows.names import plain
from streams.cli.help_headings import Heading
from streams.cli.options import Decorator, Parsed, option
from streams.files.columns.layouts import FIELDS
from streams.files.normalise.cells import read_flag
from streams.files.reading import ColumnMappings, ReadOptions
from streams.history.prices import RULES


def files(*, required: bool) -> Decorator:
    """Add the FILES argument, which takes files and folders."""
    return click.argument("files", nargs=-1, required=required, type=click.Path(exists=True, path_type=Path))


def _zone(text: str) -> str:
    try:
        ZoneInfo(text)
    except (KeyError, ValueError, OSError) as error:
        raise ValueError(f"{text!r} is not a time zone: use a name such as UTC or Europe/London") from error
    return text


def _override(text: str) -> tuple[str, Any]:
    """Parse RULE=VALUE, and check that the rules accept the value."""
    name, _, value = text.partition("=")
    name = name.strip().lower().replace("-", "_")
    value = value.strip()
    if name not in RULES:
        raise ValueError(f"{name!r} is not a rule: choose from {', '.join(RULES)}")
    try:
        override: Any = read_flag(value) if RULES[name] is bool else float(value)
    except ValueError as error:
        raise ValueError(f"{name} needs {'true or false' if RULES[name] is bool else 'a number'}") from error
    replace(rules_on(FIRST_DAY), **{name: override})
    return name, override


def _meaning(text: str) -> tuple[str, str]:
    """Parse THEIRS=FIELD into a column's header and the field that it holds."""
    theirs, equals, ours = (part.strip() for part in text.rpartition("="))
    if not (theirs and equals):
        raise ValueError(f"write {text!r} as THEIRS=FIELD, such as 'Accept No=acceptanceNumber'")
    fields = {plain(name): name for name in ("", *FIELDS)}
    if plain(ours) not in fields:
        like = " or ".join(fields[each] for each in get_close_matches(plain(ours), fields))
        suggestion = f": did you mean {like}?" if like else ""
        raise ValueError(f"{ours!r} is not a field of any dataset{suggestion}")
    return theirs, fields[plain(ours)]


MEANING = Parsed("THEIRS=FIELD", _meaning)
ZONE = Parsed("ZONE", _zone)
RULE = Parsed("RULE=VALUE", _override)


def reading() -> Decorator:
    """Add the options for `ReadOptions`, and pass them to the command as its `reading` argument."""
    file_option = functools.partial(option, heading=Heading.FILES)

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @file_option(
            "--keep-going", is_flag=True, help="Name each bad row and leave it out. The status is still a failure."
        )
        @file_option("--assume-zone", type=ZONE, help="For times that have none: UTC or Europe/London.")
        @file_option("--column", type=MEANING, multiple=True, help="What a column means. With no FIELD, it is ignored.")
        @functools.wraps(command)
        def collect(keep_going: bool, assume_zone: str | None, column: ColumnMappings, **arguments: Any) -> None:
            command(
                reading=ReadOptions(keep_going=keep_going, assume_zone=assume_zone, column_mappings=column), **arguments
            )

        return collect

    return decorate


def jobs() -> Decorator:
    """Add `--jobs`."""
    return option("--jobs", type=click.IntRange(1), help="Processes.  [default: the cores, where there is enough work]")
