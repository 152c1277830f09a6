"""The result of one of `cashout doctor`'s checks."""

from typing import NamedTuple


class CheckResult(NamedTuple):
    """Whether one check passed, and what it found."""

    name: str
    passed: bool
    detail: str
    """What was found. For a failure, its cause and its remedy."""
