"""How long to wait before trying again."""

_LONGEST_SECONDS = 60.0
_MOST_DOUBLINGS = 10
"""Keeps the power from overflowing after many failures."""


def back_off(failures: int) -> float:
    """Return the seconds to wait: 1 after the first failure, then 2, 4 and so on up to a minute."""
    return min(2.0 ** min(failures - 1, _MOST_DOUBLINGS), _LONGEST_SECONDS)
