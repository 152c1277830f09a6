"""Reduces the many spellings of a field's name to one."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """Reduce a header to the form in which field names are compared.

    That is its letters and digits up to any bracket, and a closing sign. A merge's `_x` or `.y` is left off.
    """
    text = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", header[:200]).lower(), flags=re.DOTALL)
    return re.sub(r"[._][xy]$|[+-](?=.)|[^a-z0-9+-]", "", text.strip().replace("\u2212", "-"))
