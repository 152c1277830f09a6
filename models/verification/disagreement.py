"""One thing in which we and Elexon differ."""

from typing import NamedTuple

from cashout import Action
from models.rows.published import PublishedAction


class Disagreement(NamedTuple):
    """A difference between a figure of ours and Elexon's, in words."""

    cause: str
    """What it is counted under: the figure or the stage, or the input that explains it."""
    text: str

    @classmethod
    def of(cls, cause: str, subject: str, ours: object, theirs: object) -> "Disagreement":
        """Describe two figures that differ, in full if they would look the same when rounded."""
        mine, published = _shown(ours), _shown(theirs)
        if mine == published:
            mine, published = repr(ours), repr(theirs)
        return cls(cause, f"{cause}, {subject}: ours {mine}, Elexon's {published}")

    def because(self, reason: str) -> "Disagreement":
        """Return the same difference, counted under the reason that explains it."""
        return Disagreement(reason, f"{self.text} ({reason})")


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:z.5f}"
    return "none" if value is None else str(value)


def name_of(action: Action) -> str:
    """Describe an action for a message."""
    side = "offer" if action.volume > 0 else "bid"
    if action.acceptance is None:
        return f"{side} {action.kind} {action.id}"
    return f"{side} {action.id} acceptance {action.acceptance} pair {action.pair}"


def name_of_row(row: PublishedAction, action: Action) -> str:
    return f"row {row.sequence_number} ({name_of(action)})"
