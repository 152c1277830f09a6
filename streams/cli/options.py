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

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def option(flag: str, *names: str, **attributes: Any) -> Decorator:
    return click.option(flag, *names, envvar=f"CASHOUT_{flag[2:].upper().replace('-', '_')}", **attributes)


def together(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda inner, decorate: decorate(inner), reversed(decorators), command)


class Between(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("nan is not a number", param, ctx) if math.isnan(number) else number


class Parsed(click.ParamType):
    """Given a bare function, click would drop the reason for a refusal."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _day(text: str) -> date:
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


DAY, PERIOD = Parsed("DAY", _day), Parsed("DAY/N", _period)


def output_format() -> Decorator:
    return option("--format", "output_format", type=click.Choice(["table", "jsonl", "csv"]), default="table")


def simulation() -> Decorator:
    return together(
        option("--date", "day", type=DAY, help="The Settlement Day to simulate."),
        option("--seed", type=int, default=1, help="The same seed gives the same market."),
        option("--scale", type=Between(0.001, 20), default=1.0, help="Its size, where 1 is the market of 2026."),
    )


def _url(text: str) -> str:
    if not re.fullmatch(r"https?://[!-~]+", text) or urlsplit(text).port == 0:
        raise ValueError("it must be an http:// or https:// address")
    return text


def api_url() -> Decorator:
    return option("--api-url", type=Parsed("URL", _url), default=API_URL, help="The Insights API.")


def listening(default_port: int | None, purpose: str) -> Decorator:
    return together(
        option("--host", default="127.0.0.1", help="The address to listen on."),
        option("--port", type=click.IntRange(0, 65535), default=default_port, help=purpose),
    )


_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_SETTINGS: dict[str, dict[str, Any]] = {
    "kafka": {"metavar": "HOST:PORT", "help": "The brokers, with commas between."},
    "kafka_config": {"type": _FILE, "help": "A librdkafka properties file, as for `kcat -F`. Options win over it."},
    "prefix": {"type": Parsed("TEXT", _prefix), "help": "Starts the name of every topic."},
    "partitions": {"type": click.IntRange(1, 48), "help": "For topics that do not exist yet."},
    "replication": {"type": click.IntRange(-1, 9), "help": "For the same. -1 is the broker's default."},
    "grace_minutes": {"type": Between(0, 10**7), "help": "From a period's end to its close."},
    "retention_days": {"type": Between(0.001, 36500), "help": "How long after its close a period takes corrections."},
    "history_days": {"type": Between(0.1, 36500), "help": "How long to keep every price and outlook.  [default: 35]"},
    "horizon_days": {"type": Between(0.1, 36500), "help": "How far ahead of the wall clock input may be dated."},
    "clock": {"type": click.Choice(["wall", "data"]), "help": "What closes periods. A replay needs `data`."},
    "fetch_wait_ms": {"type": click.IntRange(1, 5000), "help": "How long the broker may hold an empty fetch."},
    "session_timeout_seconds": {"type": Between(2, 300), "help": "How long a dead worker keeps its partitions."},
    "security_protocol": {"type": click.Choice(["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], False)},
    "sasl_mechanism": {"type": click.Choice(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], False)},
    "sasl_username": {},
    "sasl_password": {"help": "Prefer CASHOUT_SASL_PASSWORD: other users can read a command line."},
    "ssl_ca": {"type": _FILE, "help": "The certificate authority to trust, in PEM."},
    "ssl_cert": {"type": _FILE, "help": "A client certificate, in PEM."},
    "ssl_key": {"type": _FILE, "help": "Its private key, in PEM."},
    "log_level": {"type": click.Choice(["debug", "info", "warning", "error"], False)},
    "log_format": {"type": click.Choice(["text", "json"])},
}


def with_settings(**defaults: object) -> Decorator:
    """Adds the options for `Settings`, and hands them to the command as one."""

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
        options = [
            option(f"--{name.replace('_', '-')}", default=usual[name], **more) for name, more in _SETTINGS.items()
        ]
        return together(*options)(collect)

    return decorate
