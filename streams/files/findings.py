"""What reading a file finds besides its rows: records that are not used, and faults."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from models.rows.datasets import Use, dataset_named
from models.rows.publication import RawRow

PassedOver = Counter[str]
"""Records of types that are not used, by type."""

_ALSO_BEAR_ON_THE_PRICE = ("BOAL", "BSAD", "BID", "OFFER", "DETSYSPRICES", "PHYBMDATA", "DCONTROL")


class Unreadable(Exception):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")
        self.cause, self.line = cause, line


class Origin(NamedTuple):
    """A file, a member of an archive or a sheet of a workbook."""

    name: str
    counts: str = "line"

    def within(self, inner: str, counts: str = "line") -> "Origin":
        return Origin(f"{self.name}: {inner}", counts)

    def describe(self, cause: str, line: int | None) -> str:
        return f"{self.name}: {cause}" if line is None else f"{self.name}: {self.counts} {line}: {cause}"


class Fault(NamedTuple):
    cause: str
    line: int | None
    row: RawRow | None = None
    """As much of the row as could be made out."""


@dataclass
class Findings:
    keep_going: bool = False
    passed_over: PassedOver = field(default_factory=PassedOver)
    faults: list[Fault] = field(default_factory=list)
    code_page_guessed: bool = False

    def refuse(self, cause: str, line: int | None, row: RawRow | None = None) -> None:
        """It returns only under `keep_going`, and the caller then leaves the row out."""
        if not self.keep_going:
            raise Unreadable(cause, line)
        self.faults.append(Fault(cause, line, row))


def why_not_unused(label: str) -> str | None:
    """Why records of this type may not be passed over, if they may not."""
    if not re.fullmatch(r"[A-Za-z0-9_/-]{1,32}", label):  # more likely a damaged row of ours than someone else's
        return f"{label[:40]!r} is not the name of a dataset"
    for word in re.findall("[A-Z]+", label.upper()):
        if word in _ALSO_BEAR_ON_THE_PRICE or ((dataset := dataset_named(word)) and dataset.use is Use.PRICE):
            return f"{label} records bear on the price, but cannot be read in this layout: `cashout fetch` gets them"
    return None
