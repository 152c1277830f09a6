"""The rows that `settle` and `reconcile` were given, and what they say became of them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from models.settlement.ledger import GivenRows, RowCount, Unused, all_of
from models.slots import STANDING, period_of
from streams.base.progress import say
from streams.files.check.rows import Checked

_MOST_BESIDE_A_TABLE = 20


@dataclass
class Given:
    """Collects the rows of the files as they are read, so that each can be accounted for.

    Rows that cannot be used are only counted, to spare the memory.
    """

    usable: Collection[str]
    unaccounted: Collection[str]
    """The datasets that are not counted."""
    day: date | None = None
    rows: list[GivenRows] = field(default_factory=list)
    skipped: list[Unused] = field(default_factory=list)

    def watch(self, checked: Checked) -> None:
        """Keep a table's rows, or note why they cannot be used."""
        dataset = checked.publication.dataset
        slots = checked.updates.keys()
        size = len(checked.publication.rows)
        published_at = checked.publication.published_at
        rows = GivenRows(dataset, published_at, size, checked.place)
        if dataset in self.unaccounted:
            return
        if dataset not in self.usable:
            self.skipped.append(all_of(rows, f"{dataset.upper()} is not compared, so the report's figures stand"))
        elif self.day and STANDING not in slots and all(period_of(slot).day != self.day for slot in slots):
            self.skipped.append(all_of(rows, "for another day"))
        else:
            self.rows.append(rows._replace(facts=list(checked.facts_by_row())))

    def with_skipped(self, count: RowCount) -> RowCount:
        """Return the count with the skipped rows added to it."""
        return RowCount(count.given + sum(each.rows for each in self.skipped), count.unused + self.skipped)


def say_count(count: RowCount, what: str, output_format: str) -> None:
    """Say which rows were not used and why, and then how many were."""
    shown = count.unused[:_MOST_BESIDE_A_TABLE] if output_format == "table" else count.unused
    for rows, places, reason in shown:
        how_many = f" ({rows:,} rows)" if rows > 1 else ""
        say(f"Not used{how_many}: {places}: {reason}.")
    more = sum(each.rows for each in count.unused[len(shown) :])
    if more:
        say(f"Another {more:,} were not used. To name them all, add --format csv.")
    say(f"Used {count.used:,} of {count.given:,} {what}.")
