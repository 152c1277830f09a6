"""Column headers, whatever their case, spacing and unit."""

import re
from collections.abc import Iterable

from models.rows.names import plain

# For the fields that match: what a unit in a header may be, once the pound sign is taken out.
_UNITS = {"cost": "", "price|^offer$|^bid$": "/mwh", "level": "mw", "volume|quantity|^fixed": "mwh", "probability": ""}
_WORD_BREAK = r"(?:[_ .-]|(?<=[a-z])(?=[A-Z]))"
_UNIT_SUFFIX = re.compile(
    _WORD_BREAK + r"((?i:(?:gbp|eur|usd|pence|£)(?:[_ ]?(?:per|/))?[_ ]?(?:[kmg]wh)?|(?:per[_ ]?)?[kmg]wh?))\s*$"
)
_ZONE_SUFFIX = re.compile(_WORD_BREAK + r"(?i:utc|gmt|local|uk)\s*$")
_UTC = re.compile(r"(?:[_ .(\[-]|(?<=[a-z]))(?:UTC|Utc|(?<![a-z])utc)[)\]]?\s*$")


def plain_without_suffix(header: str) -> str:
    """Reduce a header as `plain` does, after taking off any unit or zone at its end."""
    return plain(_ZONE_SUFFIX.sub("", _UNIT_SUFFIX.sub("", header[:200])))


def is_in_utc(header: str) -> bool:
    """Say whether a header ends by stating that its times are in UTC."""
    return bool(_UTC.search(header[:200]))


def names(given: str, header: str) -> bool:
    """Say whether the name that the user gave means this header. Brackets count only if the user wrote them."""
    return given.casefold() == header.strip().casefold() or ("(" not in given and "" != plain(given) == plain(header))


def why_not_its_unit(header: str, field: str) -> str | None:
    """Say why a column cannot be used, if its header states a unit that is not the field's."""
    stated = re.search(r"[(\[](.*)", header[:200]) or _UNIT_SUFFIX.search(header[:200])
    wanted = next((unit for fields, unit in _UNITS.items() if re.search(fields, field.lower())), None)
    unit = re.sub(r"gbp|[^a-z0-9/%$€]", "", stated[1].lower().replace("per", "/")) if stated else ""
    if wanted is None or unit in ("", wanted) or (wanted == "/mwh" and header.lower().endswith(("gbp_mwh", "gbpmwh"))):
        return None
    return f"column {header.strip()!r} is not in Elexon's unit: £, £/MWh, MW, MWh or a plain probability"


def distinct(headers: Iterable[str]) -> tuple[str, ...]:
    """Make headers unique.

    A space after each repeated header keeps its column apart, and leaves its meaning as it was.
    """
    seen: dict[str, None] = {}
    for header in headers:
        while header in seen:
            header += " " if header else f"unnamed {len(seen)}"
        seen[header] = None
    return tuple(seen)
