"""Lists a command's options under headings in `--help`.

Give the command `cls=GroupedCommand`, and give `heading=` to each option that a newcomer does not need.
"""

from enum import Enum
from typing import Any

import click


class Heading(Enum):
    """The sections of a command's help, in the order in which they are shown."""

    MAIN = "Options"
    OUTPUT = "Page and output"
    SIMULATION = "Simulation"
    INSIGHTS = "Insights API"
    IRIS = "IRIS"
    FILES = "Reading files"
    PERIODS = "Periods"
    KAFKA = "Kafka"
    SECURITY = "Security"
    LOGGING = "Logging"


class GroupedOption(click.Option):
    """An option that knows its heading. A plain `click.Command` ignores the heading."""

    def __init__(self, *arguments: Any, heading: Heading = Heading.MAIN, **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.heading = heading


class GroupedCommand(click.Command):
    """A command whose help has a section for each heading that its options use."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[Heading, list[tuple[str, str]]] = {heading: [] for heading in Heading}
        for parameter in self.get_params(ctx):
            heading = parameter.heading if isinstance(parameter, GroupedOption) else Heading.MAIN
            if record := parameter.get_help_record(ctx):
                sections[heading].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading.value):
                    formatter.write_dl(records)
