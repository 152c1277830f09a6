"""`cashout simulate`."""

from datetime import date, datetime
from pathlib import Path

import click
import orjson

from cashout.calendar import LONDON, period_count
from models.slots import slot_of
from streams.base.errors import BadInput
from streams.base.progress import reporting, say
from streams.cli import options
from streams.cli.options import option
from streams.feeds.simulator.market import SimulatedMarket, latest_state
from streams.feeds.simulator.settlement import SimulatedSettlement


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
