"""`cashout verify`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from models.messages.quality import blank_if_no_price
from models.verification.verdict import Outcome
from streams.base.progress import say
from streams.cli import file_options, options
from streams.cli.output import Column, Json, Printer, credit, number, period
from streams.files.reading import ReadOptions
from streams.history.days import SavedDays
from streams.history.verification import Tally, Verification


def _result(verdict: Json) -> str:
    """Describe a verdict: its first difference of each kind, how many more there are, and its note."""
    differences_by_outcome = {
        Outcome.CALCULATION: verdict["calculationDifferences"],
        Outcome.INPUTS: verdict["inputDifferences"],
    }
    firsts = [f"{outcome}: {differences[0]}" for outcome, differences in differences_by_outcome.items() if differences]
    more = verdict["differenceCount"] - len(firsts)
    parts = firsts or [verdict["outcome"]]
    if more:
        parts.append(f"{more:,} more")
    if verdict["note"]:
        parts.append(verdict["note"])
    return "; ".join(parts)


_VERDICT_COLUMNS = (
    Column("Period", -13, period),
    Column("Checked", -16, lambda verdict: verdict["checked"]),
    Column("Rows", 5, lambda verdict: verdict["rows"]),
    Column("Our SBP", 9, number("systemBuyPrice")),
    Column("Elexon's", 9, number("publishedBuyPrice")),
    Column("Penny", -5, lambda verdict: {True: "right", False: "out"}.get(verdict["agreesToThePenny"])),
    Column("Result", -1, _result),
)
_HEADINGS = {
    Outcome.INPUTS: "Our inputs differ from Elexon's",
    Outcome.CALCULATION: "The same inputs give another result",
}


@click.command()
@file_options.files(required=True)
@file_options.reading()
@file_options.jobs()
@options.output_format()
def verify(files: Sequence[Path], reading: ReadOptions, jobs: int | None, output_format: str) -> None:
    """Recompute Elexon's published stacks and prices in FILES, and compare them at every stage.

    Each period agrees, or its inputs differ from Elexon's, or the same inputs give another result.
    Exits with 1 if any differs, or none agrees. The totals count the published prices that could not be checked.
    """
    history = SavedDays(files, reading, jobs)
    verification = Verification(history)
    verdicts = (verdict.as_json() for verdict in verification)
    Printer(output_format, _VERDICT_COLUMNS).print_all(
        verdicts if output_format == "jsonl" else map(blank_if_no_price, verdicts)
    )
    tally = verification.tally
    credit(simulated=history.simulated)
    for line in _summary(tally):
        if output_format == "table":
            print(line)
        else:
            say(line)
    history.fail_on_bad_rows()
    if tally.causes or not tally.outcomes[Outcome.AGREES]:
        raise SystemExit(1)


def _summary(tally: Tally) -> Iterator[str]:
    """Yield the lines of totals that follow the verdicts."""
    agreeing = f"{tally.outcomes[Outcome.AGREES]:,} of {tally.outcomes.total() + tally.unchecked:,} periods agree"
    if tally.checked_in_part:
        names = ", ".join(tally.not_checked)
        yield f"{agreeing} in what was checked. In {tally.checked_in_part:,} of them these were not: {names}."
    else:
        yield f"{agreeing} in every check."
    for outcome, heading in _HEADINGS.items():
        causes = [(cause, count) for (kind, cause), count in tally.causes.most_common() if kind is outcome]
        yield f"{heading} in {tally.outcomes[outcome]:,}{':' if causes else '.'}"
        for cause, count in causes:
            yield f"{count:8,}  {cause} (first in {tally.first_with[outcome, cause]})"
    if unchecked := tally.unchecked + tally.outcomes[Outcome.UNCHECKED]:
        yield f"The published price could not be checked in {unchecked:,}:"
    if tally.unchecked:
        yield f"{tally.unchecked:8,}  no stack and no raw inputs (first in {tally.first_unchecked})"
    if count := tally.outcomes[Outcome.UNCHECKED]:
        yield f"{count:8,}  the volumes agree, but the inputs are too few for a price"
    if not tally.priced:
        yield "There are no prices to compare to the penny."
        return
    helped = tally.to_the_penny
    unaided = tally.to_the_penny_unaided
    priced = tally.priced
    yield f"{helped:,} of {priced:,} periods agree to the penny ({_share(helped, priced)})."
    yield f"Without Elexon's loss multipliers and price adjustments, {unaided:,} do ({_share(unaided, priced)})."


def _share(count: int, total: int) -> str:
    """Return a percentage, rounded down so that 100.0% means all."""
    return f"{count * 1000 // total / 10}%"
