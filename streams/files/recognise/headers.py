"""Column headers, whatever their case, spacing and unit."""

import re
from collections.abc import Iterable

from models.rows.names import plain

# For the fields that match: what a unit in a header may be, once the pound sign is taken out.
_UNITS = {"cost": "", "price|^offer$|^bid$": "/mwh", "level": "mw", "volume|quantity|^fixed": "mwh", "probability": ""}


def names(given: str, header: str) -> bool:
    """Whether the user means this header. Brackets count only if the user wrote them."""
    return given.casefold() == header.strip().casefold() or ("(" not in given and "" != plain(given) == plain(header))


def why_not_its_unit(header: str, field: str) -> str | None:
    stated = re.search(r"[(\[](.*)", header[:200].lower())
    wanted = next((unit for fields, unit in _UNITS.items() if re.search(fields, field.lower())), None)
    unit = re.sub(r"gbp|[^a-z0-9/%$€]", "", stated[1].replace("per", "/")) if stated else ""
    if wanted is None or unit in ("", wanted):
        return None
    return f"column {header.strip()!r} is not in Elexon's unit: £, £/MWh, MW, MWh or a plain probability"


def distinct(headers: Iterable[str]) -> tuple[str, ...]:
    """A space after each repeated header keeps its column apart, and leaves its meaning as it was."""
    seen: dict[str, None] = {}
    for header in headers:
        while header in seen:
            header += " " if header else f"unnamed {len(seen)}"
        seen[header] = None
    return tuple(seen)
