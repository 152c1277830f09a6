"""Reads Elexon's settlement report as a stream, and keeps only what bears on the parties that are wanted."""

import codecs
import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from io import TextIOWrapper
from pathlib import Path
from typing import NamedTuple

from cashout.rules import FIRST_DAY
from models.fields import LAST_DAY
from models.rows.settlement import RUN_TYPES
from models.settlement.report.figures import Header, PartyDay, ReportedUnit, party_day, period_number, reported_unit
from models.settlement.report.records import BadRecord, Record, party_tree
from streams.base.errors import BadInput

VERSIONS = range(8, 15)
_CHUNK = 2**20
_LARGEST_BLOCK = 256 * _CHUNK
"""The largest in a real report is the one before the first party, at about 20 MB."""
_ENCODINGS = {codecs.BOM_UTF8: "latin-1", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
"""By byte-order mark. A report is ASCII, but PowerShell writes what it unzips as UTF-16."""


class _Block(NamedTuple):
    """One party's records, or those that come before the first party's."""

    first_line: int
    text: str


def is_report(path: Path) -> bool:
    """Whether it starts as one of Elexon's flows does. A pipe is not looked into, since that would empty it."""
    if path.is_file():
        with suppress(BadInput), _opened(path) as file:
            return file.read(4) == "AAA|"
    return False


class Report:
    """The whole file is checked for truncation before any party is looked at."""

    def __init__(self, path: Path, party: str | None, subsidiaries: Collection[tuple[str, str]] = ()) -> None:
        """`party` is None for all of them. Each unit in `subsidiaries` is kept for the party that goes with it."""
        self.path, self._party = path, party
        self.parties: list[str] = []
        self._blocks: dict[str, _Block] = {}
        self._received: defaultdict[str, dict[int, dict[str, ReportedUnit]]] = defaultdict(dict)
        self._claims: defaultdict[str, set[str]] = defaultdict(set)
        for unit, subsidiary in subsidiaries:
            if party in (None, subsidiary):
                self._claims[unit].add(subsidiary)
        with _opened(path) as file:
            opening = file.read(_CHUNK) + file.readline(_CHUNK)
            self.header = _header(path, opening[:1024].replace("\r", "").split("\n"))
            blocks = _blocks(path, opening, file)
            next(blocks, None)
            for block in blocks:
                with self._naming_the_line(block):
                    self._take(block)

    def day_of(self, party: str) -> PartyDay:
        block = self._blocks[party]
        with self._naming_the_line(block):
            return party_day(party_tree(block.text.split("\n")), self.header.day, self._received[party])

    def _take(self, block: _Block) -> None:
        header = Record(block.text.partition("\n")[0])
        party = header.name(8)
        if party in self.parties:
            raise header.fault(f"repeats party {party}")
        if (header.text(1), header.text(2)) != (f"{self.header.day:%Y%m%d}", self.header.run_type):
            raise header.fault("is for another day or run than the report's own header")
        self.parties.append(party)
        if self._party in (None, party):
            self._blocks[party] = block
        self._take_reallocations(party, block.text)

    def _take_reallocations(self, lead_party: str, text: str) -> None:
        """A Subsidiary Party's energy is worked from records that stand under the Lead Party."""
        reallocates = "\nMVR|" if self._party is None else f"\nMVR|{self._party}|"
        if reallocates not in text and not any(f"\nBP7|{unit}|" in text for unit in self._claims):
            return
        lines = ["BPH|"]
        for period in text.split("\nSP7|")[1:]:
            opening, *units = period.split("\nBP7|")
            lines.append("SP7|" + opening.partition("\n")[0])
            wanted = (unit for unit in units if reallocates in unit or unit.partition("|")[0] in self._claims)
            lines += (line for unit in wanted for line in f"BP7|{unit}".split("\n") if line.startswith(("BP7", "MVR")))
        for record in party_tree(lines).children("SP7"):
            number = period_number(record, self.header.day)
            for each in record.children("BP7"):
                name, unit = each.name(1), reported_unit(each, lead_party)
                for party in {*(share.party for share in unit.reallocations), *self._claims.get(name, ())} - {
                    lead_party
                }:
                    self._received[party].setdefault(number, {})[name] = unit

    @contextmanager
    def _naming_the_line(self, block: _Block) -> Iterator[None]:
        try:
            yield
        except BadRecord as bad:
            line = block.first_line + block.text.split("\n").index(bad.line)
            raise BadInput(f"{self.path}: line {line}: {bad}") from bad


@contextmanager
def _opened(path: Path) -> Iterator[TextIOWrapper]:
    try:
        with path.open("rb") as file:
            data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            start = data.peek(1024)
            mark = data.read(next((len(mark) for mark in _ENCODINGS if start.startswith(mark)), 0))
            newline = None if b"\r" in start and b"\n" not in start else "\n"  # translating every line end is slow
            yield TextIOWrapper(data, _ENCODINGS.get(mark, "latin-1"), "replace", newline)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise BadInput(f"{path}: the gzip data is truncated or damaged ({error})") from error
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror or error}") from error


