"""The list of commands."""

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


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110})
@click.version_option(package_name="cashout")
def main() -> None:
    """The GB electricity imbalance price, computed from the raw balancing data by BSC Section T.

    Each option can also be set by a variable: --grace-minutes by CASHOUT_GRACE_MINUTES, and so on.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the outlook's matrices are small, and more threads only spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding


for command in (
    run.run,
    serve.worker,
    serve.web,
    feed.feed,
    watch.watch,
    lag.lag,
    dead_letters.dead_letters,
    price.price,
    verify.verify,
    backtest.backtest,
    forecast.forecast,
    volumes.volumes,
    fetch.fetch,
    simulate.simulate,
    settle.settle,
    reconcile.reconcile,
    settle.request_run,
    settle.answer_run,
    settle.contingency_price,
):
    main.add_command(command)
