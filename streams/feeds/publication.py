"""What every feed produces."""

from typing import Any, NamedTuple

from models.facts import Stamp

RawRow = dict[str, Any]


class Publication(NamedTuple):
    """Insights rows of one dataset that came out together."""

    dataset: str
    rows: list[RawRow]
    published_at: Stamp
    in_array: bool = True
    """False for a lone object, which changes one member of a set and leaves the rest."""
