"""`cashout price`."""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from cashout import Period, Rules, rules_on
from cashout.rules import FIRST_DAY
from models.messages.prices import Price, PriceAgainstNiv, stack_rows
from models.period.standing import is_simulated
from models.period.store import PeriodStore
from models.rows.row import LONGEST_CADL
from streams.base.errors import BadInput, NothingToPrice
from streams.base.settings import Settings
from streams.cli import options
from streams.cli.explain import explain
from streams.cli.options import option
from streams.cli.output import PRICE_COLUMNS, Printer, credit, shorten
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
