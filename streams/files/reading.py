"""What the five steps share: the user's options, and a place for all that they find besides rows."""

from collections import Counter
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

from models.rows.publication import RawRow
from models.rows.row import LONGEST_CADL
from models.slots import Slot
from streams.base.errors import BadInput

ColumnMappings = tuple[tuple[str, str], ...]
"""Pairs of a column's header and the field that it holds. An empty field has the column ignored."""


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading files."""

    cadl_seconds: float = LONGEST_CADL
    keep_going: bool = False
    assume_zone: str | None = None
    column_mappings: ColumnMappings = ()
    unused: frozenset[str] = frozenset()
    """The datasets, and the fields written as `dataset.field`, that cannot affect the command's result."""


class Unreadable(Exception):
    """A fault in a file, with its line if that is known."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause, line)
        self.cause = cause
        self.line = line


class RefusedRows(NamedTuple):
    """A fault, with as much of its rows as could be made out."""

    fault: Unreadable
    rows: tuple[RawRow, ...]


class Source(NamedTuple):
    """A file, a member of an archive or a sheet of a workbook."""

    name: str
    counts: str = "line"
    """What a position in it is called: "line" or "row"."""

    def within(self, inner: str, counts: str = "line") -> "Source":
        """Return the source for a member or a sheet of this one."""
        return Source(f"{self.name}: {inner}", counts)

    def place(self, line: int | None) -> str:
        """Describe a position in this source, for a message."""
        return self.name if line is None else f"{self.name}: {self.counts} {line}"


@dataclass
class ReadReport:
    """What there is to tell the user about any number of files."""

    notes: dict[str, None] = field(default_factory=dict)
    passed_over: Counter[str] = field(default_factory=Counter)
    """Records that are not used, by type."""
    bad_rows: list[tuple[str, list[Slot]]] = field(default_factory=list)
    """Each one's place and cause, and the periods that it bears on, as far as that can be told."""
    applied: set[tuple[str, str]] = field(default_factory=set)
    """Those of the user's `column_mappings` that a table had a use for."""


@dataclass
class Findings:
    """What the steps find in one source."""

    source: Source
    reading: ReadOptions
    remarks: ReadReport
    refused: list[RefusedRows] = field(default_factory=list)

    def refuse(self, cause: str, line: int | None, *rows: RawRow) -> None:
        """Raise `Unreadable`, or under `keep_going` record the fault. The caller then leaves the rows out."""
        if not self.reading.keep_going:
            raise Unreadable(cause, line)
        self.refused.append(RefusedRows(Unreadable(cause, line), rows))

    def note(self, text: str, line: int | None) -> None:
        """Record a remark for the user. The same remark is kept only once."""
        self.remarks.notes[f"{self.source.place(line)}: {text}."] = None


def import_optional(module: str, purpose: str) -> Any:
    """Import a library that only the `data` extra installs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise BadInput(f"{purpose} needs the `data` extra: run pip install '.[data]' in a clone ({error})") from error
