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


def _field_values(kind: str, field: str, text: str) -> list[str]:
    """Return one field of every record of a type in the text."""
    return re.findall(rf"\n{kind}\|(?:[^|\n]*\|){{{FIELDS[kind][field] - 1}}}([^|\n]*)", text)


def prices_in(system_block: str, day: date) -> dict[int, dict[str, Decimal]]:
    """Return the prices that the system's part of the report prints, by period."""
    records = map(ReportRecord, re.findall(r"\n(SPI\|.*)", system_block))
    return {period_number(record, day): record.printed(PRICES) for record in records}


def units_in(block: str) -> list[str]:
    """Return the units that a party leads.

    Only its first period is searched, since a registration lasts whole days.
    """
    first_period = block.find("\nSP7|")
    second_period = block.find("\nSP7|", first_period + 1)
    return _field_values("BP7", "unit", block[:second_period])


class Received:
    """Collects the units that reallocate energy to each Subsidiary Party.

    A Subsidiary Party's energy is worked from records that stand in the Lead Party's block.
    """

    def __init__(self, party: str | None, claims: Collection[tuple[str, str]]) -> None:
        """`party` is None for all. `claims` pair units with Subsidiary Parties, whatever the report says."""
        self._party = party
        self._units: defaultdict[str, dict[int, dict[str, ReportedUnit]]] = defaultdict(dict)
        self._claims: defaultdict[str, set[str]] = defaultdict(set)
        for unit, subsidiary in claims:
            if party in (None, subsidiary):
                self._claims[unit].add(subsidiary)

    def by(self, party: str) -> dict[int, dict[str, ReportedUnit]]:
        """Return the units that reallocate to a party, by period and name."""
        return self._units[party]

    def subsidiaries_in(self, text: str) -> set[str]:
        """Return the wanted parties to which the units in the text reallocate."""
        found = {party for party in _field_values("MVR", "party", text) if self._party in (None, party)}
        units = self._claims.keys() & _field_values("BP7", "unit", text) if self._claims else ()
        return found.union(*(self._claims[unit] for unit in units))

    def take(self, lead_party: str, block: str, day: date) -> None:
        """Keep the units in a Lead Party's block that reallocate to a wanted party."""
        lines = ["BPH|"]
        for period in block.split("\nSP7|")[1:]:
            opening, *units = period.split("\nBP7|")
            lines.append("SP7|" + opening.partition("\n")[0])
            for text in units:
                may_reallocate = self._claims or "\nMVR|" in text
                if may_reallocate and self.subsidiaries_in(f"\nBP7|{text}"):
                    lines += (line for line in f"BP7|{text}".split("\n") if line.startswith(("BP7", "MVR")))
        for record in party_tree(lines).children("SP7"):
            number = period_number(record, day)
            for each in record.children("BP7"):
                name = each.name("unit")
                unit = reported_unit(each, lead_party, day)
                parties = {share.party for share in unit.reallocations} | self._claims.get(name, set())
                for party in parties - {lead_party}:
                    self._units[party].setdefault(number, {})[name] = unit
