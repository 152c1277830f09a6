"""Rows as a feed or a file gives them, before they are checked."""

from typing import Any, NamedTuple, TypeGuard

from models.slots import Stamp

RawRow = dict[str, Any]


def are_rows(document: object) -> TypeGuard[list[RawRow]]:
    """Say whether a JSON document is an array of objects."""
    return isinstance(document, list) and all(isinstance(row, dict) for row in document)


class Publication(NamedTuple):
    """Insights rows of one dataset that came out together."""

    dataset: str
    rows: list[RawRow]
    published_at: Stamp
    in_array: bool = True
    """False for a lone object, which changes one member of a set and leaves the rest."""