def _header(path: Path, lines: list[str]) -> Header:
    flow, run = (Record(line) for line in [*lines, "", ""][:2])
    if lines == [""]:
        raise BadInput(f"{path}: the file is empty")
    if flow.text(0) != "AAA":
        raise BadInput(f"{path}: this is not a settlement report, which starts with AAA|S0142")
    if not (named := re.fullmatch(r"S0142([0-9]{3})", flow.text(1))):
        raise BadInput(f"{path}: this is the flow {flow.text(1)[:5]!r}, and only the settlement report S0142 is read")
    if int(named[1]) not in VERSIONS:
        known = f"{VERSIONS[0]:03} to {VERSIONS[-1]:03}"
        raise BadInput(f"{path}: S0142 version {named[1]} is unknown. Versions {known} can be read")
    run_type = next((each for each in RUN_TYPES if each == run.text(2)), None)
    with suppress(ValueError):
        if run.text(0) == "SRH" and run_type and FIRST_DAY <= (day := date.fromisoformat(run.text(1))) <= LAST_DAY:
            return Header(day, run_type, int(run.text(3)), flow.text(3), int(named[1]))
    raise BadInput(f"{path}: line 2: it should be an SRH record, with the day, the run type and the run number")


def _blocks(path: Path, chunk: str, file: TextIOWrapper) -> Iterator[_Block]:
    """The last is given only once the trailer has shown that the file is whole."""
    line, pieces = 1, list[str]()
    while chunk:
        text = "\n" + chunk.replace("\r", "").removesuffix("\n")
        rest_of_this, *starts = text.split("\nBPH|")
        pieces.append(rest_of_this)
        for start in starts:
            yield (block := _Block(line, "".join(pieces)[1:]))
            line, pieces = line + block.text.count("\n") + 1, ["\nBPH|", start]
        if sum(map(len, pieces)) > _LARGEST_BLOCK:
            raise BadInput(f"{path}: line {line}: the records from here run on for over {_LARGEST_BLOCK // _CHUNK} MiB")
        chunk = file.read(_CHUNK) + file.readline(_CHUNK)
    last = _Block(line, "".join(pieces)[1:].rstrip("\x1a \n"))
    count, trailer = line + last.text.count("\n"), Record(last.text.rpartition("\n")[2])
    if trailer.text(0) != "ZZZ":
        raise BadInput(f"{path}: the report is truncated: it ends at line {count:,} with no ZZZ record")
    if trailer.text(1) != str(count):
        cause = f"its ZZZ record counts {trailer.text(1)[:20] or 'no'} lines, and it has {count}"
        raise BadInput(f"{path}: the report is truncated or has been edited: {cause}")
    yield last
