"""One thing in which we and Elexon differ."""

from typing import NamedTuple

from cashout import Action
from models.rows.published import PublishedAction


class Disagreement(NamedTuple):
    cause: str
    """What it is counted under: the figure or the stage, or the input that explains it."""
    text: str

    @classmethod
    def of(cls, cause: str, subject: str, ours: object, theirs: object) -> "Disagreement":
        mine, published = _shown(ours), _shown(theirs)
        if mine == published:
            mine, published = repr(ours), repr(theirs)
        return cls(cause, f"{cause}, {subject}: ours {mine}, Elexon's {published}")

    def because(self, reason: str) -> "Disagreement":
        return Disagreement(reason, f"{self.text} ({reason})")


def _shown(value: object) -> str:
    return f"{value:z.5f}" if isinstance(value, float) else "none" if value is None else str(value)


def name_of(action: Action) -> str:
    side = "offer" if action.volume > 0 else "bid"
    if action.acceptance is None:
        return f"{side} {action.kind} {action.id}"
    return f"{side} {action.id} acceptance {action.acceptance} pair {action.pair}"


def name_of_row(row: PublishedAction, action: Action) -> str:
    return f"row {row.sequence_number} ({name_of(action)})"
