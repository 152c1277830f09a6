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
    """Watches the files being read. Rows that cannot be used are put aside at once, to spare the memory."""

    usable: Collection[str]
    unaccounted: Collection[str]
    """The datasets that are not counted."""
    day: date | None = None
    rows: list[GivenRows] = field(default_factory=list)
    put_aside: list[Unused] = field(default_factory=list)

    def watch(self, checked: Checked) -> None:
        dataset, slots = checked.publication.dataset, checked.updates.keys()
        size, published_at = len(checked.publication.rows), checked.publication.published_at
        rows = GivenRows(dataset, published_at, size, checked.place)
        if dataset in self.unaccounted:
            return
        if dataset not in self.usable:
            self.put_aside.append(all_of(rows, f"{dataset.upper()} is not compared, so the report's figures stand"))
        elif self.day and STANDING not in slots and all(period_of(slot).day != self.day for slot in slots):
            self.put_aside.append(all_of(rows, "for another day"))
        else:
            self.rows.append(rows._replace(facts=list(checked.facts_by_row())))

    def with_the_rest(self, count: RowCount) -> RowCount:
        return RowCount(count.given + sum(each.rows for each in self.put_aside), count.unused + self.put_aside)


def say_count(count: RowCount, what: str, output_format: str) -> None:
    shown = count.unused[:_MOST_BESIDE_A_TABLE] if output_format == "table" else count.unused
    for rows, places, reason in shown:
        say(f"Not used{f' ({rows:,} rows)' * (rows > 1)}: {places}: {reason}.")
    if more := sum(each.rows for each in count.unused[len(shown) :]):
        say(f"Another {more:,} were not used. To name them all, add --format csv.")
    say(f"Used {count.used:,} of {count.given:,} {what}.")
