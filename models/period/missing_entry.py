"""One entry of a price's `missing` list, and the way that it is written."""

from typing import NamedTuple

_FEW_NOTIFICATIONS = "PN for only"


class MissingEntry(NamedTuple):
    """Something that a price lacks. It is published as a string, such as "PN", "PN:T_KILO-1" or "BOALF stale"."""

    kind: str
    """A dataset in capitals, such as "PN", or a phrase, such as "bad row"."""
    detail: str | None = None
    """The part of the dataset that is lacking: a BM Unit, a provider of MID, or a part of a published stack."""

    def __str__(self) -> str:
        return self.kind if self.detail is None else f"{self.kind}:{self.detail}"

    @classmethod
    def parse(cls, text: str) -> "MissingEntry":
        """Read a published entry. Any text is accepted, and `str` gives the same text back."""
        kind, colon, detail = text.partition(":")
        return cls(kind, detail if colon else None)

    @classmethod
    def few_notifications(cls, units: int, listed: int) -> "MissingEntry":
        """Make the entry for a period in which too few of the listed units have a PN."""
        return cls(f"{_FEW_NOTIFICATIONS} {units} of {listed} units")

    @property
    def means_units_are_absent(self) -> bool:
        """Whether whole units may be absent, so that there is no saying whose volumes are lacking."""
        is_part_of_a_stack = self.kind == "ISPSTACK" and self.detail in ("offer", "bid", "rows")
        return is_part_of_a_stack or self.kind.startswith(_FEW_NOTIFICATIONS)


APX_ABSENT = MissingEntry("MID", "APXMIDP")
"""The period has MID, but no row from APX."""
EARLY_DISBSAD = MissingEntry("DISBSAD after the period")
"""The period's DISBSAD was last published before the period ended, so more may follow."""
