"""One entry of a price's `missing` list, and the way that it is written."""

from typing import NamedTuple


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


APX_ABSENT = MissingEntry("MID", "APXMIDP")
"""The period has MID, but no row from APX."""
EARLY_DISBSAD = MissingEntry("DISBSAD after the period")
"""The period's DISBSAD was last published before the period ended, so more may follow."""
