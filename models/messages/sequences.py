"""Picks the latest of a period's messages, which is the one with the highest sequence."""

from typing import Generic, TypeVar

T = TypeVar("T")


class HighestSequence(Generic[T]):
    """Holds the value with the highest sequence that it has been offered.

    The last message to arrive need not be the latest: messages can repeat, and the two price topics can cross.
    """

    __slots__ = ("sequence", "value")  # the web server keeps one for each period of a year

    def __init__(self, sequence: float, value: T) -> None:
        self.sequence = sequence
        self.value = value

    def offer(self, sequence: float, value: T) -> bool:
        """Keep the value if its sequence is higher than that of the one held, and say whether it was kept."""
        if sequence <= self.sequence:
            return False
        self.sequence = sequence
        self.value = value
        return True
