"""The commands that need no broker."""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import click
import orjson

from cashout import Period, Rules, rules_on
from cashout.calendar import LONDON, period_count
from cashout.rules import FIRST_DAY
from models.messages.prices import Price, PriceAgainstNiv, stack_rows
from models.period.standing import is_simulated
from models.period.store import PeriodStore
from models.rows.row import LONGEST_CADL
from models.slots import slot_of
from models.verification.verdict import verify as verify_period
from streams.base.errors import BadInput, NothingToPrice
from streams.base.progress import reporting, say
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.explain import explain
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Column, Printer, credit, number, period, shorten
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from streams.feeds.simulator.settlement import SimulatedSettlement
from streams.files.reader import load
from streams.files.spelling import read_flag

_RULES = {each.name: each.type for each in fields(Rules)}


def _override(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    name, value = name.strip().lower().replace("-", "_"), value.strip()
    if name not in _RULES:
        raise ValueError(f"{name!r} is not a rule: choose from {', '.join(_RULES)}")
    try:
        override: Any = read_flag(value) if _RULES[name] is bool else float(value)
    except ValueError as error:
        raise ValueError(f"{name} needs {'true or false' if _RULES[name] is bool else 'a number'}") from error
    replace(rules_on(FIRST_DAY), **{name: override})
    return name, override


@click.command()
@options.files(required=True)
@option("--period", "periods", type=options.PERIOD, multiple=True, help="Only this one.")
@option("--stack", "with_stack", is_flag=True, help="Show which actions set the price, and why the others did not.")
@option(
    "--set",
    "overrides",
    type=options.Parsed("RULE=VALUE", _override),
    multiple=True,
    help=f"What if? {', '.join(_RULES)}.",
)
@options.output_format()
def price(
    files: Sequence[Path],
    periods: Sequence[Period],
    with_stack: bool,
    overrides: Sequence[tuple[str, Any]],
    output_format: str,
) -> None:
    """Price the periods in FILES, with no broker.

    FILES are files or folders of Elexon data in any of its formats. A later file corrects an earlier one.
    Where a period lacks BOALF, PN or BOD, published stack rows count as ready-made actions.
    """
    changes = dict(overrides)
    cadl_seconds = max(LONGEST_CADL, changes.get("cadl", 0) * 60)
    store = load(files, PeriodStore(lambda day: replace(rules_on(day), **changes)), cadl_seconds)
    known = {state.period: state for state in store.in_order()}
    if absent := [str(each) for each in periods if each not in known or not known[each].has_begun]:
        raise BadInput(f"the files hold nothing to price for {shorten(absent)}")
    states = [known[each] for each in periods] or [state for state in known.values() if state.has_own_data]
    if not states:
        raise NothingToPrice
    printer = Printer(output_format, PRICE_COLUMNS)
    for state in states:
        result = state.price(final=True)
        closed = datetime.fromtimestamp(Settings().closes_at(state.slot), UTC)
        final = Price.of(result, created=closed, sequence=1, revision=1)
        if not with_stack:
            printer.print(final.as_json())
            continue
        rows, points = stack_rows(result, final), PriceAgainstNiv.of(result, final).as_json()["points"]
        if output_format == "table":
            explain(result.stack, final.as_json(), rows, points)
        elif output_format == "csv":
            printer.print_all(rows)
        else:
            printer.print({**final.as_json(), "stack": rows, "priceAgainstNiv": points})
    credit(simulated=is_simulated(store.standing))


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


@click.command()
@option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="The folder to write to.")
@options.simulation()
@option("--settlement", is_flag=True, help="Add what `settle` needs: registration, meters and contracts.")
def simulate(out: Path, day: date | None, seed: int, scale: float, settlement: bool) -> None:
    """Write a seeded, simulated market day as Insights JSON files. The day is today unless --date says otherwise."""
    day = day or datetime.now(LONDON).date()
    market = SimulatedMarket(seed, scale)
    with reporting(lambda: f"Simulating {day}"):
        datasets = latest_state(market.play(slot_of(day, 1), period_count(day)))
        if settlement:
            datasets |= SimulatedSettlement(market, day, datasets).datasets()
        try:
            out.mkdir(parents=True, exist_ok=True)
            for name, rows in datasets.items():
                (out / f"{name}.json").write_bytes(orjson.dumps(rows))
        except OSError as error:
            raise BadInput(f"cannot write to {out}: {error.strerror}") from error
    say(f"Wrote {sum(map(len, datasets.values())):,} simulated rows for {day} to {out}")
