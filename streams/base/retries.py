"""How long to wait before trying again."""

_LONGEST = 60.0


def back_off(failures: int) -> float:
    """Seconds: 1 after the first failure, then 2, 4 and so on up to a minute."""
    return min(2.0 ** min(failures - 1, 10), _LONGEST)
