"""Rows whose meaning depends on what other files hold."""

from typing import NamedTuple

from models.rows.publication import Publication
from streams.files.reading import Source


class Part(NamedTuple):
    source: Source
    publication: Publication
    layout: str
    """Its name, or `archive` for rows that have the times at which they were received."""
    window: tuple[float, float] = (0, 0)
    """For BOALF: the times between which a segment would have to begin, to be in the same file."""


Joined = tuple[Source, Publication]
