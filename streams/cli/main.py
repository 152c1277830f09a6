"""The list of commands, by who uses them."""

import io
import os
import sys

import click

from streams.cli import (
    backtest,
    dead_letters,
    feed,
    fetch,
    forecast,
    lag,
    price,
    reconcile,
    run,
    serve,
    settle,
    simulate,
    verify,
    volumes,
    watch,
)

_BY_USER: dict[str, dict[click.Command, str]] = {
    "For traders": {
        run.run: "Run the whole system here, with its live page.",
        watch.watch: "Follow the prices and the outlook in the terminal.",
        forecast.forecast: "Score the forecast on saved prices.",
        backtest.backtest: "Measure how far the live price stood from the final.",
    },
    "For analysts, from files": {
        fetch.fetch: "Save days of Elexon's data.",
        simulate.simulate: "Write a simulated market day.",
        price.price: "Price each period, and explain it.",
        verify.verify: "Check our working against Elexon's.",
        volumes.volumes: "Add up accepted volumes and their cost.",
    },
    "For settlement": {
        settle.settle: "Work out a day's Trading Charges.",
        reconcile.reconcile: "Check a party's charges against Elexon's report.",
        settle.request_run: "Ask the workers for a settlement run.",
        settle.contingency_price: "Work out the single imbalance price of a contingency.",
    },
    "For operators": {
        serve.worker: "Turn the input topics into prices.",
        feed.feed: "Put data on the input topics.",
        serve.web: "Serve the page, the API and the metrics.",
        lag.lag: "Show how far the workers are behind, and what is awaited.",
        dead_letters.dead_letters: "List the input that could not be used, and send it again.",
    },
}


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for users, commands in _BY_USER.items():
            with formatter.section(users):
                formatter.write_dl([(f"{command.name:17}", purpose) for command, purpose in commands.items()])


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
)
@click.version_option(package_name="cashout")
def main() -> None:
    """The GB electricity imbalance price, computed from the raw balancing data by BSC Section T.

    Each option can also be set by a variable: --grace-minutes by CASHOUT_GRACE_MINUTES, and so on.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the outlook's matrices are small, and more threads only spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding


for command in (*(command for commands in _BY_USER.values() for command in commands), settle.answer_run):
    main.add_command(command)
