"""Recognises simulated data by the ids of its units, since nothing else in a row shows it."""

import re

from models.rows.publication import Publication

_SIMULATED_UNIT_ID = re.compile(r"_SIM[A-Z]-\d")
_ROWS_SAMPLED = 20


def names_a_simulated_unit(text: str) -> bool:
    """Say whether an id, or a longer text such as a record's JSON, has a simulated unit's id, such as T_SIMG-1."""
    return _SIMULATED_UNIT_ID.search(text) is not None


def is_simulated(publication: Publication) -> bool:
    """Say whether rows are simulated. Every unit of a simulated market is, so the first few rows are enough."""
    return names_a_simulated_unit(repr(publication.rows[:_ROWS_SAMPLED]))
