"""What goes into a join, and what it has to say besides its rows."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from models.rows.publication import Publication
from models.slots import Slot


class Part(NamedTuple):
    """Good rows whose meaning depends on what other files hold."""

    source: str
    publication: Publication
    layout: str = ""
    """Its name, or `archive` for rows that have the times at which they were received."""
    window: tuple[float, float] = (0, 0)
    """For BOALF: the times between which a segment would have to begin, to be in the same file."""


class ReplacedByFile(NamedTuple):
    """Says that the file `later` replaced rows of the file `earlier`. `manner` ends the sentence that reports it."""

    dataset: str
    earlier: str
    later: str
    slot: Slot
    manner: str = ""


Replaced = Counter[ReplacedByFile]
"""How many rows each took away."""


@dataclass
class Omissions:
    """What a join left out, for reporting to the user."""

    replaced: Replaced = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
