"""What is picked out of a block's text without parsing all of it, which keeps one party's check quick."""

import re
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal

from models.settlement.report.figures import PRICES, period_number
from models.settlement.report.layout import FIELDS
from models.settlement.report.records import ReportRecord, party_tree
from models.settlement.report.units import ReportedUnit, reported_unit


def _every(kind: str, field: str, text: str) -> list[str]:
    return re.findall(rf"\n{kind}\|(?:[^|\n]*\|){{{FIELDS[kind][field] - 1}}}([^|\n]*)", text)


def prices_in(system_block: str, day: date) -> dict[int, dict[str, Decimal]]:
    records = map(ReportRecord, re.findall(r"\n(SPI\|.*)", system_block))
    return {period_number(record, day): record.printed(PRICES) for record in records}


def units_in(block: str) -> list[str]:
    """Those of the party's first period. A registration lasts whole days."""
    return _every("BP7", "unit", block[: block.find("\nSP7|", block.find("\nSP7|") + 1)])


class Received:
    """A Subsidiary Party's energy is worked from records that stand in the Lead Party's block."""

    def __init__(self, party: str | None, claims: Collection[tuple[str, str]]) -> None:
        """`party` is None for all. `claims` pair units with Subsidiary Parties, whatever the report says."""
        self._party = party
        self._units: defaultdict[str, dict[int, dict[str, ReportedUnit]]] = defaultdict(dict)
        self._claims: defaultdict[str, set[str]] = defaultdict(set)
        for unit, subsidiary in claims:
            if party in (None, subsidiary):
                self._claims[unit].add(subsidiary)

    def by(self, party: str) -> dict[int, dict[str, ReportedUnit]]:
        return self._units[party]

    def subsidiaries_in(self, text: str) -> set[str]:
        """The wanted parties to which the units in the text reallocate."""
        found = {party for party in _every("MVR", "party", text) if self._party in (None, party)}
        units = self._claims.keys() & _every("BP7", "unit", text) if self._claims else ()
        return found.union(*(self._claims[unit] for unit in units))

    def take(self, lead_party: str, block: str, day: date) -> None:
        lines = ["BPH|"]
        for period in block.split("\nSP7|")[1:]:
            opening, *units = period.split("\nBP7|")
            lines.append("SP7|" + opening.partition("\n")[0])
            wanted = (
                unit for unit in units if (self._claims or "\nMVR|" in unit) and self.subsidiaries_in(f"\nBP7|{unit}")
            )
            lines += (line for unit in wanted for line in f"BP7|{unit}".split("\n") if line.startswith(("BP7", "MVR")))
        for record in party_tree(lines).children("SP7"):
            number = period_number(record, day)
            for each in record.children("BP7"):
                name, unit = each.name("unit"), reported_unit(each, lead_party, day)
                parties = {share.party for share in unit.reallocations} | self._claims.get(name, set())
                for party in parties - {lead_party}:
                    self._units[party].setdefault(number, {})[name] = unit
