"""Options that several commands share."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click
from click.core import ParameterSource

from cashout import Period, rules_on
from streams.base import logs
from streams.base.settings import API_URL, Settings
from streams.cli.help_headings import GroupedOption, Heading

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def option(flag: str, *names: str, **attributes: Any) -> Decorator:
    """Declare an option that a variable can also set: `--data-dir` by CASHOUT_DATA_DIR. It may have a `heading`."""
    variable = "CASHOUT_" + flag.removeprefix("--").upper().replace("-", "_")
    return click.option(flag, *names, cls=GroupedOption, envvar=variable, **attributes)


def together(*decorators: Decorator) -> Decorator:
    """Combine decorators into one, as if they were written above a command in this order."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


class Between(click.FloatRange):
    """A range of numbers that also refuses NaN."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("nan is not a number", param, ctx)
        return number


class Parsed(click.ParamType):
    """A type of value that a function parses, raising `ValueError` to refuse it.

    Given a bare function, click would drop the reason for a refusal.
    """

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _day(text: str) -> date:
    """Parse a Settlement Day, and refuse one for which there are no rules."""
    if not re.fullmatch(r"20\d\d-\d\d-\d\d", text):
        raise ValueError(f"{text!r} is not a date: write it as 2022-03-19")
    day = date.fromisoformat(text)
    rules_on(day)
    return day


def _period(text: str) -> Period:
    period = Period.parse(text)
    _day(period.day.isoformat())
    return period


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", text):
        raise ValueError("use letters, digits, dots, dashes and underscores")
    return text


DAY = Parsed("DAY", _day)
PERIOD = Parsed("DAY/N", _period)


def output_format(heading: Heading = Heading.MAIN) -> Decorator:
    """Add `--format`."""
    formats = click.Choice(["table", "jsonl", "csv"])
    return option("--format", "output_format", type=formats, default="table", help="How to print.", heading=heading)


def simulation() -> Decorator:
    """Add the options that choose a simulated market."""
    simulation_option = functools.partial(option, heading=Heading.SIMULATION)
    return together(
        simulation_option("--date", "day", type=DAY, help="The Settlement Day to simulate."),
        simulation_option("--seed", type=int, default=1, help="The same seed gives the same market."),
        simulation_option(
            "--scale", type=Between(0.001, 20), default=1.0, help="Its size, where 1 is the market of 2026."
        ),
    )


def _url(text: str) -> str:
    if not re.fullmatch(r"https?://[!-~]+", text) or urlsplit(text).port == 0:
        raise ValueError("it must be an http:// or https:// address")
    return text


def api_url(heading: Heading = Heading.MAIN) -> Decorator:
    """Add `--api-url`."""
    return option("--api-url", type=Parsed("URL", _url), default=API_URL, help="The Insights API.", heading=heading)


def listening(default_port: int | None, purpose: str, host_heading: Heading = Heading.MAIN) -> Decorator:
    """Add `--host` and `--port`. `purpose` is the port's help."""
    return together(
        option("--host", default="127.0.0.1", help="The address to listen on.", heading=host_heading),
        option("--port", type=click.IntRange(0, 65535), default=default_port, help=purpose),
    )


_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_Attributes = dict[str, dict[str, Any]]
"""The arguments of `option`, by the name of a field of `Settings`."""

_KAFKA: _Attributes = {
    "kafka": {"metavar": "HOST:PORT", "help": "The brokers, with commas between."},
    "kafka_config": {"type": _FILE, "help": "A librdkafka properties file, as for `kcat -F`. Options win over it."},
    "prefix": {"type": Parsed("TEXT", _prefix), "help": "Starts the name of every topic."},
    "partitions": {"type": click.IntRange(1, 48), "help": "For topics that do not exist yet."},
    "replication": {"type": click.IntRange(-1, 9), "help": "For the same. -1 is the broker's default."},
    "fetch_wait_ms": {"type": click.IntRange(1, 5000), "help": "How long the broker may hold an empty fetch."},
    "session_timeout_seconds": {"type": Between(2, 300), "help": "How long a dead worker keeps its partitions."},
}
_PERIODS: _Attributes = {
    "grace_minutes": {"type": Between(0, 10**7), "help": "From a period's end to its close."},
    "retention_days": {"type": Between(0.001, 36500), "help": "How long after its close a period takes corrections."},
    "history_days": {"type": Between(0.1, 36500), "help": "How long to keep every price and outlook.  [default: 35]"},
    "horizon_days": {"type": Between(0.1, 36500), "help": "How far ahead of the wall clock input may be dated."},
    "clock": {"type": click.Choice(["wall", "data"]), "help": "What closes periods. A replay needs `data`."},
}
_SECURITY: _Attributes = {
    "security_protocol": {
        "type": click.Choice(["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], case_sensitive=False),
        "help": "How to connect to the brokers.",
    },
    "sasl_mechanism": {
        "type": click.Choice(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], case_sensitive=False),
        "help": "How to log in, where the protocol uses SASL.",
    },
    "sasl_username": {"help": "The user to log in as."},
    "sasl_password": {"help": "Prefer CASHOUT_SASL_PASSWORD: other users can read a command line."},
    "ssl_ca": {"type": _FILE, "help": "The certificate authority to trust, in PEM."},
    "ssl_cert": {"type": _FILE, "help": "A client certificate, in PEM."},
    "ssl_key": {"type": _FILE, "help": "Its private key, in PEM."},
}
_LOGGING: _Attributes = {
    "log_level": {
        "type": click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
        "help": "The least severe messages to log.",
    },
    "log_format": {"type": click.Choice(["text", "json"]), "help": "Text for people, or JSON for a log collector."},
}
_SECTIONS = {Heading.KAFKA: _KAFKA, Heading.PERIODS: _PERIODS, Heading.SECURITY: _SECURITY, Heading.LOGGING: _LOGGING}
_SETTINGS = [name for section in _SECTIONS.values() for name in section]


def with_settings(**defaults: object) -> Decorator:
    """Add the options for `Settings`, and pass them to the command as its `settings` argument."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def collect(**arguments: Any) -> None:
            from streams.kafka.properties import with_config_file

            context = click.get_current_context()
            settings = Settings(**{name: arguments.pop(name) for name in _SETTINGS})
            explicit = [name for name in _SETTINGS if context.get_parameter_source(name) is not ParameterSource.DEFAULT]
            logs.configure(settings)
            with logs.fatal_errors_logged(settings):
                command(settings=with_config_file(settings, explicit), **arguments)

        usual = {each.name: each.default for each in fields(Settings)} | defaults
        options = []
        for heading, section in _SECTIONS.items():
            for name, attributes in section.items():
                flag = "--" + name.replace("_", "-")
                options.append(option(flag, default=usual[name], heading=heading, **attributes))
        return together(*options)(collect)

    return decorate
