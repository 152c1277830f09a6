"""`cashout verify`."""

from collections.abc import Sequence
from pathlib import Path

import click

from models.period.standing import is_simulated
from models.period.store import PeriodStore
from models.verification.verdict import verify as verify_period
from streams.base.errors import BadInput
from streams.base.progress import say
from streams.cli import options
from streams.cli.output import Column, Printer, credit, number, period
from streams.files.reader import load

_VERDICT_COLUMNS = (
    Column("Period", -13, period),
    Column("Checked", -16, lambda verdict: verdict["checked"]),
    Column("Rows", 5, lambda verdict: verdict["rows"]),
    Column("Our SBP", 9, number("systemBuyPrice")),
    Column("Elexon's", 9, number("publishedBuyPrice")),
    Column("Result", -1, lambda v: "; ".join(filter(None, (v["firstDifference"] or "agrees", v["note"])))),
)


@click.command()
@options.files(required=True)
@options.output_format()
def verify(files: Sequence[Path], output_format: str) -> None:
    """Recompute Elexon's published stacks and prices in FILES, and compare them at every stage.

    Exits with 1 if any period disagrees.
    """
    store = load(files, PeriodStore())
    printer, verdicts, unchecked = Printer(output_format, _VERDICT_COLUMNS), [], 0
    for state in store.in_order():
        if verdict := verify_period(state):
            printer.print(verdict.as_json())
            verdicts.append(verdict)
        else:
            unchecked += state.facts.has("disebsp")
    if not verdicts:
        raise BadInput("nothing to verify: give published stack rows, or published prices with BOALF, PN and BOD")
    credit(simulated=is_simulated(store.standing))
    if unchecked:
        say(f"{unchecked} published prices have no stack and no raw inputs here, and were not checked.")
    priced = [verdict.agrees_to_the_penny for verdict in verdicts if verdict.agrees_to_the_penny is not None]
    agreeing, pennies = sum(verdict.agrees for verdict in verdicts), sum(priced)
    summarise = print if output_format == "table" else say
    summarise(f"{agreeing} of {len(verdicts)} periods agree in every check.")
    if priced:
        summarise(f"{pennies} of {len(priced)} periods agree to the penny ({pennies / len(priced):.1%}).")
    else:
        summarise("The files hold no published prices to compare to the penny.")
    if agreeing < len(verdicts):
        raise SystemExit(1)
