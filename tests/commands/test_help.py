import re

import click
import pytest

from streams.cli.main import main
from tests.support.invoke import invoke

MANY_OPTIONS = 12


def commands_in(group, path=()):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands_in(command, (*path, name))
        elif not command.hidden:
            yield " ".join((*path, name)), command


COMMANDS = dict(commands_in(main))


def flags_by_heading(name):
    sections = re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", invoke(*name.split(), "--help").stdout, re.MULTILINE)
    return {heading: re.findall(r"^  (?:-h, )?(--[\w-]+)", text, re.MULTILINE) for heading, text in sections}


def test_run_shows_first_what_a_newcomer_needs():
    sections = flags_by_heading("run")
    assert next(iter(sections.items())) == ("Options", ["--simulate", "--elexon", "--port", "--data-dir", "--help"])
    assert {"Simulation", "IRIS", "Reading files", "Periods", "Kafka", "Security", "Logging"} <= sections.keys()


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_has_help_and_is_listed_once_in_a_short_section(name):
    options = [each for each in COMMANDS[name].params if isinstance(each, click.Option)]
    sections = flags_by_heading(name).values()
    assert [each.name for each in options if not each.help] == []
    listed = [flag for flags in sections for flag in flags]
    assert sorted(listed) == sorted(["--help", *(each.opts[0] for each in options)])
    assert max(map(len, sections)) <= MANY_OPTIONS
