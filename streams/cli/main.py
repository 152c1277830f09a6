"""The list of commands, by who uses them."""

import io
import os
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import cast

import click

from streams.base.memory import collector_paused
from streams.base.version import VERSION

# Each command's module, and its purpose.
_COMMANDS_BY_USER = {
    "For traders": {
        "run": ("run", "Run the whole system here, with its live page."),
        "watch": ("watch", "Follow the prices and the outlook in the terminal."),
        "history": ("history", "Read back every price, outlook and stack that was published."),
        "forecast": ("forecast", "Score the forecast on saved prices."),
        "backtest": ("backtest", "Measure how far the live price stood from the final."),
    },
    "For analysts, from files": {
        "fetch": ("fetch", "Save days of Elexon's data."),
        "simulate": ("simulate", "Write a simulated market day."),
        "price": ("price", "Price each period, and explain it."),
        "verify": ("verify", "Check our working against Elexon's."),
        "volumes": ("volumes", "Add up accepted volumes and their cost."),
    },
    "For settlement": {
        "settle": ("settle", "Work out a day's Trading Charges."),
        "reconcile": ("reconcile", "Check a party's charges against Elexon's report."),
        "request-run": ("settle", "Ask the workers for a settlement run."),
        "contingency-price": ("settle", "Work out the single imbalance price of a contingency."),
    },
    "For operators": {
        "worker": ("serve", "Turn the input topics into prices."),
        "feed": ("feed", "Put data on the input topics."),
        "web": ("serve", "Serve the page, the API and the metrics."),
        "lag": ("lag", "Show how far the workers are behind, and what is awaited."),
        "backfill": ("backfill", "Publish finals for past periods that are absent or wrong."),
        "republish": ("republish", "Send the latest prices again, after a restore."),
        "doctor": ("doctor", "Check that this machine can run the live feed."),
        "dead-letters": ("dead_letters", "List the input that could not be used, and send it again."),
    },
}
_MODULES = {name: module for commands in _COMMANDS_BY_USER.values() for name, (module, _) in commands.items()}
_MODULES["answer-run"] = "settle"  # only a worker calls it


class _LazyCommands(Mapping[str, click.Command]):
    """The commands by name. Each is imported when it is used, so that none pays in time or memory for the others."""

    def __getitem__(self, name: str) -> click.Command:
        with collector_paused():
            module = import_module(f"streams.cli.{_MODULES[name]}")
        return cast(click.Command, getattr(module, name.replace("-", "_")))

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)


class _GroupByUser(click.Group):
    """A group whose help lists its commands under those who use them."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for users, commands in _COMMANDS_BY_USER.items():
            with formatter.section(users):
                formatter.write_dl([(f"{name:17}", purpose) for name, (_, purpose) in commands.items()])


@click.group(
    cls=_GroupByUser,
    commands=_LazyCommands(),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
)
@click.version_option(VERSION, prog_name="cashout")
def main() -> None:
    """The GB electricity imbalance price, computed from the raw balancing data by BSC Section T.

    Each option can also be set by a variable: --grace-minutes by CASHOUT_GRACE_MINUTES, and so on.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the outlook's matrices are small, and more threads only spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
